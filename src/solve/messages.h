// The ways in which a solve fails, which throw a Failure of the kind "solve", or is in doubt.
#ifndef LAGFIT_SOLVE_MESSAGES_H
#define LAGFIT_SOLVE_MESSAGES_H

#include <string>

#include "solve/problem.h"

namespace lagfit {

// The state at fault, and where the solve stopped.
struct Culprit {
  std::string name;
  double value;
  double time;
};

[[noreturn]] void fail_delay(const std::string& name, double length);
// The culprit is the delay.
[[noreturn]] void fail_varying_delay(const Culprit& culprit);
[[noreturn]] void fail_gamma(double shape, double rate);
[[noreturn]] void fail_value(const Culprit& culprit);
[[noreturn]] void fail_rate(const Culprit& culprit);
[[noreturn]] void fail_sensitivity(const Culprit& culprit);
[[noreturn]] void fail_step_size(const Culprit& culprit);
[[noreturn]] void fail_chatter(const Culprit& culprit);
[[noreturn]] void fail_resets(const Culprit& culprit);
[[noreturn]] void fail_rest(const Culprit& culprit, bool is_unstable);
[[noreturn]] void fail_budget(const Culprit& culprit, long max_steps, bool may_be_stiff);

// `cause` is why the solution stopped on its way to a rest, before the start or after it.
std::string describe_unrest(const std::string& cause, bool is_before);
Doubt doubt_trough(const Culprit& culprit, bool is_atol_given);
Doubt doubt_damping(const Culprit& culprit);

}  // namespace lagfit

#endif
