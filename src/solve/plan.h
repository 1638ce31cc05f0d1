// Everything about a solve that does not depend on the values.
#ifndef LAGFIT_SOLVE_PLAN_H
#define LAGFIT_SOLVE_PLAN_H

#include <vector>

#include "expr/system.h"
#include "solve/formulas.h"
#include "solve/jacobian_pattern.h"
#include "solve/pulses.h"
#include "solve/time_switches.h"

namespace lagfit {

// Immutable, so threads can share it. The system must outlive it.
class SolvePlan {
 public:
  // `outputs` indexes system.outputs; `free` indexes the vector of values, and may be empty.
  SolvePlan(const System& system, std::vector<int> outputs, std::vector<int> free);

  int n_outputs() const { return static_cast<int>(outputs.size()); }
  int n_free() const { return static_cast<int>(free.size()); }

  const System* system;
  std::vector<int> outputs;
  std::vector<int> free;
  std::vector<int> column;  // each value's place in `free`, or -1
  TimeSwitches time_switches;
  PulseFormulas pulses;
  Formulas rates;
  Formulas delays;  // the constant ones
  std::vector<Formulas> varying_delays;
  Formulas conditions, reset_values;  // of each reset
  JacobianPattern jacobian;
  Formulas initial;
  Formulas quantities;  // the outputs; empty if they are all states
  Formulas guards;      // the guard of each switch that depends on a state, then the level of each
  std::vector<bool> is_rounding;     // per switch: its level is a whole number, and not a truth
  std::vector<int> counted;          // the places among the outputs of those that have an increment
  std::vector<int> sources;          // the variables of the drivers, other than the current states
  std::vector<int> feedback_delays;  // those at which the drivers read a state
  std::vector<int> memory_delays;    // those at which anything reads a state
  bool uses_time = false;            // the drivers have t in them
  Formulas kernels;                  // the coefficients of each distributed lag's kernel in turn
  std::vector<int> feedback_lags;    // the distributed lags that the drivers read
};

}  // namespace lagfit

#endif
