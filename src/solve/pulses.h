// Finds smooth pulses in time that a step would pass over unseen.
#ifndef LAGFIT_SOLVE_PULSES_H
#define LAGFIT_SOLVE_PULSES_H

#include <array>
#include <utility>
#include <vector>

#include "expr/system.h"
#include "solve/delays.h"

namespace lagfit {

// The parts of the rates that depend on time and parameters alone, as far as they can make a
// pulse. One function of a straight line, such as a sine or an exponential, cannot hide between the
// stages of a step. Two can, whether one is inside the other or they are added or multiplied.
struct PulseFormulas {
  explicit PulseFormulas(const System& system);
  bool empty() const { return watched.empty(); }

  std::vector<Node> nodes;   // in an order of evaluation; a variable's index is its delay
  std::vector<int> watched;  // those that can be a pulse, or one of its edges
};

// Interval arithmetic bounds each formula over a step. Where the bounds leave room for a value far
// from those at the step's ends, bisection looks for it. A formula that is level at both ends, but
// at different heights, has an edge between them, which a second may undo.
class PulseSearch {
 public:
  // The formulas must outlive it.
  explicit PulseSearch(const PulseFormulas& formulas);

  void bind(const double* values, const BoundDelays& delays);
  // Where a step from `from` to `to` must end, so that it passes over no pulse without seeing it.
  // The next switch of time is at `stop` or later. Times must not go back until the next bind().
  double end_of_step(double from, double to, double stop);
  // Since the last call, in the units of Executor::charge().
  double take_work() { return std::exchange(work_, 0.0); }

 private:
  struct Range {
    double low, high;
  };

  static Range enclose(const Node& node, const std::array<Range, 3>& args);
  void evaluate(double from, double to, std::vector<Range>& ranges);
  double excess(const std::vector<Range>& ranges) const;
  double excess_on(double from, double to);
  double value_at(int node, double time);
  bool is_gentle(double from, double to);
  double find_first(double from, double to);
  double find_feature(double from, double to);
  double descend(double from, double to);

  const PulseFormulas* formulas_;
  std::vector<int> varying_;
  bool has_waves_ = false;
  double clear_until_ = 0.0;
  double work_ = 0.0;
  std::vector<double> shifts_;                               // of each variable from the time
  std::vector<Range> first_, second_, next_to_last_, last_;  // at and beside the ends of a step
  std::vector<Range> trial_;
};

}  // namespace lagfit

#endif
