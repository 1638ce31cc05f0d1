// The members of Dynamics that serve delays which vary.
#include <algorithm>

#include "core/vectors.h"
#include "solve/dynamics_reading.h"
#include "solve/messages.h"

namespace lagfit {
namespace {

// Of the span. The solver's own error can take a vanishing delay so far below zero.
constexpr double kNegligibleDelay = 1e-8;

}  // namespace

// A trial stage may make a delay negative where the solution does not, so that counts as zero here.
void Dynamics::move_delays(double time, const double* y, Mode mode) {
  for (int i = 0; i < length(varying_); ++i) {
    const Mode own{mode.rows, mode.rows, mode.is_output};
    const double raw = raw_lengths_[i] = *run_at_delays(varying_[i], time, y, own).output(0);
    double* gradient = delays_.set(system_.varying_delays[i], raw > 0.0 ? raw : 0.0);
    if (mode.rows) chain(varying_[i], 0, 1, y, output_rates_.data(), gradient);
  }
}

// Follows a run with rows.
void Dynamics::find_delay_slopes(double time, const double* f) {
  for (int i = 0; i < length(varying_); ++i) {
    delay_slopes_[system_.varying_delays[i] + 1] = root_slope(varying_[i], 0, time, f);
  }
}

double Dynamics::delay_motion(int delay, double time, const double* y, const double* f) {
  move_delays(time, y, {true, true, false});
  find_delay_slopes(time, f);
  return delay_slopes_[delay + 1];
}

double Dynamics::delay_margin(int varying) const {
  const double margin = raw_lengths_[varying] + kNegligibleDelay * span_ + instant_;
  return std::isfinite(margin) ? margin : -span_;
}

void Dynamics::require_delays(double time) const {
  for (int i = 0; i < length(varying_); ++i) {
    if (delay_margin(i) >= 0.0 || in_prelude()) continue;
    fail_varying_delay({system_.delay_names[system_.varying_delays[i]], raw_lengths_[i], time});
  }
}

}  // namespace lagfit
