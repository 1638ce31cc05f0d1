#include "solve/messages.h"

#include <cmath>
#include <cstdio>

#include "core/failure.h"

namespace lagfit {
namespace {

std::string show(double value, int digits) {
  if (std::isnan(value)) return "NaN";
  if (std::isinf(value)) return value > 0.0 ? "Inf" : "-Inf";
  char text[32];
  std::snprintf(text, sizeof text, "%.*g", digits, value);
  return text;
}

std::string named(const Culprit& culprit) { return "`" + culprit.name + "`"; }

std::string with_value(const Culprit& culprit) {
  return named(culprit) + " (value " + show(culprit.value, 4) + ")";
}

[[noreturn]] void fail_at(const Culprit& culprit, const std::string& reason) {
  throw Failure("solve", "The solution stops at t = " + show(culprit.time, 7) + ": " + reason);
}

}  // namespace

void fail_delay(const std::string& name, double length) {
  throw Failure("solve", "A delay must be finite and not negative, but " + name + " is " +
                             show(length, 7) + ".");
}

void fail_varying_delay(const Culprit& culprit) {
  fail_at(culprit, culprit.name + (std::isfinite(culprit.value)
                                       ? " turns negative, so it would read the future. If it "
                                         "should stop at zero, write it as max(0, ...)."
                                       : " is " + show(culprit.value, 4) + "."));
}

std::string describe_unrest(const std::string& cause, bool is_before) {
  return std::string("The equations reach no steady state") +
         (is_before ? " before the start" : "") + ": they may cycle or grow without end. " +
         (is_before ? "Counted from when they began to settle: " : "") + cause;
}

void fail_rest(const Culprit& culprit, bool is_unstable) {
  fail_at(culprit, with_value(culprit) + (is_unstable ? " is at an equilibrium that is unstable."
                                                      : " keeps changing."));
}

void fail_gamma(double shape, double rate) {
  throw Failure("solve",
                "A gamma_kernel() needs a shape from 0.001 to 1e8 and a rate from 1e-30 to 1e30, "
                "but has the shape " +
                    show(shape, 7) + " and the rate " + show(rate, 7) + ".");
}

void fail_value(const Culprit& culprit) {
  fail_at(culprit, named(culprit) + " is " + show(culprit.value, 4) + ".");
}

void fail_rate(const Culprit& culprit) {
  fail_at(culprit, "the rate of " + with_value(culprit) +
                       " is not finite. Look for an overflow, a division by zero, or the log, "
                       "root or power of a negative number.");
}

void fail_sensitivity(const Culprit& culprit) {
  fail_at(culprit, "a sensitivity of " + with_value(culprit) +
                       " is not finite. Its equation may have an infinite slope there, as a root "
                       "has at zero.");
}

void fail_step_size(const Culprit& culprit) {
  fail_at(culprit, with_value(culprit) +
                       " blows up, or changes too fast for any step. Check the parameters and the "
                       "signs in its equation.");
}

void fail_chatter(const Culprit& culprit) {
  fail_at(culprit, "the rate of " + with_value(culprit) +
                       " switches back and forth without end, because each side of a condition "
                       "drives it to the other. Smooth the condition, for example with plogis().");
}

void fail_resets(const Culprit& culprit) {
  fail_at(culprit, with_value(culprit) +
                       " is reset again and again without end. A reset must take the state well "
                       "away from its condition.");
}

void fail_budget(const Culprit& culprit, long max_steps, bool may_be_stiff) {
  fail_at(culprit, "more than " + std::to_string(max_steps) + " steps are needed, and " +
                       with_value(culprit) + " changes fastest. In de_solver(), " +
                       (may_be_stiff ? "try `method = \"auto\"`, " : "") +
                       "raise `max_steps` or loosen the tolerances.");
}

Doubt doubt_trough(const Culprit& culprit, bool is_atol_given) {
  return {"atol",
          "Near t = " + show(culprit.time, 4) + ", " + named(culprit) +
              " multiplies from a level too low for `atol`, so what follows may be wrong. " +
              (is_atol_given ? "Lower `atol` in de_solver(), or leave it out."
                             : "A lower one did not help: solve for its logarithm.")};
}

Doubt doubt_damping(const Culprit& culprit) {
  return {"unstable",
          "From about t = " + show(culprit.time, 4) + ", " + named(culprit) +
              " is unstable through its own delay, and the stiff method steps over the "
              "oscillations that any disturbance would start. To see them, give de_solver() a "
              "`max_step` under half that delay."};
}

}  // namespace lagfit
