#include "solve/state_switches.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

// Chattering is this many attempts within this share of the span.
constexpr int kChatterAttempts = 5000;
constexpr double kChatterShare = 1e-4;

}  // namespace

void StateSwitches::reset(double span) {
  span_ = span;
  levels_.resize(dynamics_.n_switches());
  trial_levels_.resize(levels_.size());
  after_.resize(dynamics_.shape().head);
  guard_row_.resize(dynamics_.shape().width);
  bracket_end_ = last_change_ = window_start_ = -INFINITY;
  window_attempts_ = 0;
}

void StateSwitches::settle(double time, const double* y) {
  dynamics_.switch_levels(time, y, levels_.data());
  bracket_end_ = -INFINITY;
}

double StateSwitches::limit(double time) const {
  const double left = bracket_end_ - time;
  if (left <= 0.0) return INFINITY;
  return can_cross(left) ? left : 0.5 * left;
}

int StateSwitches::first_change(double time, const double* y) {
  dynamics_.switch_levels(time, y, trial_levels_.data());
  for (int which = 0; which < dynamics_.n_switches(); ++which) {
    if (std::fabs(trial_levels_[which] - levels_[which]) > 0.0) return which;
  }
  return -1;
}

bool StateSwitches::changed_by(const Step& step, const double* y1) {
  const double end = step.time + step.width;
  if (first_change(end, y1) < 0) return false;
  bracket_end_ = end;
  last_change_ = step.time;
  // The bracket is short enough once no state moves by a tenth of its tolerance in it.
  dynamics_.state_rates(dynamics_.clamp(end), y1, after_.data());
  double speed = 0.0;
  double largest_jump = 0.0;
  for (int state = 0; state < dynamics_.n_states(); ++state) {
    const double allowed = tolerance_.allowed(state, step.y[state]);
    speed =
        std::max({speed, std::fabs(step.f[state]) / allowed, std::fabs(after_[state]) / allowed});
    const double jump = std::fabs(after_[state] - step.f[state]) / allowed;
    if (jump > largest_jump) {
      largest_jump = jump;
      jumping_state_ = state;
    }
  }
  resolution_ = std::max(std::min(0.1 / speed, 1e-6 * span_), 2.0 * dynamics_.nudge(end));
  return true;
}

// The guard g stays zero at the time t* of the switch, so dt*/dp = -(dg/dp) / (dg/dt).
void StateSwitches::cross(const Step& step, double* y1) {
  const Shape& shape = dynamics_.shape();
  for (std::ptrdiff_t i = 0; i < shape.size; ++i) y1[i] = step.y[i] + step.width * step.f[i];
  const double end = step.time + step.width;
  const int which = shape.n_free > 0 ? first_change(end, y1) : -1;
  if (which < 0) return;
  const double slope = dynamics_.guard_slope(which, step.time, step.y, step.f, guard_row_.data());
  if (slope == 0.0 || !std::isfinite(slope)) return;
  dynamics_.state_rates(dynamics_.clamp(end), y1, after_.data());
  for (int state = 0; state < shape.n_states; ++state) {
    const double factor = (after_[state] - step.f[state]) / slope;
    for (int k = 0; k < shape.n_free; ++k) y1[shape.row(state) + k] += factor * guard_row_[k];
  }
}

bool StateSwitches::chatters(double time) {
  if (++window_attempts_ < kChatterAttempts) return false;
  const double near = kChatterShare * span_;
  const bool stuck = time - window_start_ < near && time - last_change_ < 2.0 * near;
  window_start_ = time;
  window_attempts_ = 0;
  return stuck;
}

}  // namespace lagfit
