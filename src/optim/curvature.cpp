#include "optim/curvature.h"

#include <algorithm>
#include <cmath>

#include "linalg/dense.h"

namespace lagfit {
namespace {

constexpr double kCurvatureStep = 0.02;  // in standard errors
// Of the curvature along a direction: the share under which it is open, and that which it keeps.
constexpr double kOpenCurvature = 1e-8, kKeptCurvature = 0.05;

// A row for each axis, one standard error long.
Table curvature_axes(const NormalEquations& equations, const std::vector<double>& x,
                     const Constraints& bounds) {
  const int n = length(x);
  std::vector<double> scale(n, 0.0);
  for (int i = 0; i < n; ++i) {
    if (x[i] > bounds.lower[i] && x[i] < bounds.upper[i] && equations.diagonal(i) > 0.0) {
      scale[i] = 1.0 / std::sqrt(equations.diagonal(i));
    }
  }
  Table axes(n, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) axes[i][j] = scale[i] * equations.shared[i][j] * scale[j];
  }
  const std::vector<double> values = diagonalize(axes);
  for (int k = 0; k < n; ++k) {
    for (int i = 0; i < n; ++i) {
      axes[k][i] *= values[k] > kOpenCurvature ? scale[i] / std::sqrt(values[k]) : 0.0;
    }
  }
  return axes;
}

}  // namespace

void correct_curvature(NormalEquations& equations, const std::vector<double>& x,
                       const Constraints& bounds, const Gradient& gradient) {
  const int n = length(x);
  const Table axes = curvature_axes(equations, x, bounds);
  Table excess(n, n), pulls(n, n);
  for (int k = 0; k < n; ++k) {
    const std::vector<double> pull = equations.multiply({axes[k], axes[k] + n});
    std::copy(pull.begin(), pull.end(), pulls[k]);
    std::vector<double> moved = x;
    add_scaled(n, kCurvatureStep, axes[k], moved.data());
    bool is_inside = moved != x;
    for (int i = 0; i < n; ++i) {
      is_inside = is_inside && moved[i] >= bounds.lower[i] && moved[i] <= bounds.upper[i];
    }
    std::vector<double> change = is_inside ? gradient(moved) : std::vector<double>{};
    if (change.empty() || !std::isfinite(dot(n, change.data(), change.data()))) continue;
    add_scaled(n, -1.0, equations.gradient.data(), change.data());
    for (int j = 0; j < n; ++j) {
      const double found = dot(n, axes[j], change.data()) / kCurvatureStep - (j == k ? 1.0 : 0.0);
      excess[j][k] += 0.5 * found;
      excess[k][j] += 0.5 * found;
    }
  }
  const std::vector<double> excesses = diagonalize(excess);
  for (int k = 0; k < n; ++k) {
    std::vector<double> pull(n, 0.0);
    for (int j = 0; j < n; ++j) add_scaled(n, excess[k][j], pulls[j], pull.data());
    const double by = std::max(excesses[k], kKeptCurvature - 1.0);
    for (int i = 0; i < n; ++i) add_scaled(n, by * pull[i], pull.data(), equations.shared[i]);
  }
}

}  // namespace lagfit
