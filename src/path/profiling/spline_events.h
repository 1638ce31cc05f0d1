// A unit's events as its splines see them. The splines break at each sudden one, and a tie across
// the break makes the jump.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_EVENTS_H
#define LAGFIT_PATH_PROFILING_SPLINE_EVENTS_H

#include <vector>

#include "path/profiling/point_set.h"

namespace lagfit {

// A break is a moment after its events, so that an observation at their time reads the state
// before. One without events is where a jump comes back through an estimated delay, as a corner
// that moves. Fixed knots could not follow that, and at a high weight would hold the delay still.
struct SplineBreak {
  Breakpoint at;
  std::vector<Event> events;
};
// Those with events.
std::vector<SplineBreak> list_jumps(const Unit& unit);
std::vector<SplineBreak> list_breaks(const TermPlan& plan, const Unit& unit, const Delays& delays);

// In order of time, where a unit's rates are known to jump or kink within its record.
std::vector<Breakpoint> find_breaks(const TermPlan& plan, const Unit& unit, const double* values,
                                    const Delays& delays);

// The knots with these breaks, and no others.
std::vector<double> with_breaks(const std::vector<double>& knots, const Unit& unit,
                                const std::vector<SplineBreak>& breaks, int degree);

// On the natural scale, the coefficient after `left` is to be `factor` times that one, plus
// `offset`.
struct Tie {
  int left, state;
  double factor = 1.0, offset = 0.0;
  // If the break moves: how, and the slope on either side for a unit step in the coefficients.
  std::vector<double> gradient{};
  double left_scale = 0.0, right_scale = 0.0;
};
// At those of the breaks that the basis has.
std::vector<Tie> list_ties(const Unit& unit, const std::vector<SplineBreak>& breaks,
                           const BSplineBasis& basis, int n_states);

// The total rate of the infusions into one state.
class Inflow {
 public:
  Inflow() = default;
  Inflow(const Unit& unit, int state);
  double at(double time) const;

 private:
  std::vector<double> times_, rates_{0.0};  // a rate before each time, and one after the last
};

}  // namespace lagfit

#endif
