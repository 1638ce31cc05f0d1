#include "infer/mixed/variance_objective.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// The chart's coordinates all have a natural size of about one.
constexpr double kDifference = 1e-3, kLongestStep = 2.0, kLeastCurvature = 1e-4;
constexpr OptimizerOptions kVarianceFit{1e-3, 1e-3, 60};
// Of an unknown's information, a share under this is left by rounding: the others make up for it.
constexpr double kLeastPivot = 1e-9;

class RestrictedObjective : public VarianceObjective {
 public:
  RestrictedObjective(const LinearMixed& model, const VarianceChart& chart, const MixedPoint& about,
                      const std::vector<double>& absorbed)
      : VarianceObjective(model, chart, about, false), absorbed_(absorbed) {
    const Constraints& constraints = model.space().constraints;
    const Table information = model.shared_equations(about, false, about.theta).shared;
    for (int j = 0; j < information.rows(); ++j) {
      if (theta_[j] <= constraints.lower[j] || theta_[j] >= constraints.upper[j]) continue;
      free_.push_back(j);
      sizes_.push_back(information[j][j] > 0.0 ? std::sqrt(information[j][j]) : 1.0);
    }
    Table right, matrix = tie(information, right);
    solve_symmetric(matrix, right);
    for (int i = length(free_) - 1; i >= 0; --i) {
      if (matrix[i][i] > 0.0 && matrix[i][i] < 1.0 / kLeastPivot) continue;
      free_.erase(free_.begin() + i);
      sizes_.erase(sizes_.begin() + i);
    }
  }

  Table information(const std::vector<double>& x) {
    move_to(x);
    return model_.shared_equations(about_, false, theta_).shared;
  }

  // Within the equalities E, the determinant is that of M = B + E'E times that of E M^-1 E'.
  double at(const std::vector<double>& x) override {
    move_to(x);
    const NormalEquations equations = model_.shared_equations(about_, false, theta_);
    Table sides, matrix = tie(equations.shared, sides);
    const int n = length(free_), q = sides.rows() - 1;
    for (int i = 0; i < n; ++i) sides[q][i] = equations.gradient[free_[i]] / sizes_[i];
    Table solved = sides, ties(q, q), pull(1, q);
    solve_symmetric(matrix, solved);
    for (int a = 0; a < q; ++a) {
      for (int b = 0; b < q; ++b) ties[a][b] = dot(n, sides[a], solved[b]);
      pull[0][a] = dot(n, sides[a], solved[q]);
    }
    Table multipliers = pull;
    solve_symmetric(ties, multipliers);
    double value = offset_ + model_.value(about_, false, true, theta_) +
                   0.5 * (log_determinant(matrix) + log_determinant(ties) -
                          dot(n, sides[q], solved[q]) + dot(q, pull[0], multipliers[0]));
    for (int v = 0; v < length(absorbed_); ++v) {
      value -= absorbed_[v] * std::log(about_.noise.state().scale[v]);
    }
    return value;
  }

 private:
  // M among the free unknowns, scaled. `sides` gets the rows of E and room for one more.
  Table tie(const Table& information, Table& sides) const {
    const Table& equalities = model_.space().constraints.equalities;
    const int n = length(free_);
    Table matrix(n, n);
    sides.reset(equalities.rows() + 1, n);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j) {
        matrix[i][j] = information[free_[i]][free_[j]] / (sizes_[i] * sizes_[j]);
      }
    }
    for (int row = 0; row < equalities.rows(); ++row) {
      double* side = sides[row];
      for (int i = 0; i < n; ++i) side[i] = equalities[row][free_[i]] / sizes_[i];
      const double size = std::sqrt(dot(n, side, side));
      for (int i = 0; size > 0.0 && i < n; ++i) side[i] /= size;
      for (int i = 0; i < n; ++i) add_multiple(n, side[i], side, matrix[i]);
    }
    return matrix;
  }

  const std::vector<double>& absorbed_;
  std::vector<int> free_;  // the shared unknowns that are determined and not on a bound
  std::vector<double> sizes_;
};

}  // namespace

VarianceObjective::VarianceObjective(const LinearMixed& model, const VarianceChart& chart,
                                     MixedPoint about, bool exact)
    : model_(model),
      chart_(chart),
      about_(std::move(about)),
      theta_(about_.theta),
      offset_(LinearMixed::offset(about_)),
      exact_(exact) {}

void VarianceObjective::move_to(const std::vector<double>& x) {
  chart_.write_factors(x.data(), theta_);
  const NoiseState& before = about_.noise.state();
  NoiseState noise{before.scale, before.shape, {}};
  chart_.write_noise(x.data(), noise);
  if (noise.scale == before.scale && noise.shape == before.shape) return;
  noise.factor = before.factor;
  model_.set_noise(noise, about_);
  offset_ = LinearMixed::offset(about_);
}

double VarianceObjective::at(const std::vector<double>& x) {
  move_to(x);
  return offset_ + model_.value(about_, exact_, false, theta_);
}

void VarianceObjective::differentiate(const std::vector<double>& x, NormalEquations& equations) {
  const int n = length(x);
  const double h = kDifference, centre = at(x);
  const auto is_free = [&](int i) { return chart_.bounds.lower[i] < chart_.bounds.upper[i]; };
  equations.reset(n, 0, 0);
  Table hessian(n, n);
  std::vector<double> point = x, ahead(n);
  // From the last on, so that the noise changes as seldom as it can.
  for (int a = n - 1; a >= 0; --a) {
    if (!is_free(a)) continue;
    point[a] = x[a] - h;
    const double behind = at(point);
    point[a] = x[a] + h;
    ahead[a] = at(point);
    equations.gradient[a] = (ahead[a] - behind) / (2.0 * h);
    hessian[a][a] = (ahead[a] - 2.0 * centre + behind) / (h * h);
    for (int b = a + 1; b < n; ++b) {
      if (!is_free(b)) continue;
      point[b] = x[b] + h;
      hessian[a][b] = hessian[b][a] = (at(point) - ahead[a] - ahead[b] + centre) / (h * h);
      point[b] = x[b];
    }
    point[a] = x[a];
  }
  const std::vector<double> values = diagonalize(hessian);
  for (int k = 0; k < n; ++k) {
    const double slope = std::fabs(dot(n, hessian[k], equations.gradient.data()));
    const double value = std::max({std::fabs(values[k]), slope / kLongestStep, kLeastCurvature});
    for (int a = 0; a < n; ++a)
      add_scaled(n, value * hessian[k][a], hessian[k], equations.shared[a]);
  }
}

std::optional<double> VarianceObjective::evaluate(const std::vector<double>& x) {
  const double value = at(trial_ = x);
  return std::isfinite(value) ? std::optional(value) : std::nullopt;
}

double VarianceObjective::linearize(NormalEquations& equations) {
  differentiate(x_, equations);
  return at(x_);
}

std::vector<double> VarianceObjective::minimum_from(std::vector<double> x,
                                                    const Executor& executor) {
  minimize(*this, x, chart_.bounds, {}, kVarianceFit, executor);
  return x;
}

RestrictedFit fit_restricted(const LinearMixed& model, const MixedPoint& about, bool holds_noise,
                             const std::vector<double>& absorbed, const Executor& executor) {
  VarianceChart chart(model, about, holds_noise);
  RestrictedObjective objective(model, chart, about, absorbed);
  std::vector<double> x = chart.read(about);
  chart.lift(x);
  x = objective.minimum_from(std::move(x), executor);
  const int n = chart.size();
  for (int i = 0; i < n; ++i) {
    if (x[i] <= chart.bounds.lower[i] || x[i] >= chart.bounds.upper[i]) {
      chart.bounds.lower[i] = chart.bounds.upper[i] = x[i];
    }
  }
  NormalEquations equations;
  objective.differentiate(x, equations);
  const std::vector<double> values = diagonalize(equations.shared);
  RestrictedFit fit{objective.information(x), {}};
  for (int k = 0; k < n; ++k) {
    Table& slope = fit.slopes.emplace_back(fit.information.rows(), fit.information.rows());
    for (const double h : {-kDifference, kDifference}) {
      std::vector<double> point = x;
      add_scaled(n, h, equations.shared[k], point.data());
      for (int i = 0; i < n; ++i) {
        if (chart.bounds.lower[i] == chart.bounds.upper[i]) point[i] = x[i];
      }
      const Table information = objective.information(point);
      for (int j = 0; j < slope.rows(); ++j) {
        add_scaled(slope.rows(), 0.5 / h / std::sqrt(values[k]), information[j], slope[j]);
      }
    }
  }
  return fit;
}

}  // namespace lagfit
