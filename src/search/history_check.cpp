// What a fit owes to not knowing the history.
//
// Until a delay has passed, the splines follow the data under a penalty on roughness alone. That
// penalty, and the edge of that stretch, can make a delay look precise though the equations say
// nothing of it.
#include <algorithm>
#include <cmath>
#include <utility>

#include "search/examination.h"

namespace lagfit {
namespace {

constexpr double kHistoryShare = 1.0 / 3.0;  // of the budget, for one refit
constexpr double kLeftSmoothing = 1e-4, kLongerDelay = 1.3;

// The standard errors with that penalty all but removed, where they are larger.
std::vector<double> unsmoothed_errors(const Refits& refits, const Precision& precision) {
  Task task = warm_task(refits.task, refits.fit);
  for (double& smoothing : std::any_cast<SplineReport&>(task.path).fit.smoothing) {
    smoothing *= kLeftSmoothing;
  }
  task.wants_uncertainty = task.is_draft = task.space.holds_noise = true;
  task.max_iterations = 0;
  const Estimate probe = refits.run(task, kHistoryShare * refits.budget.limit());
  const Precision rough = probe.has_failed() ? precision : Precision(refits.problem, task, probe);
  std::vector<double> errors(task.space.n_shared, INFINITY);
  for (int j = 0; j < length(errors); ++j) {
    if (precision.is_determined(j) && rough.is_determined(j)) {
      errors[j] = std::max(precision.error(j), rough.error(j));
    }
  }
  return errors;
}

// Marks what moves with the delay j, if that can be four standard errors longer at little cost, and
// then a good deal longer too. False if the work ran out before that was plain.
bool mark_followers(const Refits& refits, const Precision& precision, int j,
                    std::vector<char>& is_lost) {
  const Estimate& fit = refits.fit;
  const Route route = plan_route(refits, precision, j);
  Estimate refit = fit;
  std::vector<double> theta = fit.theta;
  double by = 4.0 / precision.error(j);
  for (int i = 0; i < length(is_lost); ++i)
    by = std::min(by, 0.5 * std::fabs(theta[i] / route.covariance[i]));
  if (std::isfinite(by)) add_scaled(length(is_lost), by, route.covariance.data(), theta.data());
  for (const double longer :
       {fit.theta[j] + 4.0 * precision.error(j), kLongerDelay * fit.theta[j]}) {
    if (precision.error(j) == 0.0 || longer > refits.task.space.constraints.upper[j]) return true;
    if (longer <= refit.theta[j]) break;
    theta[j] = longer;
    Task task = refits.holding(j, theta, refit);
    task.tolerance = 0.3;
    task.max_iterations = 20;
    refit = refits.run(task, kHistoryShare * refits.budget.limit());
    if (refit.has_failed() || route.z(fit.log_likelihood - refit.log_likelihood) > 1.5) {
      return refit.summary.stop != Stop::out_of_work && !refits.budget.is_spent();
    }
    theta = refit.theta;
  }
  for (int i = 0; i < length(is_lost); ++i) {
    if (std::fabs(refit.theta[i] - fit.theta[i]) > precision.error(i)) is_lost[i] = 1;
  }
  return true;
}

}  // namespace

void check_history(const Refits& refits, const Precision& precision, Findings& findings) {
  const SearchTask& task = refits.task;
  const std::vector<double>& theta = refits.fit.theta;
  const double unchecked = splines_of(refits.fit).unchecked;
  const auto is_whole = [&](int j) {
    const int k = task.space.source(j);
    return task.values[k].is_parameter && task.space.free[k].size() == 1 &&
           !task.space.free[k].link.is_log;
  };
  std::vector<double> errors;
  std::vector<char> is_lost(task.space.n_shared, 0);
  for (int j = 0; j < length(is_lost) && unchecked > 0.0; ++j) {
    if (!is_whole(j) || !task.value_of(j).is_delay || !(theta[j] > 0.0)) continue;
    if (errors.empty()) errors = unsmoothed_errors(refits, precision);
    // The delay over `unchecked` is about the length of the record.
    if (errors[j] > theta[j] * std::max(0.5, 0.1 / unchecked)) {
      for (int i = 0; i < length(is_lost); ++i) {
        if (errors[i] > 0.5 * std::fabs(theta[i])) is_lost[i] = 1;
      }
    } else if (!mark_followers(refits, precision, j, is_lost)) {
      findings.is_history_unsettled = true;
      return;
    }
  }
  for (int j = 0; j < length(is_lost); ++j) {
    if (is_lost[j] != 0 && is_whole(j)) findings.needs_history.push_back(j);
  }
}

}  // namespace lagfit
