#include "search/fitter.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/budget.h"
#include "search/aliases.h"
#include "search/optima.h"
#include "search/precision.h"
#include "search/runaways.h"
#include "search/settings.h"

namespace lagfit {
namespace {

// A value rests against zero within this many standard errors, and this share of its typical size.
constexpr double kRestingErrors = 0.1, kRestingShare = 0.01;

}  // namespace

// Bounds would pin the splines to an initial value.
Fitter::Fitter(const Problem& problem, const Estimator& estimator, const SearchOptions& options,
               const Roles& roles, const SearchTask& task)
    : problem_(problem),
      estimator_(estimator),
      roles_(roles),
      task_(task),
      signs_(task.space.n_shared, 0) {
  const Constraints& limits = task.space.constraints;
  for (int k = 0; options.is_on && k < task.space.n_free(); ++k) {
    const FreeValue& free = task.space.free[k];
    const ValueStart& value = task.values[k];
    if (free.own || free.link.is_log || value.origin == Origin::held || value.may_be_negative ||
        (options.has_splines() && !value.is_parameter)) {
      continue;
    }
    const int j = free.first;
    if (task.theta[j] > 0.0 && std::isinf(limits.lower[j])) signs_[j] = 1;
    if (task.theta[j] < 0.0 && std::isinf(limits.upper[j])) signs_[j] = -1;
  }
  if (options.chooses_weight() && !task.space.random)
    constant_.emplace(problem, SolverOptions{}, kRoughFit);
}

std::vector<double> Fitter::within_signs(std::vector<double> theta) const {
  for (int j = 0; j < length(signs_); ++j) {
    if (signs_[j] * theta[j] < 0.0) theta[j] = 0.0;
  }
  return theta;
}

Task Fitter::keeping_signs(const std::vector<double>& start, const std::vector<double>& now) const {
  Task task = task_;
  task.theta = start;
  Constraints& limits = task.space.constraints;
  for (int j = 0; j < length(signs_); ++j) {
    if (signs_[j] == 0 || signs_[j] * start[j] < 0.0 || signs_[j] * now[j] < 0.0) continue;
    (signs_[j] > 0 ? limits.lower : limits.upper)[j] = 0.0;
  }
  return task;
}

// Values can reach zero together, with their ratio well determined. So each is judged by its error
// with the others free.
bool Fitter::release(const Estimate& fit, Task& task) const {
  if (fit.has_failed()) return false;
  std::optional<Precision> precision;
  bool has_any = false;
  for (int j = 0; j < length(signs_); ++j) {
    double& bound =
        (signs_[j] > 0 ? task.space.constraints.lower : task.space.constraints.upper)[j];
    const double size = std::fabs(fit.theta[j]);
    if (signs_[j] == 0 || bound != 0.0 || size > kRestingShare * task_.value_of(j).typical)
      continue;
    if (!precision) precision.emplace(problem_, task_, fit);
    if (size > kRestingErrors * std::sqrt(precision->inverse[j][j])) continue;
    bound = -signs_[j] * static_cast<double>(INFINITY);
    has_any = true;
  }
  return has_any;
}

void Fitter::note_signs(Candidate& fit) const {
  fit.turned.clear();
  for (int j = 0; j < length(signs_); ++j) {
    if (signs_[j] * fit.theta[j] < 0.0) fit.turned.push_back(j);
  }
  if (fit.turned.empty()) fit.crossing_gain = 0.0;
}

// A history that may as well be constant uses none of its freedom. A long delay can be so imprecise
// that a far shorter one lies near it, but only one that is as long vouches for its history.
void Fitter::appraise(Candidate& fit, const Executor& executor) const {
  if (fit.has_failed()) return;
  note_signs(fit);
  if (!constant_ || splines_of(fit).unchecked == 0.0) return;
  const Budget budget(executor, kConstantShare * fit.work);
  Task task = keeping_signs(fit.theta, fit.theta);
  Estimate solved = constant_->sketch(task, {}, budget);
  if (solved.has_failed() || separation(fit, solved.theta) > kFarApart + 2.0 * length(signs_))
    return;
  task.theta = solved.theta;
  for (int j = 0; j < length(signs_); ++j) {
    if (task_.value_of(j).is_delay && solved.theta[j] < fit.theta[j])
      task.theta[j] = task.space.constraints.lower[j] = fit.theta[j];
  }
  if (task.theta != solved.theta) solved = constant_->sketch(task, {}, budget);
  if (solved.has_failed()) return;
  fit.constant_likelihood = visible_likelihood(problem_, task_, solved);
  fit.constant_df = 0.0;
  for (int k = 0; k < task_.space.n_free(); ++k) {
    const bool is_read_off =
        task_.space.free[k].own || fit.uncertainty.derived[task_.space.free[k].first] != 0;
    if (is_read_off) fit.constant_df += task_.space.n_units;
  }
}

Candidate Fitter::sketch(std::vector<double> start, const Guidance& guidance,
                         const Executor& executor) const {
  const Budget budget(executor, executor.limit());
  Task task = keeping_signs(start, start);
  Candidate fit{estimator_.sketch(task, guidance, budget), std::move(start)};
  if (within_signs(fit.start) != fit.start) fit.crossing_gain = INFINITY;
  const auto again_from = [&](std::vector<double> theta) {
    theta.resize(task.space.size());
    task.theta = std::move(theta);
    Estimate next = estimator_.sketch(task, guidance, budget);
    if (next.has_failed()) return false;
    fit.crossing_gain += std::max(next.log_likelihood - fit.log_likelihood, 0.0);
    static_cast<Estimate&>(fit) = std::move(next);
    fit.start = task.theta;
    return true;
  };
  while (!budget.is_spent() && release(fit, task) && again_from(fit.theta)) {
  }
  if (!fit.has_failed()) {
    const Budget unlimited(budget, INFINITY);
    const Refits refits{problem_, estimator_, task_, fit, unlimited};
    if (std::vector<double> theta = turned_upright(refits, roles_); theta != fit.theta)
      again_from(std::move(theta));
    fit.theta = shifted_to_start(refits, roles_);
  }
  fit.work = budget.spent();
  appraise(fit, executor);
  return fit;
}

std::vector<double> Fitter::adapt(const std::vector<double>& start,
                                  const std::vector<double>& before,
                                  const Executor& executor) const {
  Task task = keeping_signs(start, start);
  task.wants_uncertainty = false;
  for (int j = 0; j < length(signs_); ++j) {
    if (start[j] != before[j])
      task.space.constraints.lower[j] = task.space.constraints.upper[j] = start[j];
  }
  return estimator_.sketch(task, {}, executor).theta;
}

Candidate Fitter::finish(const Candidate& sketch, const Executor& executor) const {
  if (sketch.has_failed()) return sketch;
  Task task = keeping_signs(sketch.start, sketch.theta);
  Candidate fit = sketch;
  Estimate& estimate = fit;
  estimate = estimator_.finish(task, task_.guidance(), sketch, executor);
  while (release(fit, task)) {
    Estimate next = estimator_.finish(task, task_.guidance(), fit, executor);
    if (next.has_failed()) break;
    fit.crossing_gain += std::max(next.log_likelihood - fit.log_likelihood, 0.0);
    next.summary.iterations = std::max(next.summary.iterations, fit.summary.iterations);
    estimate = std::move(next);
  }
  if (fit.has_failed()) return fit;
  call_back_runaways(estimator_, task_, estimate, executor);
  fit.theta = shifted_to_start({problem_, estimator_, task_, fit, Budget(executor)}, roles_);
  note_signs(fit);
  if (separation(fit, sketch.theta) > kFarApart) {
    fit.constant_likelihood = -INFINITY;
    appraise(fit, executor);
  }
  return fit;
}

Candidate Fitter::finish_refit(Estimate refit, const Candidate& from,
                               const Executor& executor) const {
  Candidate seed = from;
  seed.start = {refit.theta.begin(), refit.theta.begin() + task_.space.size()};
  for (int j = 0; j < length(signs_); ++j) {
    if (signs_[j] * refit.theta[j] < 0.0 && signs_[j] * from.theta[j] >= 0.0)
      seed.crossing_gain = INFINITY;
  }
  seed.theta = std::move(refit.theta);
  seed.mean = std::move(refit.mean);
  seed.working_noise = std::move(refit.working_noise);
  seed.log_likelihood = refit.log_likelihood;
  edit_splines(seed).fit = splines_of(refit).fit;
  seed.constant_likelihood = -INFINITY;
  Candidate fit = finish(seed, executor);
  if (std::isinf(fit.constant_likelihood)) appraise(fit, executor);
  return fit;
}

}  // namespace lagfit
