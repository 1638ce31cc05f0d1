#include "infer/mixed/linear_mixed.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// So many units take long enough to be worth a thread, though nothing is solved for them.
constexpr int kAlgebraGrain = 128;

double curvature(const UnitModel& model, bool exact, int a, int b) {
  return model.information[a][b] + (exact && model.excess.rows() > 0 ? model.excess[a][b] : 0.0);
}

// The gradient's entry k after a move.
double slope_after(const UnitModel& model, bool exact, const std::vector<double>& move, int k) {
  double slope = model.gradient[0][k];
  for (int j = 0; j < length(move); ++j) slope += curvature(model, exact, k, j) * move[j];
  return slope;
}

}  // namespace

LinearMixed::LinearMixed(const Problem& problem, const ParameterSpace& space,
                         const LogDensity& density, const Executor& executor)
    : problem_(problem),
      space_(space),
      density_(density),
      executor_(executor),
      inner_(space.random->varied) {
  for (int k = 0; k < space.n_free(); ++k) {
    if (space.free[k].own) inner_.push_back(k);
  }
}

void LinearMixed::for_clusters(int grain,
                               const std::function<void(int, NestedSystem&)>& work) const {
  const int n = length(random().clusters), n_parts = std::clamp(space_.n_units / grain, 1, n);
  executor_.for_each(n_parts, [&](int part) {
    NestedSystem system;
    executor_.poll();
    for (int i = part_begin(n, part, n_parts); i < part_begin(n, part + 1, n_parts); ++i) {
      work(i, system);
    }
  });
}

void LinearMixed::describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                           UnitModel& model) const {
  model.loss = density_.linearize_unit(unit, noise, prediction, &Loss::information, model.gradient,
                                       model.information);
  for (int k = 0; k < space_.n_free(); ++k) {
    if (!space_.free[k].log_link) continue;
    const double value = std::exp(model.at[k]);
    model.gradient[0][k] *= value;
    for (int j = 0; j < space_.n_free(); ++j) {
      model.information[k][j] *= value;
      model.information[j][k] *= value;
    }
  }
}

void LinearMixed::set_noise(const NoiseState& state, MixedPoint& point) const {
  point.noise.set_state(state);
  for_clusters(kAlgebraGrain, [&](int i, NestedSystem& /*system*/) {
    const Cluster& cluster = random().clusters[i];
    for (int node = 0; node < cluster.n_units; ++node) {
      const int unit = cluster.nodes[node].index;
      describe(unit, point.noise, point.prediction, point.units[unit]);
    }
  });
}

std::vector<double> LinearMixed::base_move(const UnitModel& model, const std::vector<double>& theta,
                                           int unit) const {
  std::vector<double> move(model.at.size());
  for (int k = 0; k < length(move); ++k) move[k] = space_.linear(theta, k, unit) - model.at[k];
  return move;
}

void LinearMixed::fill(const Cluster& cluster, const MixedPoint& about,
                       const std::vector<double>& theta, bool exact, bool with_own, int n_borders,
                       NestedSystem& system) const {
  const int r = random().n_varied(), n = length(inner_);
  system.start(cluster, random(), theta.data() + space_.size(), n - r, n_borders);
  for (int node = 0; node < cluster.n_units; ++node) {
    const int unit = cluster.nodes[node].index;
    const UnitModel& model = about.units[unit];
    for (int a = 0; a < n; ++a) {
      for (int b = 0; b < n; ++b) {
        system[node].matrix[a][b] = curvature(model, exact, inner_[a], inner_[b]);
      }
    }
    for (int a = r; with_own && a < n; ++a) {
      const int k = inner_[a], at = space_.position(k, unit);
      const double slope = model.gradient[0][k];
      const bool is_held = (model.at[k] <= space_.constraints.lower[at] && slope >= 0.0) ||
                           (model.at[k] >= space_.constraints.upper[at] && slope <= 0.0);
      system[node].factor[a][a - r] = is_held ? 0.0 : 1.0;
    }
  }
}

// The value is summed along the way that was found. Its closed form would cancel for precise data.
LinearMixed::Modes LinearMixed::find_modes(const Cluster& cluster, const MixedPoint& about,
                                           bool exact, std::vector<double>& theta,
                                           NestedSystem& system) const {
  const int r = random().n_varied(), n = length(inner_);
  fill(cluster, about, theta, exact, true, 1, system);
  std::vector<std::vector<double>> moves(cluster.n_units);
  for (int node = 0; node < cluster.n_units; ++node) {
    const int unit = cluster.nodes[node].index;
    moves[node] = base_move(about.units[unit], theta, unit);
    for (int a = 0; a < n; ++a) {
      system[node].border[0][a] = slope_after(about.units[unit], exact, moves[node], inner_[a]);
    }
  }
  system.reduce();
  system.expand();
  Modes modes;
  modes.is_definite = system.is_definite();
  for (int node = 0; node < cluster.n_units; ++node) {
    const int unit = cluster.nodes[node].index;
    const UnitModel& model = about.units[unit];
    std::vector<double>& move = moves[node];
    for (int a = 0; a < n; ++a) {
      move[inner_[a]] += system[node].move[0][a];
      if (a >= r) theta[space_.position(inner_[a], unit)] += system[node].move[0][a];
    }
    modes.value += model.loss;
    for (int k = 0; k < length(move); ++k) {
      modes.value += 0.5 * move[k] * (model.gradient[0][k] + slope_after(model, exact, move, k));
      modes.squares += move[k] * dot(length(move), model.information[k], move.data());
    }
    modes.tilt += dot(length(model.tilt), model.tilt.data(), move.data());
  }
  for (int node = cluster.n_units; node < length(cluster.nodes); ++node) {
    const std::vector<double>& scores = system[node].scores;
    const Cluster::Node& group = cluster.nodes[node];
    std::copy_n(scores.data(), r,
                theta.data() + space_.size() + random().scores_at(group.level, group.index));
    modes.value += 0.5 * dot(r, scores.data(), scores.data());
  }
  return modes;
}

double LinearMixed::log_determinant(const Cluster& cluster, const MixedPoint& about,
                                    const std::vector<double>& theta, bool with_own,
                                    NestedSystem& system) const {
  fill(cluster, about, theta, false, with_own, 0, system);
  return system.reduce();
}

double LinearMixed::value(const MixedPoint& about, bool exact, bool with_own,
                          std::vector<double>& theta) const {
  std::vector<double> parts(random().clusters.size());
  for_clusters(kAlgebraGrain, [&](int i, NestedSystem& system) {
    const Cluster& cluster = random().clusters[i];
    const Modes modes = find_modes(cluster, about, exact, theta, system);
    parts[i] =
        modes.value + modes.tilt + 0.5 * log_determinant(cluster, about, theta, with_own, system);
  });
  return std::accumulate(
      parts.begin(), parts.end(),
      penalty_at(problem_, theta) + spread_penalty(problem_, theta, about.noise.state()));
}

double LinearMixed::offset(const MixedPoint& point) {
  double sum = -point.noise.log_likelihood(point.prediction.mean, point.prediction.sd);
  for (const UnitModel& model : point.units) sum -= model.loss;
  return sum;
}

void LinearMixed::add_shared(int unit, const double* local, double* shared) const {
  for (int k = 0; k < space_.n_free(); ++k) {
    const FreeValue& free = space_.free[k];
    if (!free.own) add_scaled(free.size(), local[k], free.row(unit), shared + free.first);
  }
}

void LinearMixed::fill_design(const UnitModel& model, bool exact, int unit, int first,
                              Table& border) const {
  for (int k = 0; k < space_.n_free(); ++k) {
    const FreeValue& free = space_.free[k];
    for (int j = 0; !free.own && j < free.size(); ++j) {
      for (int a = 0; a < length(inner_); ++a) {
        border[first + free.first + j][a] =
            free.row(unit)[j] * curvature(model, exact, k, inner_[a]);
      }
    }
  }
}

// The right sides are the shared unknowns and, last, the gradient with the tilt. The tilt thus
// counts both directly and through the modes.
NormalEquations LinearMixed::shared_equations(const MixedPoint& about, bool exact,
                                              const std::vector<double>& theta) const {
  const int p = space_.n_shared, n_free = space_.n_free();
  Table corner(p + 1, p + 1);
  NestedSystem system;
  std::vector<double> local(n_free), row(p);
  for (const Cluster& cluster : random().clusters) {
    fill(cluster, about, theta, exact, true, p + 1, system);
    for (int node = 0; node < cluster.n_units; ++node) {
      const int unit = cluster.nodes[node].index;
      const UnitModel& model = about.units[unit];
      const std::vector<double> move = base_move(model, theta, unit);
      for (int k = 0; k < n_free; ++k) local[k] = slope_after(model, exact, move, k);
      add_scaled(length(model.tilt), 1.0, model.tilt.data(), local.data());
      add_shared(unit, local.data(), corner[p]);
      for (int a = 0; a < length(inner_); ++a) system[node].border[p][a] = local[inner_[a]];
      fill_design(model, exact, unit, 0, system[node].border);
      for (int k = 0; k < n_free; ++k) {
        const FreeValue& free = space_.free[k];
        for (int j = 0; j < n_free; ++j) local[j] = curvature(model, exact, k, j);
        std::fill(row.begin(), row.end(), 0.0);
        add_shared(unit, local.data(), row.data());
        for (int j = 0; !free.own && j < free.size(); ++j) {
          add_multiple(p, free.row(unit)[j], row.data(), corner[free.first + j]);
        }
      }
    }
    system.reduce(&corner);
  }
  NormalEquations equations;
  equations.reset(p, 0, 0);
  std::copy_n(corner[p], p, equations.gradient.begin());
  for (int j = 0; j < p; ++j) std::copy_n(corner[j], p, equations.shared[j]);
  penalty_at(problem_, theta, &equations);
  return equations;
}

Table LinearMixed::group_errors(const MixedPoint& about) const {
  Table errors(random().n_levels(), random().n_varied());
  NestedSystem system;
  for (const Cluster& cluster : random().clusters) {
    log_determinant(cluster, about, about.theta, true, system);
    for (int node = cluster.n_units; node < length(cluster.nodes); ++node) {
      for (int j = 0; j < errors.columns(); ++j) {
        errors[cluster.nodes[node].level][j] += system.marginal_information(node, j);
      }
    }
  }
  for (int level = 0; level < errors.rows(); ++level) {
    for (int j = 0; j < errors.columns(); ++j) {
      const double error = std::sqrt(random().levels[level].n_groups / errors[level][j]);
      errors[level][j] = std::isfinite(error) && error > 0.0 ? error : 0.0;
    }
  }
  return errors;
}

std::vector<double> LinearMixed::effect_variances(const MixedPoint& about) const {
  const int first = random().scores_at(0, 0);
  std::vector<double> variances(random().size() - first);
  for_clusters(kAlgebraGrain, [&](int i, NestedSystem& system) {
    const Cluster& cluster = random().clusters[i];
    log_determinant(cluster, about, about.theta, true, system);
    system.find_covariance();
    for (int node = cluster.n_units; node < length(cluster.nodes); ++node) {
      const int at = random().scores_at(cluster.nodes[node].level, cluster.nodes[node].index);
      for (int j = 0; j < random().n_varied(); ++j) {
        variances[at - first + j] = system.effect_variance(node, j);
      }
    }
  });
  return variances;
}

std::vector<UnitResponse> LinearMixed::responses(const MixedPoint& about) const {
  std::vector<UnitResponse> result(space_.n_units);
  for_clusters(kAlgebraGrain, [&](int i, NestedSystem& system) {
    const Cluster& cluster = random().clusters[i];
    fill(cluster, about, about.theta, false, true, space_.n_shared, system);
    for (int node = 0; node < cluster.n_units; ++node) {
      const int unit = cluster.nodes[node].index;
      fill_design(about.units[unit], false, unit, 0, system[node].border);
    }
    system.reduce();
    system.expand();
    system.find_covariance();
    for (int node = 0; node < cluster.n_units; ++node) {
      result[cluster.nodes[node].index] = {system[node].covariance, system[node].move};
    }
  });
  return result;
}

void LinearMixed::reduce(const MixedPoint& about, int unit, const UnitResponse& response,
                         Curves& curves) const {
  const int n = length(inner_), p = space_.n_shared;
  Table local = std::exchange(curves.gradient, Table(curves.gradient.rows(), p));
  curves.own_variance.resize(local.rows(), 0.0);
  std::vector<double> slopes(n);
  for (int i = 0; i < local.rows(); ++i) {
    for (int k = 0; k < space_.n_free(); ++k) {
      if (space_.free[k].log_link) local[i][k] *= std::exp(about.units[unit].at[k]);
    }
    for (int a = 0; a < n; ++a) slopes[a] = local[i][inner_[a]];
    for (int j = 0; j < p; ++j) curves.gradient[i][j] = dot(n, response.response[j], slopes.data());
    add_shared(unit, local[i], curves.gradient[i]);
    for (int a = 0; a < n; ++a) {
      curves.own_variance[i] += slopes[a] * dot(n, response.covariance[a], slopes.data());
    }
  }
}

}  // namespace lagfit
