// Finds smooth pulses in time that a step would pass over unseen.
#ifndef LAGFIT_SOLVE_PULSES_H
#define LAGFIT_SOLVE_PULSES_H

#include <array>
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
  std::vector<int> watched;  // those that can be a pulse
};

// Interval arithmetic bounds each formula over a step. Where the bounds leave room for a value far
// from those at the step's ends, bisection looks for it.
class PulseSearch {
 public:
  // The formulas must outlive it.
  explicit PulseSearch(const PulseFormulas& formulas);

  void bind(const double* values, const BoundDelays& delays);
  // A time on a pulse that lies between `from` and `to`, or else `to`. A step that ends there sees
  // the pulse. No switch of time may lie between the two.
  double find(double from, double to);

 private:
  struct Range {
    double low, high;
  };

  static Range enclose(const Node& node, const std::array<Range, 3>& args);
  void evaluate(double from, double to, std::vector<Range>& ranges) const;
  double excess(const std::vector<Range>& ranges) const;

  const PulseFormulas* formulas_;
  std::vector<int> varying_;
  std::vector<double> shifts_;  // of each variable from the time
  std::vector<Range> first_, last_, trial_;
};

}  // namespace lagfit

#endif
