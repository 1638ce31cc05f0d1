#include "search/search.h"

#include <algorithm>
#include <cmath>

#include "infer/likelihood.h"
#include "search/settings.h"

namespace lagfit {

SearchResult Search::fit(const SearchTask& task, const Executor& executor) const {
  const Budget budget(executor, task.allowance);
  SearchTask first = task;
  first.is_draft = !task.is_warm() && task.space.random;
  SearchResult fit = task.is_warm() || !options_.is_on ? SearchResult{estimator_.fit(first, budget)}
                                                       : find_best(first, budget);
  if (first.is_draft && !fit.best.has_failed()) fit.best = complete(task, fit.best, budget);
  fit.search.work = budget.spent();
  fit.search.work_left = kChecksShare * allowance();
  return fit;
}

// Only the best optimum gets a finer integral than Laplace's, and a covariance to report.
Estimate Search::complete(Task task, const Estimate& draft, const Executor& executor) const {
  task.theta = draft.theta;
  task.noise = draft.working_noise;
  task.path = draft.path;
  task.space.holds_noise = splines_of(draft).holds_noise;
  Estimate fit = estimator_.fit(task, executor);
  if (fit.has_failed()) return fit;
  fit.summary.iterations += draft.summary.iterations;
  fit.grid_error = draft.grid_error;
  if (fit.solution.empty()) record_solution(problem_, task, draft.solution, fit);
  if (draft.solution.empty() && fit.solution.empty()) fit.stray = draft.stray;
  SplineFit splines = splines_of(fit).fit;
  fit.path = draft.path;
  edit_splines(fit).fit = std::move(splines);
  return fit;
}

double Search::allowance() const {
  const double data = problem_.n_observations() + kUnitSize * (problem_.n_units() - 1);
  const double model = problem_.system.n_states() * problem_.space.n_free();
  const double splines = options_.target == SearchOptions::Target::profiling
                             ? problem_.system.n_states() / kSmallSplines
                             : 1.0;
  const double noisy = options_.target == SearchOptions::Target::noisy_path ? kNoisyCost : 1.0;
  return options_.budget * kWork * noisy * std::max(splines, 1.0) *
         std::max(data / kSmallData, 1.0) * std::max(model / kSmallModel, 1.0);
}

// Starts are explored with no random effects, which is far quicker.
SearchResult Search::find_best(const SearchTask& task, const Executor& executor) const {
  SearchTask pooled = task;
  pooled.space.random = nullptr;
  const Budget budget(executor, kExploringShare * allowance());
  const Exploration exploration(problem_, estimator_, options_, pooled, budget);
  Optima finished = finish(task, exploration.found(), executor);
  // Units that differ can pull a fit that pools them into another basin.
  if (task.space.random) {
    const Budget own(executor, kMixedCost * kFinishingShare * allowance());
    Task rough = task;
    rough.wants_uncertainty = false;
    const Estimate sketch = estimator_.sketch(rough, {}, own);
    if (!sketch.has_failed() && (finished.empty() || !finished.best().summary.has_arrived() ||
                                 sketch.log_likelihood > finished.best().log_likelihood + kTie)) {
      finished.add({estimator_.finish(task, {}, sketch, own)});
    }
  }
  // A start may have failed only for want of work, and if not this says why it fails.
  if (finished.empty()) return {estimator_.fit(task, executor)};
  const std::vector<const Candidate*> optima = finished.contenders(kAboutAsWell);
  SearchResult result{*optima.front(), exploration.summary()};
  result.search.ran_out = result.search.ran_out || optima.front()->ran_out;
  if (splines_of(result.best).unchecked <= kLongUnchecked)
    edit_splines(result.best).is_hollow = false;
  for (auto rival = optima.begin() + 1; rival != optima.end(); ++rival) {
    // What is on its way through a pole only seems to have stopped.
    const Surprise unexpected = surprise(task, (*rival)->theta);
    if (unexpected.changes_sign && unexpected.farthest > 2.0 * std::log(kGuessedReach)) continue;
    if (!(*rival)->summary.has_arrived()) continue;
    result.search.rivals.push_back((*rival)->theta);
    result.search.rival_gains.push_back((*rival)->log_likelihood - result.best.log_likelihood);
  }
  return result;
}

// The best rough fit is fitted to the end, and its rivals as far as their share goes.
Optima Search::finish(const SearchTask& task, const Optima& rough, const Executor& executor) const {
  Optima finished(problem_, task);
  std::vector<const Candidate*> contenders = rough.contenders(kAboutAsWell + kRoughSlack);
  contenders.resize(std::min(length(contenders), kWave));
  if (const Candidate* fallback = rough.fallback()) contenders.push_back(fallback);
  std::vector<Candidate> fits(contenders.size());
  const double best_share = options_.chooses_weight() ? kFinishingShare : INFINITY;
  executor.for_each(length(fits), [&](int i) {
    const Budget budget(executor, allowance() * (task.space.random ? kMixedCost : 1.0) *
                                      (i == 0 ? best_share : kStartShare * kExploringShare));
    const Candidate& sketch = *contenders[i];
    fits[i] = {task.space.random
                   ? estimator_.fit(task.from(sketch.theta), budget)
                   : estimator_.finish(task.from(sketch.start), task.guidance(), sketch, budget)};
    fits[i].ran_out = budget.is_spent();
  });
  for (Candidate& fit : fits) finished.add(std::move(fit));
  return finished;
}

}  // namespace lagfit
