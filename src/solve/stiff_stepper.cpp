#include "solve/stiff_stepper.h"

#include <algorithm>

namespace lagfit {
namespace {

constexpr int kWarmUp = 40, kFirstPatience = 200;
// Radau's first steps damp what another method has left ringing. Each new try in a stretch gets
// twice as many.
constexpr int kRadauSteps = 3, kMostRadauSteps = 48;
constexpr double kSettledGrowth = 2.5;  // beyond which its cubic says too little of the next step
constexpr double kWidthRatio = 3.0;     // of Radau's steps to those of the multistep formulas
constexpr double kLeastStretch = 6.0;   // in Radau's steps
constexpr double kLeastRtol = 1e-11;    // under which rounding upsets high differences
// The explicit method is hardly faster than the multistep formulas at its best, and coming back
// costs a warm-up. So it is tried only where it would be stable by this margin.
constexpr double kReluctance = 3.0;
constexpr double kPaceMemory = 0.9;

}  // namespace

void StiffStepper::begin_stretch(double stop) {
  stop_ = stop;
  const SolvePlan& plan = dynamics_.plan();
  may_change_ = plan.feedback_delays.empty() && plan.feedback_lags.empty() &&
                plan.guards.n_roots == 0 && plan.varying_delays.empty() && !dynamics_.has_mesh() &&
                tolerance_.rtol() >= kLeastRtol;
  if (is_multistep_) reset();
  steps_left_ = radau_steps_ = kRadauSteps;
}

void StiffStepper::reset() {
  radau_.reset();
  is_multistep_ = false;
  steps_left_ = radau_steps_;
  radau_steps_ = std::min(2 * radau_steps_, kMostRadauSteps);
  warm_up_ = may_change_ ? kWarmUp : 0;
  patience_ = kFirstPatience;
  speed_to_beat_ = INFINITY;
}

Attempt StiffStepper::attempt(const Step& step, double* y1, double* f1) {
  const double before = meter_.total();
  was_multistep_ = is_multistep_;
  if (warm_up_ > 0 && is_multistep_) --warm_up_;
  Attempt attempt = is_multistep_ ? multistep_.attempt(step, y1, f1) : radau_.attempt(step, y1, f1);
  fastest_rate_ = is_multistep_ ? kReluctance * multistep_.fastest_rate() : radau_.fastest_rate();
  work_ = kPaceMemory * work_ + (1.0 - kPaceMemory) * (meter_.total() - before);
  progress_ = kPaceMemory * progress_ + (1.0 - kPaceMemory) * (attempt.accepted ? step.width : 0.0);
  if (may_change_ && attempt.accepted && --steps_left_ <= 0) {
    if (!is_multistep_) work_ = meter_.total() - before;
    weigh_methods(step, f1, attempt);
  }
  if (attempt.accepted) previous_width_ = step.width;
  return attempt;
}

void StiffStepper::weigh_methods(const Step& step, const double* f1, Attempt& attempt) {
  const double width = step.width * attempt.growth;
  if (is_multistep_) {
    is_multistep_ = false;
    radau_.reset();
    speed_to_beat_ = kWidthRatio * progress_ / work_;
    steps_left_ = kRadauSteps;
    patience_ *= 2;
    warm_up_ = kWarmUp;
    attempt.growth = kWidthRatio;
    return;
  }
  if (stop_ - step.time < kLeastStretch * width) {
    warm_up_ = 0;
    return;
  }
  if (attempt.growth > kSettledGrowth && step.width > 1.5 * previous_width_) return;
  steps_left_ = patience_;
  if (width / work_ > speed_to_beat_) {
    speed_to_beat_ = INFINITY;
    warm_up_ = 0;
    return;
  }
  terms_.resize(kDenseTerms * dynamics_.shape().size);
  radau_.dense(step, f1, terms_.data());
  attempt.growth = std::min(attempt.growth, kSettledGrowth) / kWidthRatio;
  multistep_.reset();
  multistep_.take_over(terms_.data(), step.width, attempt.growth);
  is_multistep_ = true;
}

void StiffStepper::dense(const Step& step, const double* f1, double* terms) const {
  was_multistep_ ? multistep_.dense(step, f1, terms) : radau_.dense(step, f1, terms);
}

}  // namespace lagfit
