#include "search/search.h"

#include <algorithm>
#include <cmath>

#include "search/settings.h"

namespace lagfit {

Estimate Search::fit(const Task& task, const Executor& executor) const {
  const Budget budget(executor, task.allowance);
  Estimate fit =
      task.is_warm() || !options_.is_on ? estimator_->fit(task, budget) : find_best(task, budget);
  fit.search.work = budget.spent();
  fit.search.work_left = kChecksShare * allowance();
  return fit;
}

double Search::allowance() const {
  const double data = problem_.n_observations() + kUnitSize * (problem_.n_units() - 1);
  const double model = problem_.system.n_states() * problem_.map.n_free();
  const double splines = options_.target == SearchOptions::Target::profiling
                             ? problem_.system.n_states() / kSmallSplines
                             : 1.0;
  return options_.budget * kWork * std::max(splines, 1.0) * std::max(data / kSmallData, 1.0) *
         std::max(model / kSmallModel, 1.0);
}

Estimate Search::find_best(const Task& task, const Executor& executor) const {
  const Budget budget(executor, kExploringShare * allowance());
  const Exploration exploration(problem_, *estimator_, options_, task, budget);
  const Optima finished = finish(task, exploration.found(), executor);
  // A start may have failed only for want of work, and if not this says why it fails.
  if (finished.empty()) return estimator_->fit(task, executor);
  const std::vector<const Estimate*> optima = finished.contenders(kAboutAsWell);
  Estimate best = *optima.front();
  const bool was_cut_short = best.search.ran_out;
  best.search = exploration.summary();
  best.search.ran_out = best.search.ran_out || was_cut_short;
  best.is_hollow = best.is_hollow && best.unchecked > kLongUnchecked;
  for (auto rival = optima.begin() + 1; rival != optima.end(); ++rival) {
    // What is on its way through a pole only seems to have stopped.
    const Surprise unexpected = surprise(problem_.map, task, (*rival)->theta);
    if (unexpected.changes_sign && unexpected.farthest > 2.0 * std::log(kGuessedReach)) continue;
    if ((*rival)->summary.has_arrived()) best.search.rivals.push_back((*rival)->theta);
  }
  return best;
}

// The best rough fit is fitted to the end, and its rivals as far as their share goes.
Optima Search::finish(const Task& task, const Optima& rough, const Executor& executor) const {
  Optima finished(problem_, task);
  std::vector<const Estimate*> contenders = rough.contenders(kAboutAsWell + kRoughSlack);
  contenders.resize(std::min(length(contenders), kWave));
  if (const Estimate* fallback = rough.fallback()) contenders.push_back(fallback);
  std::vector<Estimate> fits(contenders.size());
  const double best_share = options_.chooses_weight() ? kFinishingShare : INFINITY;
  executor.for_each(length(fits), [&](int i) {
    const Budget budget(executor,
                        allowance() * (i == 0 ? best_share : kStartShare * kExploringShare));
    fits[i] = estimator_->finish(task, *contenders[i], budget);
    fits[i].search.ran_out = budget.is_spent();
  });
  for (Estimate& fit : fits) finished.add(std::move(fit));
  return finished;
}

}  // namespace lagfit
