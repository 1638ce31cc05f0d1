// The times at which the rates jump or kink for reasons of time alone.
#ifndef LAGFIT_SOLVE_TIME_SWITCHES_H
#define LAGFIT_SOLVE_TIME_SWITCHES_H

#include <cmath>
#include <vector>

#include "expr/system.h"
#include "solve/formulas.h"
#include "solve/time_guard.h"

namespace lagfit {

// Knots of inputs, shifted by their delay, and comparisons, floor, min, max and abs of time,
// inputs and parameters. Immutable, so threads can share it. The system must outlive it.
class TimeSwitches {
 public:
  // Without `input_kinks`, the kinks of curved functions of an input with a hundred knots or more
  // are left to error control, in steps of at most longest_step().
  TimeSwitches(const System& system, const std::vector<int>& free, bool input_kinks = true);

  // The positions of the values on which the switches depend, apart from the nodes of inputs.
  std::vector<int> timing_values() const;
  double longest_step() const { return longest_step_; }

  bool empty() const { return inputs_.empty() && guards_.empty(); }

  // Those strictly between `from` and `to`, ascending. A time is repeated only if several
  // switches meet there and move differently. Throws Failure beyond a million of them.
  std::vector<Breakpoint> find(const double* values, double from, double to) const;

 private:
  const System* system_;
  int n_free_;
  std::vector<int> column_;
  std::vector<int> inputs_;  // variables
  std::vector<TimeGuard> guards_;
  Formulas delays_;
  double longest_step_ = INFINITY;
};

}  // namespace lagfit

#endif
