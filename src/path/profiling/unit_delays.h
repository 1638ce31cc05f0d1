// The delays of one unit at one value of theta.
#ifndef LAGFIT_PATH_PROFILING_UNIT_DELAYS_H
#define LAGFIT_PATH_PROFILING_UNIT_DELAYS_H

#include <vector>

#include "path/profiling/term_plan.h"

namespace lagfit {

// These say where equations begin and quadratures break, which must not move with the splines. So
// here a delay reads a state off the data, joined by lines, or if there are none takes its initial
// value. The length of a delay that varies is the time until it has left the start behind for good.
class Delays {
 public:
  // The plan and the unit must outlive this.
  void compute(const TermPlan& plan, const Unit& unit, const std::vector<double>& values);
  double length_of(int delay) const { return delay < 0 ? 0.0 : lengths[delay]; }
  double longest() const;
  // When the delay last reads this time, which moves with the delay.
  Breakpoint after(double time, int delay) const;
  // Where a group's equations begin to hold.
  Breakpoint start_of(const TermGroup& group, double t0) const;

  std::vector<double> lengths;
  Table gradients;          // per constant delay, in the free values
  std::vector<char> moves;  // per delay: that is not zero

 private:
  double sketch(int state, double time, const double* values) const;
  double length_at(int delay, double time, const double* values, ScalarEvaluator& evaluator) const;
  Breakpoint find_return(double time, int delay) const;

  const TermPlan* plan_ = nullptr;
  const Unit* unit_ = nullptr;
  std::vector<double> values_;
  std::vector<Breakpoint> first_returns_;  // per delay, if any varies
};

}  // namespace lagfit

#endif
