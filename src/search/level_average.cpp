// The precision of the estimates depends strongly on the levels of noise in the equations, and a
// weak level is often estimated as zero. So their squared errors are averaged over each level in
// turn, by its restricted likelihood under a flat prior. The 95% limits of such a mixture are close
// to two standard deviations, whatever its shape.
#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "search/examination.h"

namespace lagfit {
namespace {

// A level whose relative standard error is under this would add about 1% to any other.
constexpr double kPreciseLevel = 0.1;
constexpr double kLevelStep = 1.25;                 // standard errors
constexpr int kMostLevels = 12;                     // on each side
constexpr double kUnlikely = 4.0, kLikelier = 0.1;  // in log-likelihood

struct LevelNode {
  Estimate fit;
  double level, step, log_density;
  Table covariance;
};

class LevelWalk {
 public:
  // The values of a formula of `sd` count as a sigma does. At a high level they fall to zero, where
  // their information vanishes though the data bound them.
  LevelWalk(const Refits& refits, const Roles& roles)
      : refits_(refits),
        centre_(refits.problem, refits.task, refits.fit),
        of_noise_(centre_.inverse) {
    for (int j = 0; j < p(); ++j) {
      held_.push_back(static_cast<char>(roles.is_noise(refits.task.space.source(j)) ||
                                        !centre_.is_determined(j)));
    }
    add_scaled(p() * p(), -1.0,
               Precision(refits.problem, refits.task, refits.fit, held_).inverse[0], of_noise_[0]);
    for (int j = 0; j < p(); ++j) {
      for (int i = 0; i < p() && !centre_.is_determined(j); ++i)
        of_noise_[i][j] = of_noise_[j][i] = 0.0;
    }
  }

  // Of the state's level, which is number `a` among the spreads.
  LevelMixture average(int state, int a, std::optional<Estimate>& better) const {
    std::deque<LevelNode> nodes{describe(refits_.fit, state, a)};
    if (!(nodes[0].step > kLevelStep * kPreciseLevel * nodes[0].level)) return {};
    for (const int side : {-1, 1}) extend(nodes, side, state, a);
    if (nodes.size() < 2) return {};
    LevelMixture mixture{{}, Table(p(), p())};
    Table& mean = mixture.squares;
    double total = 0.0;
    const double top = highest(nodes);
    for (int i = 0; i < length(nodes); ++i) {
      const LevelNode& node = nodes[i];
      const double weight =
          std::exp(node.log_density - top) *
          (nodes[std::min(i + 1, length(nodes) - 1)].level - nodes[std::max(i - 1, 0)].level);
      total += weight;
      add_scaled(p() * p(), weight, node.covariance[0], mean[0]);
      std::vector<double> move(node.fit.theta.begin(), node.fit.theta.begin() + p());
      add_scaled(p(), -1.0, refits_.fit.theta.data(), move.data());
      for (int j = 0; j < p(); ++j) add_scaled(p(), weight * move[j], move.data(), mean[j]);
      mixture.parts.push_back({weight, std::move(move), node.covariance, node.fit.working_noise});
      const double bar = better ? better->log_likelihood : refits_.fit.log_likelihood + kLikelier;
      if (node.fit.log_likelihood > bar) better = node.fit;
    }
    for (int i = 0; i < p() * p(); ++i) mean[0][i] /= total;
    return mixture;
  }

 private:
  int p() const { return refits_.task.space.n_shared; }

  static double highest(const std::deque<LevelNode>& nodes) {
    double top = -INFINITY;
    for (const LevelNode& node : nodes) top = std::max(top, node.log_density);
    return top;
  }

  LevelNode describe(Estimate fit, int state, int a) const {
    const Precision precision(refits_.problem, refits_.task, fit, held_);
    const double level = fit.working_noise.levels[state];
    const double error = std::sqrt(std::fabs(fit.uncertainty.spread_variances[a]));
    LevelNode node{{},
                   level,
                   kLevelStep * (std::sqrt(level * level + error) - level),
                   fit.log_likelihood -
                       0.5 * (precision.log_determinant + fit.uncertainty.own_log_determinant),
                   precision.inverse};
    if (precision.most_entanglement >= Precision::kUndetermined) node.log_density = NAN;
    add_scaled(p() * p(), 1.0, of_noise_[0], node.covariance[0]);
    node.fit = std::move(fit);
    return node;
  }

  // Refits about a standard error apart, for as long as the level is likely.
  void extend(std::deque<LevelNode>& nodes, int side, int state, int a) const {
    for (int count = 0; count < kMostLevels; ++count) {
      const LevelNode& last = side < 0 ? nodes.front() : nodes.back();
      const double level = std::max(last.level + side * last.step, 0.0);
      if (level == last.level || last.log_density < highest(nodes) - kUnlikely) return;
      Task task = warm_task(refits_.task, last.fit);
      task.space.held_spread = {kProcessLevel, state, state, level};
      task.wants_uncertainty = task.is_draft = true;
      task.tolerance = 0.2;
      task.max_iterations = 10;
      Estimate refit = refits_.run(task);
      if (refit.has_failed()) return;
      LevelNode node = describe(std::move(refit), state, a);
      if (!std::isfinite(node.log_density + node.step)) return;
      nodes.insert(side < 0 ? nodes.begin() : nodes.end(), std::move(node));
    }
  }

  const Refits& refits_;
  Precision centre_;
  Table of_noise_;  // what the values of a formula add to the covariance, at the estimates
  std::vector<char> held_;
};

}  // namespace

void average_levels(const Refits& refits, const Roles& roles, Findings& findings) {
  const std::vector<int> noisy = refits.estimator.noisy_states();
  if (noisy.empty() || refits.fit.summary.stop != Stop::converged ||
      refits.task.space.n_shared == 0) {
    return;
  }
  const Refits quickest{refits.problem, refits.estimator, refits.task,
                        refits.fit.coarser ? *refits.fit.coarser : refits.fit, refits.budget};
  const LevelWalk walk(quickest, roles);
  for (int a = 0; a < length(noisy); ++a) {
    findings.levels.push_back(walk.average(noisy[a], a, findings.better));
  }
}

}  // namespace lagfit
