#include "search/refits.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace lagfit {
namespace {

constexpr double kHeldWeight = 1e10;

// The point nearest to `target` that the linear constraints allow, which those at `from` meet.
std::vector<double> nearest_allowed(const Constraints& constraints, int p, int j,
                                    const std::vector<double>& from, std::vector<double> target) {
  NormalEquations distance;
  distance.reset(p, 0, 0);
  for (int i = 0; i < p; ++i) {
    distance.shared[i][i] = i == j ? kHeldWeight : 1.0;
    distance.gradient[i] = distance.shared[i][i] * (from[i] - target[i]);
  }
  const std::vector<double> shared(from.begin(), from.begin() + p);
  const std::vector<double> step =
      constrained_step(distance, std::vector<double>(p, 0.0), shared, constraints);
  for (int i = 0; i < p; ++i) target[i] = from[i] + step[i];
  return target;
}

}  // namespace

Task warm_task(const Task& task, const Estimate& from) {
  Task warm = task;
  warm.theta = from.theta;
  warm.noise = from.working_noise;
  warm.path = from.path;
  warm.space.holds_noise = splines_of(from).holds_noise;
  warm.wants_uncertainty = false;
  return warm;
}

Estimate Refits::run(const Task& warm, double most_work) const {
  return estimator.fit(warm, Budget(budget, std::min(most_work, budget.left())));
}

Task Refits::holding(int j, std::vector<double> start, const Estimate& from) const {
  Task warm = warm_task(task, from);
  Constraints& limits = warm.space.constraints;
  if (limits.equalities.rows() + limits.inequalities.rows() > 0) {
    start = nearest_allowed(limits, task.space.n_shared, j, from.theta, std::move(start));
  }
  for (int i = 0; i < task.space.size(); ++i) {
    start[i] = std::clamp(start[i], limits.lower[i], limits.upper[i]);
  }
  limits.lower[j] = limits.upper[j] = start[j];
  warm.theta = std::move(start);
  return warm;
}

}  // namespace lagfit
