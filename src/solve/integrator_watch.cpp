// The members of Integrator that look for what goes wrong, and say which state is at fault.
#include <cmath>

#include "solve/integrator.h"

namespace lagfit {
namespace {

constexpr double kMostDampedDelays = 50.0;

}  // namespace

// Before the first step nothing has been lost, so the solve need not be repeated.
void Integrator::watch_seeds() {
  if (is_atol_given_ || dynamics_.has_mesh() || dynamics_.in_prelude()) return;
  while (troughs_.watch(time_, y_.data(), y_.data(), f_.data()) >= 0) {
  }
  for (const Depth& depth : troughs_.found()) tolerance_.deepen(depth);
  troughs_.start(end_ - time_);
  tolerance_.observe(y_.data(), false);
}

// Looks for the errors that the tolerances do not see.
void Integrator::watch_step(const Step& step) {
  Doubt& doubt = solution_->doubt;
  const int sunken = troughs_.watch(time_, step.y, y_.data(), f_.data());
  if (sunken >= 0 && doubt.kind.empty()) doubt = doubt_trough(culprit(sunken), is_atol_given_);
  const double delay = dynamics_.shortest_delay();
  if (stepper_ != &stiff_ || step.width <= delay || !doubt.kind.empty()) return;
  const int unstable = dynamics_.find_overcorrected(time_, y_.data(), step.width);
  damped_delays_ = unstable < 0 ? 0.0 : damped_delays_ + step.width / delay;
  if (damped_delays_ <= kMostDampedDelays) return;
  Culprit since = culprit(unstable);
  since.time -= damped_delays_ * delay;
  doubt = doubt_damping(since);
}

Culprit Integrator::culprit(int state) const {
  return {dynamics_.plan().system->state_names[state % dynamics_.n_states()], y_[state], time_};
}

Culprit Integrator::fastest_state() const {
  const auto speed = [&](int i) { return std::fabs(f_[i]) / tolerance_.allowed(i, y_[i]); };
  int fastest = 0;
  for (int state = 1; state < dynamics_.n_states(); ++state) {
    if (speed(state) > speed(fastest)) fastest = state;
  }
  return culprit(fastest);
}

void Integrator::require_finite(const std::vector<double>& vector,
                                void (*fail)(const Culprit&)) const {
  const Shape& shape = dynamics_.shape();
  for (std::ptrdiff_t i = 0; i < shape.size; ++i) {
    if (std::isfinite(vector[i])) continue;
    if (i < shape.head) fail(culprit(static_cast<int>(i)));
    fail_sensitivity(culprit(static_cast<int>((i - shape.head) / shape.width)));
  }
}

// Looks a little way along the tangent for a rate that is not finite.
void Integrator::explain_stall() {
  for (double reach = 1.0; reach < 1e3; reach *= 4.0) {
    const double width = reach * shortest_width();
    for (std::size_t i = 0; i < y_.size(); ++i) y1_[i] = y_[i] + width * f_[i];
    dynamics_.rates(time_ + width, y1_.data(), f1_.data());
    require_finite(f1_, fail_rate);
  }
  fail_step_size(fastest_state());
}

}  // namespace lagfit
