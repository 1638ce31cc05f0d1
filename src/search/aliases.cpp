#include "search/aliases.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/failure.h"
#include "search/optima.h"
#include "search/settings.h"

namespace lagfit {
namespace {

constexpr double kSameState = 0.01;  // of its largest value

// A prior or a constraint would tell the aliases apart.
bool is_movable(const SearchTask& task, int k) {
  const FreeValue& free = task.space.free[k];
  return !free.own && !free.has_prior && task.values[k].origin != Origin::held &&
         task.space.constraints.inequalities.rows() == 0;
}

bool is_within_bounds(const SearchTask& task, const std::vector<double>& theta) {
  const Constraints& limits = task.space.constraints;
  for (int j = 0; j < task.space.n_shared; ++j) {
    if (theta[j] < limits.lower[j] || theta[j] > limits.upper[j]) return false;
  }
  return true;
}

// Without an intercept, no one coefficient moves the value in every unit.
double period_of(const Roles& roles, const SearchTask& task, int k,
                 const std::vector<double>& theta) {
  if (!is_movable(task, k)) return 0.0;
  for (int unit = 0; unit < task.space.n_units; ++unit) {
    if (task.space.free[k].row(unit)[0] != 1.0) return 0.0;
  }
  return roles.period(k, theta);
}

// Roles only proposes aliases: a model may repeat at some times or in some units, and not in
// others. So the points are evaluated on the data, with the unknown j held.
bool fit_alike(const Refits& refits, int j, const std::vector<double>& theta,
               const std::vector<double>& other) {
  const auto likelihood = [&](const std::vector<double>& at) {
    Task task = refits.holding(j, at, refits.fit);
    task.max_iterations = 0;
    const Estimate probe = refits.run(task);
    return probe.has_failed() ? NAN : visible_likelihood(refits.problem, task, probe);
  };
  return std::fabs(likelihood(theta) - likelihood(other)) < 0.1 * kTie;
}

}  // namespace

std::vector<double> shifted_to_start(const Refits& refits, const Roles& roles) {
  const SearchTask& task = refits.task;
  std::vector<double> theta = refits.fit.theta;
  for (int k = 0; k < task.space.n_free(); ++k) {
    const double period = period_of(roles, task, k, theta);
    if (period == 0.0) continue;
    const int j = task.space.free[k].first;
    const double target = task.values[k].origin == Origin::given ? task.theta[j] : 0.0;
    const double fewest = std::ceil((task.space.constraints.lower[j] - theta[j]) / period);
    const double most = std::floor((task.space.constraints.upper[j] - theta[j]) / period);
    std::vector<double> other = theta;
    other[j] += period * std::clamp(std::round((target - theta[j]) / period), fewest, most);
    if (other[j] != theta[j] && fit_alike(refits, j, theta, other)) theta = std::move(other);
  }
  return theta;
}

std::vector<double> turned_upright(const Refits& refits, const Roles& roles) {
  const SearchTask& task = refits.task;
  std::vector<double> theta = refits.fit.theta;
  for (int a = 0; a < task.space.n_free(); ++a) {
    const FreeValue& amplitude = task.space.free[a];
    if (!is_movable(task, a) || !task.values[a].may_be_negative) continue;
    const double sign = task.theta[amplitude.first] < 0.0 ? -1.0 : 1.0;
    for (int k = 0; k < task.space.n_free() && sign * theta[amplitude.first] < 0.0; ++k) {
      const double period = k == a ? 0.0 : period_of(roles, task, k, theta);
      for (const double turn : {0.5 * period, -0.5 * period}) {
        std::vector<double> other = theta;
        for (int j = amplitude.first; j < amplitude.first + amplitude.size(); ++j)
          other[j] = -other[j];
        if (turn == 0.0) break;
        other[task.space.free[k].first] += turn;
        if (!is_within_bounds(task, other) || !roles.is_same_model(theta, other) ||
            !fit_alike(refits, task.space.free[k].first, theta, other)) {
          continue;
        }
        theta = other;
        break;
      }
    }
  }
  return theta;
}

bool have_same_states(const Problem& problem, const Estimator& estimator, const Task& task,
                      const Estimate& first, const Estimate& second, const Executor& executor) {
  CurveRequest request{{}, std::vector<std::vector<double>>(problem.n_units())};
  for (int state = 0; state < problem.system.n_declared; ++state) request.outputs.push_back(state);
  const int n = length(request.times[0] = problem.units[0].times);
  std::vector<double> a, b;
  try {
    a = estimator.trace(warm_task(task, first), request, executor)[0].values;
    b = estimator.trace(warm_task(task, second), request, executor)[0].values;
  } catch (const Failure&) {
    return false;
  }
  const auto has_twin = [&](int state) {
    return std::any_of(request.outputs.begin(), request.outputs.end(), [&](int other) {
      double size = 0.0, gap = 0.0;
      for (int i = 0; i < n; ++i) {
        size = std::max(size, std::fabs(a[state * n + i]));
        gap = std::max(gap, std::fabs(a[state * n + i] - b[other * n + i]));
      }
      return gap <= kSameState * size;
    });
  };
  return std::all_of(request.outputs.begin(), request.outputs.end(), has_twin);
}

}  // namespace lagfit
