#include "solve/state_switches.h"

#include <algorithm>
#include <cmath>

#include "core/vectors.h"

namespace lagfit {
namespace {

// A step aims short of the change by this share at first. That falls tenfold if it was enough, and
// otherwise rises. After so many tries, steps halve the bracket.
constexpr double kFirstShortfall = 0.02;
constexpr int kMostSecants = 12;

}  // namespace

void StateSwitches::reset(double span) {
  span_ = span;
  if (empty()) return;
  guards_.bind();
  after_.resize(dynamics_.shape().head);
  point_.resize(dynamics_.shape().size);
  row_.resize(dynamics_.shape().width);
  right_.time = last_change_ = window_start_ = -INFINITY;
  window_attempts_ = 0;
}

void StateSwitches::settle(double time, const double* y) {
  guards_.sample(time, y, current_);
  dynamics_.require_delays(time);
  right_.time = -INFINITY;
}

double StateSwitches::limit(double time) const {
  const double left = right_.time - time;
  if (left <= 0.0) return INFINITY;
  if (can_cross(left)) return left;
  const auto secant = [&](const Gap& other) {
    return left_.value * (other.time - time) / (left_.value - other.value);
  };
  double reach = secant(earlier_);
  if (!(reach >= 0.0 && reach <= left)) reach = secant(right_);
  if (!(reach >= 0.0 && reach <= left) || tries_ > kMostSecants) return 0.5 * left;
  return reach < 0.9 * resolution_ ? resolution_
                                   : reach - std::max(shortfall_ * reach, 0.45 * resolution_);
}

bool StateSwitches::changed_at(const Step& step, double time, const double* y, Samples& samples) {
  guards_.sample(time, y, samples);
  int which = 0;
  while (which < guards_.size() && !differs(which, samples)) ++which;
  if (which == guards_.size()) return false;
  if (right_.time <= step.time || which != which_) {
    if (right_.time <= step.time) tries_ = 0;
    shortfall_ = kFirstShortfall;
    earlier_.value = NAN;
  } else {
    shortfall_ = std::clamp(10.0 * shortfall_, 1e-3, 0.5);
  }
  ++tries_;
  which_ = which;
  threshold_ = guards_.threshold(which, current_[which].level, samples[which].level);
  left_ = {step.time, current_[which].guard - threshold_};
  right_ = {time, samples[which].guard - threshold_};
  last_change_ = step.time;
  // The bracket is short enough once no state moves by a tenth of its tolerance in it.
  dynamics_.state_rates(dynamics_.clamp(time), y, after_.data());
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
  // A reset may set moving what stands still now.
  const double share = dynamics_.plan().system->resets.empty() ? 1e-6 : 0.1 * tolerance_.rtol();
  resolution_ = std::max(std::min(0.1 / speed, share * span_), 2.0 * dynamics_.nudge(time));
  return true;
}

bool StateSwitches::changed_by(const Step& step, const double* y1) {
  return changed_at(step, step.time + step.width, y1, end_);
}

// It looks in the middle, and wherever the parabola through the three values of a guard turns.
bool StateSwitches::changed_within(const Step& step, const double* terms) {
  const auto changes_at = [&](double theta, Samples& samples) {
    const DensePoint point{terms, dynamics_.shape().size, theta, 1.0 / step.width};
    for (int i = 0; i < dynamics_.shape().head; i += 2) store(&point_[i], point.pair(i));
    return changed_at(step, step.time + theta * step.width, point_.data(), samples);
  };
  if (!can_cross(step.width)) {
    if (changes_at(0.5, middle_)) return true;
    for (int which = 0; which < guards_.size(); ++which) {
      const double first = current_[which].guard, last = end_[which].guard;
      const double turn = 0.5 + 0.25 * (first - last) / (first - 2.0 * middle_[which].guard + last);
      if (turn > 0.0 && turn < 1.0 && changes_at(turn, inner_)) return true;
    }
  }
  current_.swap(end_);
  if (right_.time > step.time) {
    ++tries_;
    shortfall_ *= 0.1;
    earlier_ = left_;
    left_ = {step.time + step.width, current_[which_].guard - threshold_};
  }
  return false;
}

// The guard g stays at its threshold at the time t* of the switch, so dt*/dp = -(dg/dp) / (dg/dt).
// Of several that change, the others have only jumped with the one that was closest to that.
int StateSwitches::cross(const Step& step, double* y1) {
  const Shape& shape = dynamics_.shape();
  for (std::ptrdiff_t i = 0; i < shape.size; ++i) y1[i] = step.y[i] + step.width * step.f[i];
  const double end = step.time + step.width;
  guards_.sample(end, y1, end_);
  dynamics_.require_delays(end);
  speed_.clear();
  int order = kSmooth;
  double nearest = INFINITY;
  for (int which = 0; which < guards_.size(); ++which) {
    if (!differs(which, end_)) continue;
    const double from = current_[which].level, to = end_[which].level;
    order = std::min(order, guards_.order(which, from, to));
    if (shape.n_free == 0) continue;
    const double slope = guards_.motion(which, from, to, step, row_.data());
    const double distance =
        std::fabs((current_[which].guard - guards_.threshold(which, from, to)) / slope);
    if (!(distance < nearest && std::isfinite(slope))) continue;
    nearest = distance;
    speed_.assign(shape.width, 0.0);
    add_multiple(-1.0 / slope, row_.data(), shape.n_free, speed_.data());
  }
  if (speed_.empty() || order > 1) return order;
  dynamics_.state_rates(dynamics_.clamp(end), y1, after_.data());
  for (int state = 0; state < shape.n_states; ++state) {
    add_multiple(step.f[state] - after_[state], speed_.data(), shape.n_free, y1 + shape.row(state));
  }
  return order;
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
