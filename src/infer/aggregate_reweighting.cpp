#include "infer/aggregate_reweighting.h"

#include <algorithm>
#include <cmath>

#include "optim/simplex.h"
#include "problem/penalty.h"

namespace lagfit {
namespace {

constexpr double kSettledNoise = 1e-4;
// Weights that have not settled after so many steps are taken to oscillate. Steps are then a half
// as long, after as many again a third, and so on.
constexpr int kFullSteps = 25;

// The unknowns that move, each with its distribution and its mass per unit.
struct Simplices {
  explicit Simplices(const ParameterSpace& space) {
    const Constraints& constraints = space.constraints;
    const Table& rows = constraints.equalities;
    for (int row = 0; row < rows.rows(); ++row) {
      for (int j = 0; j < rows.columns(); ++j) {
        if (rows[row][j] == 0.0 || constraints.lower[j] == constraints.upper[j]) continue;
        unknown.push_back(j);
        source.push_back(space.source(j));
        group.push_back(row);
        area.push_back(rows[row][j]);
      }
    }
  }

  std::vector<int> unknown, source, group;  // a source is the free value behind an unknown
  std::vector<double> area;
};

struct Proposal {
  std::vector<double> theta;
  double distance;  // from the current point, in standard errors
  bool is_exact;
};

// The minimum of the quadratic model at theta.
Proposal propose(const Prediction& prediction, const Problem& problem, const NoiseModel& noise,
                 const Simplices& simplices, const std::vector<double>& theta, bool is_near,
                 const Executor& executor) {
  const Table& roughness = problem.roughness;
  const int n = noise.size(), rows = n + roughness.rows(), p = length(simplices.unknown);
  Table columns(p + 1, rows);
  const auto set_row = [&](int row, double factor, const double* slopes, double residual) {
    const std::vector<int>& place = row < n ? simplices.source : simplices.unknown;
    for (int k = 0; k < p; ++k) {
      columns[k][row] = factor * slopes[place[k]] / simplices.area[k];
    }
    columns[p][row] = residual;
  };
  for (int i = 0; i < n; ++i) {
    const Loss loss = noise.loss(i, prediction.mean[i]);
    const double root = std::sqrt(loss.weight > 0.0 ? loss.weight : loss.information);
    if (root > 0.0) set_row(i, root, prediction.jacobian[i], -loss.slope / root);
  }
  for (int r = 0; r < roughness.rows(); ++r) {
    set_row(n + r, 1.0, roughness[r],
            problem.bend_targets[r] - dot(length(theta), roughness[r], theta.data()));
  }
  std::vector<double> mass(p), moved(rows, 0.0);
  for (int k = 0; k < p; ++k) {
    mass[k] = simplices.area[k] * theta[simplices.unknown[k]];
    add_scaled(rows, mass[k], columns[k], columns[p]);
  }
  Proposal proposal{theta, 0.0,
                    simplex_least_squares(columns, simplices.group, is_near, mass, executor)};
  for (int k = 0; k < p; ++k) {
    double& value = proposal.theta[simplices.unknown[k]];
    add_scaled(rows, mass[k] - simplices.area[k] * value, columns[k], moved.data());
    value = mass[k] / simplices.area[k];
  }
  proposal.distance = std::sqrt(dot(rows, moved.data(), moved.data()));
  return proposal;
}

// Moves theta `share` of the way to the target, or as much less as makes the objective fall.
bool search_line(Likelihood& objective, const Problem& problem, const NoiseModel& noise,
                 const std::vector<double>& target, double share, std::vector<double>& theta) {
  double value = penalty_at(problem, theta);
  for (int i = 0; i < noise.size(); ++i) value += noise.loss(i, objective.current().mean[i]).value;
  const double rounding = 1e-12 * (std::fabs(value) + 1.0);
  std::vector<double> trial = target;
  for (int halving = 0; halving < 30; ++halving, share *= 0.5) {
    for (int j = 0; share < 1.0 && j < length(theta); ++j) {
      trial[j] = theta[j] + share * (target[j] - theta[j]);
    }
    if (objective.evaluate(trial).value_or(INFINITY) <= value + rounding) {
      objective.accept();
      theta = trial;
      return true;
    }
  }
  return false;
}

}  // namespace

OptimizerSummary fit_distributions(Likelihood& objective, const Problem& problem, NoiseModel& noise,
                                   const Task& task, std::vector<double>& theta,
                                   const OptimizerOptions& options, const Executor& executor) {
  OptimizerSummary summary;
  if (!objective.move_to(theta)) return summary;
  const Simplices simplices(task.space);
  summary.stop = Stop::iteration_limit;
  while (summary.iterations < options.max_iterations) {
    const bool is_near = task.is_warm() || summary.iterations > 0;
    const Proposal proposal =
        propose(objective.current(), problem, noise, simplices, theta, is_near, executor);
    summary.distance = proposal.distance;
    const bool arrives = proposal.distance <= options.tolerance;
    const int shortening = arrives ? 1 : 1 + summary.iterations / kFullSteps;
    const double share = 1.0 / shortening;
    ++summary.iterations;
    const bool moved = search_line(objective, problem, noise, proposal.theta, share, theta);
    const double change = task.space.holds_noise ? 0.0 : noise.update(objective.current().mean);
    if (change <= kSettledNoise && (arrives || !moved)) {
      summary.stop = arrives && proposal.is_exact ? Stop::converged : Stop::stalled;
      break;
    }
  }
  return summary;
}

}  // namespace lagfit
