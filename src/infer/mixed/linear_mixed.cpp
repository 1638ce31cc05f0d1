#include "infer/mixed/linear_mixed.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linalg/dense.h"
#include "problem/penalty.h"

namespace lagfit {
namespace {

// So many units take long enough to be worth a thread, though nothing is solved for them.
constexpr int kAlgebraGrain = 128;
// A standard deviation of this share of a group's error shows that error, and hardly adds to it.
constexpr double kTellingShare = 0.01;
// Of a score's variance, what the data must take for it to be more than rounding.
constexpr double kLeastShrinkage = 1e-13;

// The gradient after a move.
void slope_after(const LocalModel& model, bool exact, const double* move, double* slope) {
  const int n = length(model.at);
  for (int k = 0; k < n; ++k) slope[k] = model.gradient[k] + dot(n, model.information[k], move);
  for (int k = 0; exact && k < model.excess.rows(); ++k) slope[k] += dot(n, model.excess[k], move);
}

}  // namespace

LinearMixed::LinearMixed(const Problem& problem, const ParameterSpace& space, UnitDensity& density,
                         const Executor& executor)
    : problem_(problem), space_(space), density_(density), executor_(executor), blocks_(space) {}

void LinearMixed::for_clusters(const std::function<void(int, ClusterSystem&)>& work) const {
  const int n = n_clusters(), n_parts = std::clamp(space_.n_units / kAlgebraGrain, 1, n);
  executor_.for_each(n_parts, [&](int part) {
    ClusterSystem system(blocks_);
    executor_.poll();
    for (int i = part_begin(n, part, n_parts); i < part_begin(n, part + 1, n_parts); ++i) {
      work(i, system);
    }
  });
}

void LinearMixed::describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                           const UnitDensity::Detail& detail, LocalModel& model) const {
  density_.describe(unit, noise, prediction, detail, model);
  for (int k = 0; k < space_.n_free(); ++k) {
    const Link& link = space_.free[k].link;
    if (!link.is_log) continue;
    const double value = link.slope(link.value(model.at[k]));
    model.gradient[k] *= value;
    for (int j = 0; j < model.information.rows(); ++j) {
      model.information[k][j] *= value;
      model.information[j][k] *= value;
    }
  }
}

void LinearMixed::describe(Point& point) const {
  point.units.assign(space_.n_units, {});
  for (int unit = 0; unit < space_.n_units; ++unit) {
    point.units[unit].at = space_.links(point.theta, unit);
  }
  set_noise(point.noise, point);
}

void LinearMixed::set_noise(std::shared_ptr<const NoiseModel> noise, Point& point) const {
  const bool is_new = noise != point.noise;
  point.noise = std::move(noise);
  const int n = space_.n_units;
  const int n_parts = density_.traits().is_filtered() ? n : std::max(n / kAlgebraGrain, 1);
  executor_.for_each(n_parts, [&](int part) {
    executor_.poll();
    for (int unit = part_begin(n, part, n_parts); unit < part_begin(n, part + 1, n_parts); ++unit) {
      if (is_new) density_.follow_noise(unit, *point.noise, point.prediction);
      describe(unit, *point.noise, point.prediction, {&Loss::information}, point.units[unit]);
    }
  });
}

void LinearMixed::base_move(const LocalModel& model, const std::vector<double>& theta, int unit,
                            double* move) const {
  for (int k = 0; k < space_.n_free(); ++k) move[k] = space_.linear(theta, k, unit) - model.at[k];
}

// The value is summed along the way that was found. Its closed form would cancel for precise data.
LinearMixed::Modes LinearMixed::find_modes(const Cluster& cluster, const Point& about, Form form,
                                           std::vector<double>& theta,
                                           ClusterSystem& system) const {
  Modes modes;
  if (!(modes.is_definite = system.factorize(cluster, about.units, theta, form))) {
    modes.value = INFINITY;
    return modes;
  }
  const int n = space_.n_free(), n_units = length(cluster.units);
  std::vector<double>&right = system.right, &slope = system.local;
  right.assign(cluster.size(), 0.0);
  slope.resize(n);
  system.moves.resize(static_cast<std::size_t>(n) * n_units);
  for (int node = 0; node < n_units; ++node) {
    const int unit = cluster.units[node];
    base_move(about.units[unit], theta, unit, &system.moves[node * n]);
    slope_after(about.units[unit], form.exact, &system.moves[node * n], slope.data());
    system.add_pull(node, slope.data(), right.data());
  }
  system.matrix().solve(right.data(), 1);
  for (int i = 0; i < cluster.size(); ++i) {
    double& value = theta[cluster.places[i]];
    right[i] = -right[i];
    if (blocks_.is_own(cluster.places[i])) {
      value += right[i];
    } else {
      value = right[i];
      modes.value += 0.5 * value * value;
    }
  }
  for (int node = 0; node < n_units; ++node) {
    const LocalModel& model = about.units[cluster.units[node]];
    double* move = &system.moves[node * n];
    system.add_move(node, right.data(), move);
    slope_after(model, form.exact, move, slope.data());
    modes.value +=
        model.loss + 0.5 * (dot(n, move, model.gradient.data()) + dot(n, move, slope.data()));
    for (int k = 0; k < n; ++k) modes.squares += move[k] * dot(n, model.information[k], move);
    modes.tilt += dot(length(model.tilt), model.tilt.data(), move);
  }
  return modes;
}

double LinearMixed::log_determinant(const Cluster& cluster, const Point& about,
                                    const std::vector<double>& theta, bool with_own,
                                    ClusterSystem& system) const {
  return system.factorize(cluster, about.units, theta, {false, with_own})
             ? system.matrix().log_determinant()
             : INFINITY;
}

double LinearMixed::value(const Cluster& cluster, const Point& about, Form form,
                          std::vector<double>& theta, ClusterSystem& system) const {
  const Modes modes = find_modes(cluster, about, {form.exact, true}, theta, system);
  const bool is_same = !form.exact && (form.with_own || space_.n_own == 0);
  return modes.value + modes.tilt +
         0.5 * (is_same ? system.matrix().log_determinant()
                        : log_determinant(cluster, about, theta, form.with_own, system));
}

double LinearMixed::value(const Point& about, Form form, std::vector<double>& theta) const {
  std::vector<double> parts(n_clusters());
  for_clusters([&](int i, ClusterSystem& system) {
    parts[i] = value(cluster(i), about, form, theta, system);
  });
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

void LinearMixed::add_shared(int unit, const double* local, double* shared) const {
  for (int k = 0; k < space_.n_free(); ++k) {
    const FreeValue& free = space_.free[k];
    if (!free.own) add_scaled(free.size(), local[k], free.row(unit), shared + free.first);
  }
}

void LinearMixed::add_border(const ClusterSystem& system, int node, int unit,
                             const LocalModel& model, bool exact, Table& border) const {
  std::vector<double> local(space_.n_free());
  for (int k = 0; k < space_.n_free(); ++k) {
    const FreeValue& free = space_.free[k];
    for (int j = 0; !free.own && j < free.size(); ++j) {
      if (free.row(unit)[j] == 0.0) continue;
      for (int a : blocks_.inner) local[a] = free.row(unit)[j] * curvature(model, exact, k, a);
      system.add_pull(node, local.data(), border[0] + free.first + j, border.columns());
    }
  }
}

// The right sides are the shared unknowns and, last, the gradient with the tilt. The tilt thus
// counts both directly and through the modes.
void LinearMixed::add_cluster(const Cluster& cluster, const Point& about, bool exact,
                              const std::vector<double>& theta, ClusterSystem& system,
                              NormalEquations& equations) const {
  const int p = space_.n_shared, n = space_.n_free();
  std::vector<double> move(n), local(n), row(p);
  system.factorize(cluster, about.units, theta, {exact, true});
  Table border(cluster.size(), p + 1);
  for (int node = 0; node < length(cluster.units); ++node) {
    const int unit = cluster.units[node];
    const LocalModel& model = about.units[unit];
    base_move(model, theta, unit, move.data());
    slope_after(model, exact, move.data(), local.data());
    add_scaled(length(model.tilt), 1.0, model.tilt.data(), local.data());
    add_shared(unit, local.data(), equations.gradient.data());
    system.add_pull(node, local.data(), border[0] + p, p + 1);
    add_border(system, node, unit, model, exact, border);
    for (int k = 0; k < n; ++k) {
      const FreeValue& free = space_.free[k];
      for (int j = 0; j < n; ++j) local[j] = curvature(model, exact, k, j);
      std::fill(row.begin(), row.end(), 0.0);
      add_shared(unit, local.data(), row.data());
      for (int j = 0; !free.own && j < free.size(); ++j) {
        add_multiple(p, free.row(unit)[j], row.data(), equations.shared[free.first + j]);
      }
    }
  }
  Table solved = border;
  system.matrix().solve(solved[0], p + 1);
  for (int i = 0; i < cluster.size(); ++i) {
    add_scaled(p, -solved[i][p], border[i], equations.gradient.data());
    for (int j = 0; j < p; ++j) add_multiple(p, -border[i][j], solved[i], equations.shared[j]);
  }
}

NormalEquations LinearMixed::shared_equations(const Point& about, bool exact,
                                              const std::vector<double>& theta) const {
  NormalEquations equations;
  equations.reset(space_.n_shared, 0, 0);
  ClusterSystem system(blocks_);
  for (const Cluster& cluster : blocks_.clusters) {
    add_cluster(cluster, about, exact, theta, system, equations);
  }
  penalty_at(problem_, theta, &equations);
  return equations;
}

// The data take the share s^2 / e^2 of the variance of a score whose effect has the standard
// deviation s. That includes s itself, so a chart suits the neighbourhood of the point.
Table LinearMixed::group_errors(const Point& about) const {
  const int r = random().n_terms();
  Table errors(random().n_levels(), r);
  std::vector<double> theta = about.theta, shrinkage(random().size(), 0.0);
  const auto factor = [&](int level, int term) {
    return &theta[space_.size() + random().factor_at(level) + term * r];
  };
  Table deviations(errors.rows(), r);
  for (int level = 0; level < errors.rows(); ++level) {
    const std::vector<Centring> centrings = list_centrings(problem_, space_, level);
    centre_factor(centrings, 1.0, r, factor(level, 0));
    std::vector<double> means(r, 0.0);
    for (const Centring& centring : centrings) means[centring.slope] = centring.mean;
    for (int term = 0; term < r; ++term) {
      const int k = random().varied[term];
      double information = 0.0;
      for (int unit = 0; unit < space_.n_units; ++unit) {
        information += std::pow(random().slopes[unit][term] - means[term], 2) *
                       about.units[unit].information[k][k];
      }
      double* row = factor(level, term);
      const double least = kTellingShare * std::sqrt(random().levels[level].n_groups / information);
      deviations[level][term] =
          std::max(std::sqrt(dot(r, row, row)), std::isfinite(least) ? least : 0.0);
      std::fill_n(row, r, 0.0);
      row[term] = deviations[level][term];
    }
    centre_factor(centrings, -1.0, r, factor(level, 0));
  }
  for_clusters([&](int i, ClusterSystem& system) {
    system.factorize(cluster(i), about.units, theta, {false, true});
    system.invert();
    for (int latent = 0; latent < cluster(i).size(); ++latent) {
      const int place = cluster(i).places[latent];
      if (!blocks_.is_own(place)) shrinkage[place - space_.size()] = 1.0 - system.variance(latent);
    }
  });
  for (int level = 0; level < errors.rows(); ++level) {
    const int n_groups = random().levels[level].n_groups;
    for (int term = 0; term < r; ++term) {
      double share = 0.0;
      for (int group = 0; group < n_groups; ++group) {
        share += shrinkage[random().scores_at(level, group) + term] / n_groups;
      }
      if (share > kLeastShrinkage) errors[level][term] = deviations[level][term] / std::sqrt(share);
    }
  }
  return errors;
}

std::vector<double> LinearMixed::effect_variances(const Point& about) const {
  const int first = random().factor_at(random().n_levels());
  std::vector<double> variances(random().size() - first);
  for_clusters([&](int i, ClusterSystem& system) {
    system.factorize(cluster(i), about.units, about.theta, {false, true});
    system.invert();
    Table covariance;
    for (const std::vector<int>& cell : cluster(i).cells) {
      for (int level = 0; level < random().n_levels(); ++level) {
        system.term_covariance(cell[0], covariance, level);
        const int group = random().levels[level].group[cluster(i).units[cell[0]]];
        for (int term = 0; term < covariance.rows(); ++term) {
          variances[random().scores_at(level, group) - first + term] = covariance[term][term];
        }
      }
    }
  });
  return variances;
}

std::vector<UnitResponse> LinearMixed::responses(const Point& about, Table* of_scores) const {
  const int p = space_.n_shared;
  if (of_scores != nullptr) of_scores->reset(random().size(), p);
  std::vector<UnitResponse> result(space_.n_units);
  for_clusters([&](int i, ClusterSystem& system) {
    const std::vector<int>& units = cluster(i).units;
    system.factorize(cluster(i), about.units, about.theta, {false, true});
    system.invert();
    Table border(cluster(i).size(), p);
    for (int node = 0; node < length(units); ++node) {
      add_border(system, node, units[node], about.units[units[node]], false, border);
    }
    system.matrix().solve(border[0], p);
    for (int latent = 0; of_scores != nullptr && latent < cluster(i).size(); ++latent) {
      const int place = cluster(i).places[latent];
      if (!blocks_.is_own(place))
        std::copy_n(border[latent], p, (*of_scores)[place - space_.size()]);
    }
    for (int node = 0; node < length(units); ++node) {
      UnitResponse& own = result[units[node]];
      system.unit_covariance(node, own.covariance);
      own.response.reset(p, space_.n_free());
      for (int j = 0; j < p; ++j) system.add_move(node, border[0] + j, own.response[j], p);
    }
  });
  return result;
}

void LinearMixed::reduce(const Point& about, int unit, const UnitResponse& response,
                         Curves& curves) const {
  const int n = length(blocks_.inner), p = space_.n_shared;
  Table local = std::exchange(curves.gradient, Table(curves.gradient.rows(), p));
  curves.own_variance.resize(local.rows(), 0.0);
  std::vector<double> slopes(n);
  for (int i = 0; i < local.rows(); ++i) {
    for (int k = 0; k < space_.n_free(); ++k) {
      const Link& link = space_.free[k].link;
      local[i][k] *= link.slope(link.value(about.units[unit].at[k]));
    }
    for (int j = 0; j < p; ++j) {
      curves.gradient[i][j] = -dot(space_.n_free(), response.response[j], local[i]);
    }
    add_shared(unit, local[i], curves.gradient[i]);
    for (int a = 0; a < n; ++a) slopes[a] = local[i][blocks_.inner[a]];
    for (int a = 0; a < n; ++a) {
      curves.own_variance[i] += slopes[a] * dot(n, response.covariance[a], slopes.data());
    }
  }
}

}  // namespace lagfit
