#include "estimate/restarts.h"

#include <algorithm>
#include <limits>

#include "estimate/equation_starts.h"
#include "estimate/ranking.h"
#include "estimate/scatter.h"
#include "estimate/scout.h"
#include "estimate/trajectory.h"

namespace lagfit {
namespace {

constexpr int kLeastLeads = 2, kMostLeads = 5;  // the least holds where starts were guessed
constexpr double kFarBehind = 0.5;              // in log-likelihood, per observation

int count_estimated_delays(const Problem& problem) {
  const System& system = problem.solved_system();
  const std::vector<int> free = problem.map.free_values();
  const auto is_free = [&](NodeId id) {
    const Node& node = system.graph[id];
    return node.op == Op::parameter && std::count(free.begin(), free.end(), node.index) > 0;
  };
  const auto is_estimated = [&](NodeId delay) {
    const std::vector<NodeId> parts = system.graph.reachable({delay});
    return std::any_of(parts.begin(), parts.end(), is_free);
  };
  return static_cast<int>(std::count_if(system.delays.begin(), system.delays.end(), is_estimated));
}

bool has_hidden_state(const Problem& problem) {
  for (int state = 0; state < problem.system.n_declared; ++state) {
    if (problem.variable_of(state) < 0) return true;
  }
  return false;
}

// Splines with no history can fit well under the wrong delays: one that is a period too long, which
// leaves them free over much of the record, or several that stand in for each other.
bool may_be_alias(const Problem& problem, const Estimate& fit) {
  const Table& free_until = fit.spline.free_until;
  if (free_until.rows() == 0) return false;
  return count_estimated_delays(problem) >
         (unchecked_share(problem, free_until) > kLongUnchecked ? 0 : 1);
}

}  // namespace

bool Restarts::is_content(const Task& task, const std::vector<Estimate>& fits) const {
  return !fits.empty() && !looks_poor(problem_, task, Ranking(problem_, task, fits).best());
}

void Restarts::try_start(Task task, const std::vector<double>& theta, std::vector<Estimate>& fits,
                         const Executor& executor) const {
  if (!fits.empty()) {
    const Ranking ranking(problem_, task, fits);
    if (ranking.has_sound_fit()) task.hopeless = ranking.hopeless();
  }
  task.theta = theta;
  fits.push_back(estimator_->fit(task, executor));
  if (helper_ != Helper::profiling || is_content(task, fits)) return;
  Control rough;
  rough.optimizer.tolerance = 0.1;
  Task scouting = task;
  scouting.wants_uncertainty = false;
  scouting.impatient = true;
  const Estimate profiled = Profiling(problem_, splines_, rough).fit(scouting, executor);
  if (profiled.summary.stop == Stop::bad_start && !profiled.is_given_up()) return;
  task.theta = profiled.theta;
  fits.push_back(estimator_->fit(task, executor));
}

void Restarts::search(const Task& task, std::vector<Estimate>& fits, std::optional<Estimate>& guide,
                      const Executor& executor) const {
  if (!problem_.events.empty()) {
    std::vector<std::vector<Estimate>> found(control_.restarts);
    executor.for_each(control_.restarts, [&](int i) {
      try_start(task, scatter(problem_.map, task, i + 1), found[i], executor);
    });
    for (std::vector<Estimate>& more : found) fits.push_back(std::move(more[0]));
    return;
  }
  // Each delay multiplies the number of local minima.
  const int n_starts = control_.restarts * (count_estimated_delays(problem_) > 1 ? 4 : 1) + 1;
  const std::vector<Lead> leads = scout(problem_, splines_, task, n_starts, executor);
  const bool has_own =
      !fits.empty() && Ranking(problem_, task, fits).best().summary.stop == Stop::converged;
  int tried = 0;
  for (const Lead& lead : leads) {
    // Once a fit is good, only leads nearly as good as the best can hold a rival.
    const double slack = is_content(task, fits) ? 0.3
                         : has_own              ? 0.7
                                                : std::numeric_limits<double>::infinity();
    const bool is_owed = task.is_guess && (helper_ == Helper::profiling || tried < kLeastLeads) &&
                         !departure(problem_.map, task, lead.theta).changes_sign;
    if (tried++ == kMostLeads || (!is_owed && lead.rank > leads.front().rank + slack)) break;
    try_start(task, lead.theta, fits, executor);
    follow_trajectory(task, fits, guide, executor);
  }
}

void Restarts::follow_trajectory(const Task& task, std::vector<Estimate>& fits,
                                 std::optional<Estimate>& guide, const Executor& executor) const {
  if (helper_ != Helper::trajectory || guide || !has_hidden_state(problem_) ||
      Ranking(problem_, task, fits).has_sound_fit()) {
    return;
  }
  ProfilingOptions splines = splines_;
  splines.constant_history = true;
  splines.rule = ProfilingOptions::Rule::settle;
  splines.knots = {};
  guide = Restarts(problem_, std::make_unique<Trajectory>(problem_, SolverOptions{}, control_),
                   std::move(splines), Helper::profiling, control_)
              .fit(task, executor);
  if (guide->summary.stop == Stop::bad_start) return;
  try_start(task, guide->theta, fits, executor);
  for (const std::vector<double>& theta : guide->rivals) try_start(task, theta, fits, executor);
}

// What was given up is fitted to the end after all, unless another fit has left it far behind.
void Restarts::resume(Task task, std::vector<Estimate>& fits, const Executor& executor) const {
  for (Estimate& fit : fits) {
    if (!fit.is_given_up()) continue;
    const Ranking ranking(problem_, task, fits);
    if (ranking.has_sound_fit()) {
      const double lead = ranking.best().log_likelihood - fit.log_likelihood;
      if (lead > kFarBehind * length(task.y)) continue;
      task.hopeless = ranking.hopeless();
    }
    task.theta = fit.given_up_start;
    fit = estimator_->fit(task, executor);
  }
}

Estimate Restarts::fit(const Task& task, const Executor& executor) const {
  if (task.is_warm()) return estimator_->fit(task, executor);
  std::vector<Estimate> fits;
  const bool searches = control_.restarts > 0 && std::any_of(task.reach.begin(), task.reach.end(),
                                                             [](double x) { return x > 0.0; });
  Task attempt = task;
  attempt.impatient = searches;
  std::optional<Estimate> guide;
  if (task.is_guess && searches) search(attempt, fits, guide, executor);
  if (!is_content(task, fits)) try_start(attempt, task.theta, fits, executor);
  if (!task.is_guess && searches && (!is_content(task, fits) || may_be_alias(problem_, fits[0]))) {
    search(attempt, fits, guide, executor);
  }
  if (searches) follow_trajectory(attempt, fits, guide, executor);
  resume(task, fits, executor);

  if (fits.size() == 1 && !guide) return std::move(fits.front());
  const Ranking ranking(problem_, task, fits);
  Estimate best = ranking.best();
  best.starts = length(fits);
  best.rivals = ranking.rivals();
  // Splines can do all that a solution can, so profiling should have fitted at least as well.
  if (guide && guide->summary.stop != Stop::bad_start &&
      guide->log_likelihood > best.log_likelihood + kAboutAsWell) {
    best.rivals.insert(best.rivals.begin(), guide->theta);
  }
  return best;
}

}  // namespace lagfit
