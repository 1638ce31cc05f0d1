#include "search/runaways.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.h"
#include "search/refits.h"
#include "search/settings.h"

namespace lagfit {
namespace {

// The factors on the typical size to try are powers of this one.
constexpr double kRunawayFactor = 1e3;
constexpr int kRunawayPowers = 4;

// Theta with the value k within that `power` of the factor of its typical size in every unit, by
// least squares. It is empty if the value is that already. One whose sign means nothing is taken
// for the logarithm of something of unknown size, so its reach grows faster.
std::vector<double> within_factor(const SearchTask& task, int k, int power,
                                  std::vector<double> theta) {
  const FreeValue& free = task.space.free[k];
  const double factor = std::pow(kRunawayFactor, power);
  const bool is_logarithm = task.values[k].may_be_negative && !free.link.is_log;
  const double most = task.values[k].typical * (is_logarithm ? power * std::log(factor) : factor);
  const double upper = free.link.is_log ? std::log(most) : most;
  const double lower = free.link.is_log ? upper - 2.0 * std::log(factor) : -most;
  const int n = free.size();
  Table squares(n, n), wanted(1, n);
  bool is_beyond = false;
  for (int unit = 0; unit < task.space.n_units; ++unit) {
    const double link = task.space.linear(theta, k, unit), *row = free.row(unit);
    is_beyond = is_beyond || link < lower || link > upper;
    add_scaled(n, std::clamp(link, lower, upper) - free.offset(unit), row, wanted[0]);
    for (int i = 0; i < n; ++i) add_multiple(n, row[i], row, squares[i]);
  }
  if (!is_beyond) return {};
  solve_symmetric(squares, wanted);
  std::copy_n(wanted[0], n, &theta[free.first]);
  for (int j = free.first; j < free.first + n; ++j) {
    theta[j] =
        std::clamp(theta[j], task.space.constraints.lower[j], task.space.constraints.upper[j]);
  }
  return theta;
}

}  // namespace

void call_back_runaways(const Estimator& estimator, const SearchTask& task, Estimate& fit,
                        const Executor& executor) {
  for (int k = 0; k < task.space.n_free(); ++k) {
    const FreeValue& free = task.space.free[k];
    if (free.own || task.values[k].origin == Origin::held) continue;
    // The optimiser sees a plain value run, unless it leaps beyond all reach.
    const bool is_plain = !free.link.is_log && free.size() == 1 && !task.values[k].may_be_negative;
    if (is_plain && (fit.summary.stop != Stop::converged ||
                     within_factor(task, k, kRunawayPowers, fit.theta).empty())) {
      continue;
    }
    for (int power = 1; power <= kRunawayPowers; ++power) {
      Task warm = warm_task(task, fit);
      warm.theta = within_factor(task, k, power, fit.theta);
      if (warm.theta.empty()) break;
      warm.max_iterations = 0;
      warm.wants_uncertainty = true;
      Estimate back = estimator.fit(warm, executor);
      if (back.has_failed() || back.log_likelihood < fit.log_likelihood - 0.1 * kTie) continue;
      fit = continued(std::move(back), fit);
      fit.summary.stop = Stop::ridge;
      break;
    }
  }
}

Estimate continued(Estimate refit, const Estimate& fit) {
  if (refit.has_failed()) return refit;
  refit.summary.iterations += fit.summary.iterations;
  refit.grid_error = fit.grid_error;
  if (refit.solution.empty()) {
    refit.solution = fit.solution;
    refit.stray = fit.stray;
  }
  SplineFit splines = splines_of(refit).fit;
  refit.path = fit.path;
  edit_splines(refit).fit = std::move(splines);
  return refit;
}

}  // namespace lagfit
