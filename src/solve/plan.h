// Everything about a solve that does not depend on the values.
#ifndef LAGFIT_SOLVE_PLAN_H
#define LAGFIT_SOLVE_PLAN_H

#include <memory>
#include <vector>

#include "expr/system.h"
#include "solve/formulas.h"
#include "solve/jacobian_pattern.h"
#include "solve/pulses.h"
#include "solve/time_switches.h"

namespace lagfit {

// The conditions of resets, then the guard of each comparison and floor in them. Each of those
// gives way to a further value, its pin, unless that is NaN. See Conditions.
struct ConditionFormulas {
  ConditionFormulas() = default;
  ConditionFormulas(Graph& graph, const System& system);

  Formulas formulas;
  std::vector<Op> pinned;  // `subtract` stands for a side of an inequality
};

// Immutable, so threads can share it. The system must outlive it.
class SolvePlan {
 public:
  // `outputs` indexes system.outputs; `free` indexes the vector of values, and may be empty.
  SolvePlan(const System& system, std::vector<int> outputs, const std::vector<int>& free);
  SolvePlan(const System& system, std::vector<int> outputs, std::vector<int> free,
            std::vector<int> carried);

  int n_outputs() const { return static_cast<int>(outputs.size()); }
  int n_free() const { return static_cast<int>(free.size()); }
  int n_carried() const { return static_cast<int>(carried.size()); }

  const System* system;
  std::vector<int> outputs;
  std::vector<int> free;
  // The free values that can move a state. Only their sensitivities are integrated: the others,
  // such as the scale of an observation, enter the outputs directly.
  std::vector<int> carried;
  std::vector<int> column;  // each value's place in `carried`, or -1
  std::vector<int> place;   // each carried value's place in `free`
  TimeSwitches time_switches;
  PulseFormulas pulses;
  Formulas rates;
  Formulas delays;  // the constant ones
  std::vector<Formulas> varying_delays;
  ConditionFormulas conditions;
  Formulas reset_formulas;  // the value of each reset, then each delay, then each priority
  Formulas maxima;          // the values of those
  JacobianPattern jacobian;
  Formulas initial, departure;
  std::shared_ptr<const SolvePlan> settling;  // null unless the system has such equations
  Formulas quantities;                        // the outputs; empty if they are all states
  Formulas guards;  // the guard of each switch that depends on a state, then the level of each
  std::vector<bool> is_rounding;     // per switch: its level is a whole number, and not a truth
  std::vector<int> counted;          // the places among the outputs of those that have an increment
  std::vector<int> sources;          // the variables of the drivers, other than the current states
  std::vector<int> feedback_delays;  // those at which the drivers read a state
  std::vector<int> neutral_delays;   // those of them at which they read a recurrence
  std::vector<int> memory_delays;    // those at which anything reads a state
  bool uses_time = false;            // the drivers have t in them
  Formulas kernels;                  // the coefficients of each distributed lag's kernel in turn
  std::vector<int> feedback_lags;    // the distributed lags that the drivers read
};

}  // namespace lagfit

#endif
