#include "infer/mixed/restricted.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "infer/mixed/variance_objective.h"
#include "linalg/dense.h"

namespace lagfit {
namespace {

// Of an unknown's information, a share under this is left by rounding: the others make up for it.
constexpr double kLeastPivot = 1e-9;

class RestrictedObjective : public VarianceObjective {
 public:
  RestrictedObjective(const LinearMixed& model, const Chart& chart, const Point& about,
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

  // A nonlinear model has its maximum at other spreads than the linear one would. Restriction is to
  // move them from there, so the linear model gets the slope that makes it level at x.
  void level_at(const std::vector<double>& x) {
    NormalEquations equations;
    is_restricted_ = false;
    differentiate(x, equations);
    is_restricted_ = true;
    centre_ = x;
    for (int a = 0; a < length(x); ++a) {
      const bool is_inside = x[a] > chart_.bounds().lower[a] && x[a] < chart_.bounds().upper[a];
      const double h = difference(a, x[a]).ahead;
      const double slope = (bump(a, x[a] + h) - bump(a, x[a] - h)) / (2.0 * h);
      tilts_.push_back(is_inside && slope != 0.0 ? -equations.gradient[a] / slope : 0.0);
    }
  }

  Table information(const std::vector<double>& x) {
    move_to(x);
    return model_.shared_equations(about_, false, theta_).shared;
  }

  // The derivative of that in one spread.
  Table slope(std::vector<double> x, int a) {
    const Difference step = difference(a, x[a]);
    const double way = (step.is_central ? 2.0 : 1.0) * step.ahead;
    x[a] += step.ahead;
    Table result = information(x);
    x[a] -= way;
    const Table behind = information(x);
    for (int i = 0; i < result.rows(); ++i) {
      for (int j = 0; j < result.rows(); ++j) result[i][j] = (result[i][j] - behind[i][j]) / way;
    }
    return result;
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
    double sum = value({false, is_restricted_}) +
                 0.5 * (dot(q, pull[0], multipliers[0]) - dot(n, sides[q], solved[q]));
    if (!is_restricted_) return sum;
    sum += 0.5 * (log_determinant(matrix) + log_determinant(ties));
    for (int a = 0; a < length(tilts_); ++a) sum += tilts_[a] * bump(a, x[a]);
    for (int v = 0; v < length(absorbed_); ++v) {
      sum -= absorbed_[v] * std::log(about_.noise->state().scale[v]);
    }
    return sum;
  }

 private:
  // The shape of that slope, which is bounded. For a standard deviation it is how the groups'
  // squares enter, so it acts as if those had been as large as the estimate says.
  double bump(int a, double x) const {
    if (chart_.spread(a).kind == Spread::Kind::deviation) return std::pow(std::cosh(x), -2);
    return std::tanh((x - centre_[a]) / difference(a, centre_[a]).unit);
  }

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
  std::vector<double> sizes_, centre_, tilts_;
  bool is_restricted_ = true;
};

}  // namespace

RestrictedFit fit_restricted(const LinearMixed& model, const Chart& chart, const Point& about,
                             const std::vector<double>& absorbed) {
  RestrictedObjective objective(model, chart, about, absorbed);
  std::vector<double> x = chart.spreads_of(chart.read(about.theta, about.noise->state()));
  objective.level_at(x);
  chart.lift(x);
  x = objective.minimum_from(std::move(x));

  NormalEquations equations;
  objective.differentiate(x, equations);
  std::vector<int> free;
  for (int a = 0; a < length(x); ++a) {
    if (x[a] > chart.bounds().lower[a] && x[a] < chart.bounds().upper[a]) free.push_back(a);
  }
  const int n = length(free), p = chart.n_shared();
  const auto size = [&](int i) { return std::sqrt(equations.diagonal(free[i])); };
  Table axes(n, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j)
      axes[i][j] = equations.shared[free[i]][free[j]] / (size(i) * size(j));
  }
  const std::vector<double> values = diagonalize(axes);
  RestrictedFit fit{objective.information(x), std::vector<Table>(n, Table(p, p))};
  for (int i = 0; i < n; ++i) {
    const Table slope = objective.slope(x, free[i]);
    for (int k = 0; k < n; ++k) {
      add_scaled(p * p, axes[k][i] / (size(i) * std::sqrt(values[k])), slope[0], fit.slopes[k][0]);
    }
  }
  return fit;
}

}  // namespace lagfit
