#include "estimate/restarts.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "estimate/scout.h"

namespace lagfit {
namespace {

constexpr int kLeastLeads = 2, kMostLeads = 5;  // the least holds where starts were guessed
constexpr double kAboutAsWell = 3.0;            // in log-likelihood

constexpr double kSignChangeCost = 0.5;  // in log-likelihood, per independent observation
constexpr double kFarBehind = 0.5;       // in log-likelihood, per observation

// The correlation of neighbouring residuals of each variable, and what is left of its spread.
struct Misfit {
  double n = 0.0, unexplained = 0.0, correlation = 0.0;
};

std::vector<Misfit> measure_misfit(const Problem& problem, const Task& task, const Estimate& fit) {
  const NoiseModel noise(problem.noise, problem.variable, task.y);
  std::vector<Misfit> misfits(problem.outputs.size());
  std::vector<double> squares(misfits.size(), 1e-300);
  const auto standard = [&](int i) {
    return std::copysign(std::sqrt(std::max(fit.loss[i], 0.0)), noise.y(i) - fit.mean[i]);
  };
  for (const Unit& unit : problem.units) {
    for (int i = unit.begin; i < unit.end; ++i) {
      const int v = problem.variable[i];
      misfits[v].n += 1.0;
      misfits[v].unexplained += noise.is_censored(i) ? 0.0 : std::pow(noise.y(i) - fit.mean[i], 2);
      squares[v] += standard(i) * standard(i);
      if (i > unit.begin && problem.variable[i - 1] == v) {
        misfits[v].correlation += standard(i) * standard(i - 1);
      }
    }
  }
  for (int v = 0; v < length(misfits); ++v) {
    misfits[v].unexplained = std::sqrt(misfits[v].unexplained / misfits[v].n) / noise.spread(v);
    misfits[v].correlation /= squares[v];
    if (misfits[v].unexplained < 1e-3) misfits[v].correlation = 0.0;
  }
  return misfits;
}

// Ranks fits by log-likelihood, less Schwarz's price for what their splines take for themselves: a
// delay one period longer can fit as well, and frees the splines for longer. Where even the best
// leaves correlated residuals, there are fewer independent observations than there seem, and
// likelihoods count for less. A parameter that has changed sign since the start is suspect: in an
// oscillation that can mimic half a period's delay.
class Ranking {
 public:
  Ranking(const Problem& problem, const Task& task, const std::vector<Estimate>& fits)
      : problem_(problem), task_(task) {
    const Estimate* likeliest = nullptr;
    for (const Estimate& fit : fits) {
      if (fit.summary.stop == Stop::bad_start) continue;
      if (likeliest == nullptr || fit.log_likelihood > likeliest->log_likelihood) likeliest = &fit;
    }
    if (likeliest != nullptr) {
      double correlation = 0.0;
      for (const Misfit& misfit : measure_misfit(problem, task, *likeliest)) {
        correlation += std::clamp(misfit.correlation, 0.0, 0.9) / problem.n_variables();
      }
      independent_share_ = (1.0 - correlation) / (1.0 + correlation);
    }
    // An earlier fit is nearer to what the user asked for, so a later one must beat it clearly.
    best = &fits.front();
    for (const Estimate& fit : fits) {
      std::pair<bool, double> bar = merit(*best);
      const bool gains_convergence =
          fit.summary.stop == Stop::converged && best->summary.stop != Stop::converged;
      bar.second += gains_convergence ? -0.1 : 0.1;
      if (merit(fit) > bar) best = &fit;
    }
  }

  // Profiling that stopped at a low weight, or whose splines all but interpolate, fits well for the
  // wrong reason, and ranks below the rest.
  std::pair<bool, double> merit(const Estimate& fit) const {
    if (fit.summary.stop == Stop::bad_start)
      return {false, -std::numeric_limits<double>::infinity()};
    const double cost = departure(problem_.map, task_, fit.theta).changes_sign
                            ? kAboutAsWell + kSignChangeCost * independent_share_ * length(fit.mean)
                            : 0.0;
    if (!std::isnan(fit.mismatch)) {
      return {true, -0.5 * length(fit.mean) * std::log(fit.mismatch) - cost};
    }
    const double price = std::max(0.5 * std::log(independent_share_ * length(fit.mean)), 1.0);
    const bool is_loose = fit.uncertainty.spline_df > 0.6 * length(fit.mean);
    return {(fit.settled || fit.uncertainty.share > 0.9) && !is_loose,
            independent_share_ * fit.log_likelihood - price * fit.uncertainty.spline_df - cost};
  }

  // A log-likelihood that cannot rival the best, with room to spare.
  double hopeless() const {
    return (merit(*best).second - kAboutAsWell) / independent_share_ - 0.1 * length(task_.y);
  }

  const Estimate* best = nullptr;

 private:
  const Problem& problem_;
  const Task& task_;
  double independent_share_ = 1.0;
};

// The squared distance between two estimates, in standard errors of the first.
double separation(const Estimate& fit, const std::vector<double>& theta) {
  const Table& information = fit.uncertainty.information;
  std::vector<double> gap(theta.begin(), theta.begin() + information.rows());
  add_scaled(length(gap), -1.0, fit.theta.data(), gap.data());
  double squares = 0.0;
  for (int j = 0; j < length(gap); ++j)
    squares += gap[j] * dot(length(gap), information[j], gap.data());
  return squares;
}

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

// Splines with no history can fit well under the wrong delays: one that is a period too long, which
// leaves them free over much of the record, or several that stand in for each other.
bool may_be_alias(const Problem& problem, const Estimate& fit) {
  const Table& free_until = fit.spline.free_until;
  if (free_until.rows() == 0) return false;
  const Unit& unit = problem.units[0];
  const double free = *std::max_element(free_until[0], free_until[1]) - unit.t0;
  return count_estimated_delays(problem) > (free > 0.15 * (unit.times.back() - unit.t0) ? 0 : 1);
}

}  // namespace

// A local minimum leaves residuals that run in long stretches, or explains little.
bool Restarts::looks_poor(const Task& task, const Estimate& fit) const {
  const bool arrived = fit.summary.stop == Stop::converged || fit.summary.stop == Stop::ridge;
  if (!arrived || !fit.settled) return true;
  if (!std::isnan(fit.mismatch)) return false;
  double pooled = 0.0, unexplained = 0.0;
  for (const Misfit& misfit : measure_misfit(problem_, task, fit)) {
    const double z = std::sqrt(misfit.n) * misfit.correlation;
    if (z > 3.0) return true;
    pooled += z;
    unexplained += std::min(misfit.unexplained, 1.0) / problem_.n_variables();
  }
  return unexplained > 0.75 || pooled > 2.5 * std::sqrt(problem_.n_variables());
}

bool Restarts::is_content(const Task& task, const std::vector<Estimate>& fits) const {
  return !fits.empty() && !looks_poor(task, *Ranking(problem_, task, fits).best);
}

void Restarts::try_start(Task task, const std::vector<double>& theta, std::vector<Estimate>& fits,
                         const Executor& executor) const {
  if (!fits.empty()) {
    const Ranking ranking(problem_, task, fits);
    if (ranking.merit(*ranking.best).first) {
      task.hopeless = ranking.hopeless();
    }
  }
  task.theta = theta;
  fits.push_back(estimator_->fit(task, executor));
  if (fits.back().given_up) fits.back().theta = theta;
  if (!via_profiling_ || is_content(task, fits)) return;
  Control rough;
  rough.optimizer.tolerance = 0.1;
  Task scouting = task;
  scouting.wants_uncertainty = false;
  scouting.impatient = true;
  const Estimate profiled = Profiling(problem_, splines_, rough).fit(scouting, executor);
  if (profiled.summary.stop == Stop::bad_start && !profiled.given_up) return;
  task.theta = profiled.theta;
  fits.push_back(estimator_->fit(task, executor));
}

void Restarts::search(const Task& task, std::vector<Estimate>& fits,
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
      !fits.empty() && Ranking(problem_, task, fits).best->summary.stop == Stop::converged;
  int tried = 0;
  for (const Lead& lead : leads) {
    // Once a fit is good, only leads nearly as good as the best can hold a rival.
    const double slack = is_content(task, fits) ? 0.3
                         : has_own              ? 0.7
                                                : std::numeric_limits<double>::infinity();
    const bool is_owed = task.is_guess && (via_profiling_ || tried < kLeastLeads) &&
                         !departure(problem_.map, task, lead.theta).changes_sign;
    if (tried++ == kMostLeads || (!is_owed && lead.rank > leads.front().rank + slack)) break;
    try_start(task, lead.theta, fits, executor);
  }
}

// What was given up is fitted to the end after all, unless another fit has left it far behind.
void Restarts::resume(Task task, std::vector<Estimate>& fits, const Executor& executor) const {
  for (Estimate& fit : fits) {
    if (!fit.given_up) continue;
    const Ranking ranking(problem_, task, fits);
    const bool has_sound_fit = ranking.merit(*ranking.best).first;
    const double lead = ranking.best->log_likelihood - fit.log_likelihood;
    if (has_sound_fit && lead > kFarBehind * length(task.y)) continue;
    if (has_sound_fit) task.hopeless = ranking.hopeless();
    task.theta = fit.theta;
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
  if (task.is_guess && searches) search(attempt, fits, executor);
  if (!is_content(task, fits)) try_start(attempt, task.theta, fits, executor);
  if (!task.is_guess && searches && (!is_content(task, fits) || may_be_alias(problem_, fits[0]))) {
    search(attempt, fits, executor);
  }
  resume(task, fits, executor);

  if (fits.size() == 1) return std::move(fits.front());
  const Ranking ranking(problem_, task, fits);
  Estimate best = *ranking.best;
  best.starts = length(fits);
  for (const Estimate& fit : fits) {
    const auto is_apart = [&](const std::vector<double>& theta) {
      return separation(fit, theta) > 16.0;
    };
    if (fit.summary.stop == Stop::converged && ranking.merit(fit).first &&
        ranking.merit(fit).second > ranking.merit(best).second - kAboutAsWell &&
        is_apart(best.theta) && separation(best, fit.theta) > 16.0 &&
        std::all_of(best.rivals.begin(), best.rivals.end(), is_apart)) {
      best.rivals.push_back(fit.theta);
    }
  }
  return best;
}

}  // namespace lagfit
