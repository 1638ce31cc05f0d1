#include "path/profiling/unit_delays.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

constexpr int kScanSteps = 128, kHalvings = 48;
constexpr double kDifference = 1e-6;  // relative

}  // namespace

void Delays::compute(const TermPlan& plan, const Unit& unit, const std::vector<double>& values) {
  plan_ = &plan;
  unit_ = &unit;
  const int n = plan.problem.system.n_delays(), n_free = plan.problem.space.n_free();
  lengths.resize(n);
  gradients.reset(n, n_free);
  moves.assign(n, 0);
  if (n == 0) return;
  ScalarEvaluator evaluator(plan.delays);
  evaluator.set_parameters(values.data());
  for (int delay = 0; delay < n; ++delay) {
    lengths[delay] = *evaluator.output(delay);
    for (int k = 0; k < n_free; ++k) {
      gradients[delay][k] = *evaluator.output(n + delay * n_free + k);
      if (gradients[delay][k] != 0.0) moves[delay] = 1;
    }
  }
  if (plan.problem.system.varying_delays.empty()) return;
  values_ = values;
  first_returns_.resize(n);
  for (int delay : plan.problem.system.varying_delays) {
    first_returns_[delay] = find_return(unit.t0, delay);
    lengths[delay] = first_returns_[delay].time - unit.t0;
  }
}

double Delays::longest() const {
  return lengths.empty() ? 0.0 : *std::max_element(lengths.begin(), lengths.end());
}

Breakpoint Delays::after(double time, int delay) const {
  if (plan_->problem.system.varies(delay)) {
    return time == unit_->t0 ? first_returns_[delay] : find_return(time, delay);
  }
  Breakpoint point{};
  point.time = time + length_of(delay);
  if (delay != kNoDelay && moves[delay] != 0) {
    point.gradient.assign(gradients[delay], gradients[delay] + gradients.columns());
  }
  return point;
}

Breakpoint Delays::start_of(const TermGroup& group, double t0) const {
  int longest = kNoDelay;
  for (int delay : group.open_delays) {
    if (lengths[delay] >= length_of(longest)) longest = delay;
  }
  return after(t0, longest);
}

double Delays::sketch(int state, double time, const double* values) const {
  const Problem& problem = plan_->problem;
  if (state >= problem.system.n_declared) return 0.0;
  const int v = problem.variable_of(state);
  if (v < 0 || problem.sketch.empty() || unit_->series[v].size() == 0) {
    return values[problem.system.layout.initial[state]];
  }
  const std::vector<double>& times = unit_->series[v].times;
  const double* y = &problem.sketch[unit_->series[v].first];
  const auto next = std::upper_bound(times.begin(), times.end(), time) - times.begin();
  if (next == 0 || next == length(times)) return y[next == 0 ? 0 : next - 1];
  const double share = (time - times[next - 1]) / (times[next] - times[next - 1]);
  return y[next - 1] + share * (y[next] - y[next - 1]);
}

// Each run settles one more of the delays that vary.
double Delays::length_at(int delay, double time, const double* values,
                         ScalarEvaluator& evaluator) const {
  const System& system = plan_->problem.system;
  for (int next : system.varying_delays) {
    for (int i = 0; i < system.n_variables(); ++i) {
      const Variable& v = system.variables[i];
      if (v.delay >= next && system.varies(v.delay)) continue;
      const double then = time - (v.delay == kNoDelay ? 0.0 : *evaluator.output(v.delay));
      double& value = *evaluator.variable(i) = then;
      if (v.kind == Variable::Kind::state) value = sketch(v.index, then, values);
      if (v.kind != Variable::Kind::input) continue;
      value = system.layout.parameters[v.index].at(then, values).value(values);
    }
    evaluator.run();
    if (next == delay) break;
  }
  return *evaluator.output(delay);
}

// At the root, t - d(t) = time. So it moves by the gradient of d over one minus its slope.
Breakpoint Delays::find_return(double time, int delay) const {
  ScalarEvaluator evaluator(plan_->all_delays);
  std::vector<double> values = values_;
  evaluator.set_parameters(values.data());
  const auto read_at = [&](double now) {
    return now - length_at(delay, now, values.data(), evaluator);
  };
  const double step = (unit_->times.back() - time) / kScanSteps;
  int last = kScanSteps;
  while (last > 0 && read_at(time + last * step) >= time) --last;
  double left = time + last * step, right = left + step;
  if (last == kScanSteps || !(read_at(left) < time)) return {left, {}};
  for (int halving = 0; halving < kHalvings; ++halving) {
    const double middle = 0.5 * (left + right);
    (read_at(middle) < time ? left : right) = middle;
  }
  Breakpoint point{right, {}};
  const double nudge = kDifference * kScanSteps * step;
  const double slope = (read_at(right + nudge) - read_at(right - nudge)) / (2.0 * nudge);
  for (const FreeValue& free : plan_->problem.space.free) {
    const double value = values_[free.value],
                 by = kDifference * (value != 0.0 ? std::fabs(value) : 1.0);
    double change = 0.0;
    for (double side : {1.0, -1.0}) {
      values[free.value] = value + side * by;
      evaluator.set_parameters(values.data());
      change += side * read_at(right);
    }
    values[free.value] = value;
    point.gradient.push_back(-change / (2.0 * by * slope));
  }
  const auto is_still = [](double speed) { return speed == 0.0; };
  if (!std::isfinite(dot(length(point.gradient), point.gradient.data(), point.gradient.data())) ||
      std::all_of(point.gradient.begin(), point.gradient.end(), is_still)) {
    point.gradient.clear();
  }
  return point;
}

}  // namespace lagfit
