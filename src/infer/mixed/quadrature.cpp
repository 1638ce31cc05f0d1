#include "infer/mixed/quadrature.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "infer/mixed/variance_objective.h"

namespace lagfit {
namespace {

constexpr double kRootDifference = 1e-4;  // on either side, in a spread of the random effects
// Of a variance, a share under this is left by rounding.
constexpr double kLeastVariance = 1e-12;
// A rule that sees a density at one point only would find it no width. It keeps this share of its
// own.
constexpr double kKeptVariance = 0.05;
constexpr int kCellGrain = 64;  // that are worth a thread

// The first n columns of Cholesky's root of the covariance(i, j) of some values, by rows.
template <class Covariance>
void take_root(int rows, int n, Covariance covariance, double* root) {
  for (int i = 0; i < rows; ++i) {
    double* row = root + i * n;
    for (int j = 0; j <= std::min(i, n - 1); ++j) {
      const double whole = covariance(i, j), rest = whole - dot(j, row, root + j * n);
      if (j == i) {
        row[j] = rest > kLeastVariance * whole ? std::sqrt(rest) : 0.0;
      } else {
        row[j] = root[j * n + j] > 0.0 ? rest / root[j * n + j] : 0.0;
      }
    }
  }
}

std::vector<int> list_varying(const LinearMixed& model, const std::vector<double>& theta) {
  const RandomEffects& random = model.random();
  const int r = random.n_terms();
  std::vector<int> terms;
  for (int term = 0; term < r; ++term) {
    double variance = 0.0;
    for (int level = 0; level < random.n_levels(); ++level) {
      const double* row = &theta[model.space().size() + random.factor_at(level) + term * r];
      variance += dot(r, row, row);
    }
    if (variance > 0.0) terms.push_back(term);
  }
  return terms;
}

}  // namespace

Quadrature::Quadrature(const LinearMixed& model, Laplace& laplace, const Chart& chart,
                       const Point& point)
    : model_(model),
      laplace_(laplace),
      chart_(chart),
      excursions_(model),
      axes_(list_varying(model, point.theta)),
      terms_(axes_),
      units_(model.space().n_units),
      cell_of_(units_.size()),
      points_({1}, dimensions()) {
  std::iota(units_.begin(), units_.end(), 0);
  for (int term = 0; term < model.random().n_terms(); ++term) {
    if (std::count(axes_.begin(), axes_.end(), term) == 0) terms_.push_back(term);
  }
  for (const Cluster& cluster : model.blocks().clusters) {
    first_cell_.push_back(length(cells_));
    for (const std::vector<int>& nodes : cluster.cells) {
      std::vector<int>& units = cells_.emplace_back().units;
      for (int node : nodes) units.push_back(cluster.units[node]);
      for (int unit : units) cell_of_[unit] = length(cells_) - 1;
    }
  }
  forget();
}

void Quadrature::forget() {
  for (Cell& cell : cells_) {
    cell.shift.assign(dimensions(), 0.0);
    cell.stretch.reset(dimensions(), dimensions());
    for (int i = 0; i < dimensions(); ++i) cell.stretch[i][i] = 1.0;
  }
}

void Quadrature::adapt() {
  const int n = dimensions();
  Table root(n, n);
  for (Cell& cell : cells_) {
    if (points_.by_axes || cell.means.empty() || !std::isfinite(cell.loss)) continue;
    const double *mean = &cell.means[root_place(cell) + root_size()], *products = mean + n;
    const auto covariance = [&](int i, int j) {
      return (1.0 - kKeptVariance) * (products[i * n + j] - mean[i] * mean[j]) +
             (i == j ? kKeptVariance : 0.0);
    };
    take_root(n, n, covariance, root[0]);
    for (int i = 0; i < n; ++i) {
      double* row = cell.stretch[i];
      cell.shift[i] += dot(n, row, mean);
      for (int j = 0; j <= i; ++j) {
        row[j] *= root[j][j];
        for (int k = j + 1; k <= i; ++k) row[j] += row[k] * root[k][j];
      }
    }
    cell.means.clear();
  }
}

double Quadrature::integrate_models(const Point& about, std::vector<double>& theta,
                                    Table& roots) const {
  roots.reset(length(cells_), root_size());
  std::vector<double> parts(model_.n_clusters());
  model_.for_clusters([&](int i, ClusterSystem& system) {
    const Cluster& cluster = model_.cluster(i);
    parts[i] = model_.value(cluster, about, {false, false}, theta, system);
    system.invert();
    const auto covariance = [&](int a, int b) { return system.covariance[terms_[a]][terms_[b]]; };
    for (int cell = 0; cell < length(cluster.cells); ++cell) {
      system.term_covariance(cluster.cells[cell][0], system.covariance);
      take_root(length(terms_), dimensions(), covariance, roots[first_cell_[i] + cell]);
    }
  });
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

void Quadrature::find_place(const Cell& cell, int visit, double* y) const {
  for (int i = 0; i < dimensions(); ++i) {
    y[i] = cell.shift[i] + dot(i + 1, cell.stretch[i], points_.points[visit]);
  }
}

// Gives the integrand's `values`, and its loss: R, and what the change from z to y adds. That is
// infinite where there is no density.
double Quadrature::read_visit(const Cell& cell, int visit, const Point& about,
                              double* values) const {
  const int n = dimensions(), n_free = model_.space().n_free();
  const double* z = points_.points[visit];
  double *in_root = values + root_place(cell), *y = in_root + root_size();
  find_place(cell, visit, y);
  double loss = 0.5 * (dot(n, y, y) - dot(n, z, z));
  std::fill_n(in_root, root_size(), 0.0);
  for (int unit : cell.units) {
    const LocalModel *found = excursions_.found(unit, visit), &model = about.units[unit];
    if (found == nullptr) return INFINITY;
    std::copy(found->gradient.begin(), found->gradient.end(), values);
    loss += found->loss - model.loss;
    for (int k = 0; k < n_free; ++k) {
      double bend = 0.0;
      for (int j = 0; j < n_free; ++j)
        bend += model.information[k][j] * (found->at[j] - model.at[j]);
      loss -= (found->at[k] - model.at[k]) * (model.gradient[k] + 0.5 * bend);
      values[k] -= model.gradient[k] + bend;
    }
    for (int i = 0; i < length(terms_); ++i) {
      const RandomEffects& random = model_.random();
      add_scaled(n, random.slopes[unit][terms_[i]] * values[random.varied[terms_[i]]], y,
                 in_root + i * n);
    }
    values += n_local();
  }
  for (int i = 0; i < n; ++i) {
    y[i] = z[i];
    for (int j = 0; j < n; ++j) y[n + i * n + j] = z[i] * z[j];
  }
  return loss;
}

// The first visit is to the centre. The rest count by how they differ from it.
void Quadrature::add_visit(Cell& cell, int visit, const Point& about,
                           std::vector<double>& values) const {
  const int n = dimensions(), size = root_place(cell) + root_size() + n + n * n;
  values.resize(size);
  const double loss = read_visit(cell, visit, about, values.data());
  if (visit == 0) {
    cell.means = cell.centre = values;
    cell.part.assign(size, 0.0);
    cell.part_weight = 0.0;
    cell.loss = cell.centre_loss = loss;
    for (int i = 0; i < n; ++i) cell.loss -= std::log(cell.stretch[i][i]);
    return;
  }
  if (const double weight = points_.weights[visit] * std::exp(cell.centre_loss - loss);
      weight > 0.0) {
    cell.part_weight += weight;
    for (int i = 0; i < size; ++i) cell.part[i] += weight * (values[i] - cell.centre[i]);
  }
  if (visit % points_.part_size != 0) return;
  const double total = std::exchange(cell.part_weight, 0.0) + points_.weights[0];
  cell.loss -= std::log(total);
  for (int i = 0; i < size; ++i) cell.means[i] += std::exchange(cell.part[i], 0.0) / total;
}

// A path that is found by iteration must stay at the modes, so those are accepted at once.
UnitDensity::Term Quadrature::evaluate(const Point& current, Point& trial) {
  UnitDensity::Term term = laplace_.evaluate(current, trial);
  if (!term.failure.empty()) return term;
  laplace_.accept(trial);
  for (LocalModel& unit : trial.units) unit.tilt.clear();
  Point centre{trial.theta, trial.noise};
  centre.prediction.paths = trial.prediction.paths;
  term.loss = integrate_models(trial, centre.theta, roots_);
  const int n = dimensions(), n_parts = std::max(length(cells_) / kCellGrain, 1);
  std::vector<double> y(n);
  const auto plan = [&](int unit, int visit, double* shift) {
    find_place(cells_[cell_of_[unit]], visit, y.data());
    for (int i = 0; i < length(terms_); ++i) {
      shift[model_.random().varied[terms_[i]]] += model_.random().slopes[unit][terms_[i]] *
                                                  dot(n, roots_[cell_of_[unit]] + i * n, y.data());
    }
    return true;
  };
  const auto read = [&](int first, int end) {
    model_.executor().for_each(n_parts, [&](int part) {
      std::vector<double> values;
      for (int i = part_begin(length(cells_), part, n_parts);
           i < part_begin(length(cells_), part + 1, n_parts); ++i) {
        for (int visit = first; visit < end; ++visit) add_visit(cells_[i], visit, trial, values);
      }
    });
  };
  excursions_.run(units_, points_.points.rows(), centre, trial.work,
                  model_.density().with_spreads(&Loss::information, chart_, *trial.noise), plan,
                  read);
  for (const Cell& cell : cells_) term.loss += cell.loss;
  if (!std::isfinite(term.loss))
    term.failure = "The integral over the random effects is not finite.";
  return term;
}

// As the unknowns move, the points move with the modes and the roots of the quadratic models. The
// curvature is that of those models.
std::optional<double> Quadrature::linearize(Point& point, const Chart& /*chart*/,
                                            const std::vector<double>& x,
                                            NormalEquations& equations) {
  const int p = chart_.n_shared(), n_free = model_.space().n_free();
  NormalEquations priors;
  priors.reset(length(x), 0, 0);
  std::vector<double> spreads = chart_.spreads_of(x), theta = point.theta;
  chart_.add_priors(spreads.data(), priors);
  std::vector<double>& gradient = priors.gradient;
  if (wants_curvature) linearize_mixed(model_, chart_, point, x, false, equations);
  for (const Cell& cell : cells_) {
    const double* slopes = cell.means.data();
    for (int unit : cell.units) {
      point.units[unit].tilt.assign(slopes, slopes + n_free);
      add_scaled(chart_.n_noise(), 1.0, slopes + n_free, gradient.data() + p);
      slopes += n_local();
    }
  }
  std::copy_n(model_.shared_equations(point, false, theta).gradient.begin(), p, gradient.begin());
  Table roots;
  for (int a = chart_.n_noise(); a < chart_.n_spreads(); ++a) {
    if (chart_.bounds().lower[a] == chart_.bounds().upper[a]) continue;
    for (const double h : {-kRootDifference, kRootDifference}) {
      spreads[a] = x[p + a] + h;
      chart_.write_factors(spreads.data(), theta);
      double value = integrate_models(point, theta, roots);
      for (int i = 0; i < length(cells_); ++i) {
        value += dot(roots.columns(), roots[i], &cells_[i].means[root_place(cells_[i])]);
      }
      gradient[p + a] += 0.5 / h * value;
    }
    spreads[a] = x[p + a];
  }
  for (LocalModel& unit : point.units) unit.tilt.clear();
  if (!wants_curvature) equations.reset(length(x), 0, 0);
  equations.gradient = std::move(gradient);
  return std::nullopt;
}

}  // namespace lagfit
