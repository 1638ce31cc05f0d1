#include "search/precision.h"

#include <algorithm>
#include <cmath>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// Beside information with ones on its diagonal: what keeps it regular, and what keeps an equality.
constexpr double kLeastInformation = 1e-10, kEqualityWeight = 1e5;

double residual_df(const Problem& problem, const Estimate& fit, int n_unknowns) {
  const std::vector<NoiseSpec>& specs = problem.space.noise;
  const auto has_spread = [](const NoiseSpec& spec) {
    return spec.estimates_scale() || spec.has_formula();
  };
  if (std::none_of(specs.begin(), specs.end(), has_spread)) return INFINITY;
  const double own =
      std::max<double>(fit.uncertainty.spline_df, problem.space.n_own * problem.n_units());
  return std::max(problem.n_observations() - n_unknowns - own, 0.0);
}

}  // namespace

Precision::Precision(const Problem& problem, const Task& task, const Estimate& fit,
                     const std::vector<char>& held) {
  const Uncertainty& uncertainty = fit.uncertainty;
  const Constraints& limits = task.space.constraints;
  const int p = task.space.n_shared;
  std::vector<double> scale(p, 0.0);
  Table matrix(p, p);
  inverse.reset(p, p);
  int n_free = -limits.equalities.rows();
  for (int j = 0; j < p; ++j) {
    if (fit.theta[j] <= limits.lower[j] || fit.theta[j] >= limits.upper[j] ||
        uncertainty.derived[j] != 0 || (!held.empty() && held[j] != 0)) {
      continue;
    }
    scale[j] = uncertainty.influence[j] > 0.0 ? 1.0 / std::sqrt(uncertainty.influence[j]) : 1.0;
    matrix[j][j] = kLeastInformation;
    inverse[j][j] = 1.0;
    log_determinant -= 2.0 * std::log(scale[j]);
    ++n_free;
  }
  for (int i = 0; i < p; ++i) {
    for (int j = 0; j < p; ++j) matrix[i][j] += scale[i] * uncertainty.information[i][j] * scale[j];
  }
  std::vector<double> row(p);
  for (int q = 0; q < limits.equalities.rows(); ++q) {
    for (int j = 0; j < p; ++j) row[j] = limits.equalities[q][j] * scale[j];
    const double weight = kEqualityWeight / std::max(dot(p, row.data(), row.data()), 1e-300);
    for (int i = 0; i < p; ++i) add_multiple(p, weight * row[i], row.data(), matrix[i]);
  }
  solve_symmetric(matrix, inverse);
  log_determinant += lagfit::log_determinant(matrix);
  df = residual_df(problem, fit, n_free);
  for (int i = 0; i < p; ++i) {
    entanglement.push_back(scale[i] > 0.0 && !(inverse[i][i] > 0.0) ? INFINITY : inverse[i][i]);
    most_entanglement = std::max(most_entanglement, entanglement[i]);
    for (int j = 0; j < p; ++j) inverse[i][j] *= scale[i] * scale[j];
  }
  // The information has the weights of the fit, and the meat the noise that it left.
  for (int j = 0; j < p; ++j) {
    double variance = task.space.random || !problem.priors.empty() ? inverse[j][j] : 0.0;
    for (int i = 0; i < p && !task.space.random && problem.priors.empty(); ++i) {
      variance += inverse[j][i] * dot(p, uncertainty.meat[i], inverse[j]);
    }
    const double inflation = std::isinf(df) ? 1.0 : problem.n_observations() / std::max(df, 1.0);
    errors.push_back(std::sqrt(std::fabs(variance) * inflation));
  }
}

}  // namespace lagfit
