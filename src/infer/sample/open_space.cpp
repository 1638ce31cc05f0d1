#include "infer/sample/open_space.h"

#include <algorithm>
#include <cmath>

#include "core/failure.h"
#include "linalg/dense.h"

namespace lagfit {
namespace {

constexpr double kEarlierDraws = 10.0;  // that the last metric counts for, beside one per unknown

// A matrix whose product with its transpose is the symmetric `matrix` to the power of twice
// `power`.
Table symmetric_root(Table matrix, double power) {
  const std::vector<double> values = diagonalize(matrix);
  Table root(matrix.rows(), matrix.rows());
  for (int k = 0; k < matrix.rows(); ++k) {
    const double size = std::pow(std::max(values[k], 1e-12), power);
    for (int i = 0; i < matrix.rows(); ++i) root[i][k] = size * matrix[k][i];
  }
  return root;
}

}  // namespace

OpenSpace::OpenSpace(Posterior& target) : target_(target), x_(target.start) {
  if (!target.evaluate(x_, gradient_)) {
    throw Failure("solve", "The posterior cannot be evaluated at the estimates.");
  }
  const NormalEquations equations = target.equations();
  std::vector<double> sizes;
  for (int i = 0; i < length(x_); ++i) {
    const double lower = target.bounds.lower[i], upper = target.bounds.upper[i];
    if (!(lower < upper)) continue;
    // A start on a bound is moved in by about the width of the posterior there.
    const double width = 1.0 / (std::sqrt(equations.diagonal(i)) + std::fabs(gradient_[i]) + 1e-3);
    const double margin = std::min(0.1 * width, 0.01 * (upper - lower));
    const bool is_on_bound = x_[i] <= lower || x_[i] >= upper;
    open_.push_back(i);
    centre_.push_back(
        close(i, is_on_bound ? std::clamp(x_[i], lower + margin, upper - margin) : x_[i]));
    sizes.push_back(open(i, centre_.back()).slope);
  }
  const int n = size();
  Table curvature(n, n);
  std::vector<double> unit(x_.size(), 0.0), scale(n);
  for (int a = 0; a < n; ++a) {
    const int i = open_[a];
    unit[i] = sizes[a];
    const std::vector<double> column = equations.multiply(unit);
    unit[i] = 0.0;
    for (int b = 0; b < n; ++b) curvature[a][b] = column[open_[b]] * sizes[b];
    // What the data leave open is first taken to be about as wide as it is large.
    const bool is_bounded =
        std::isfinite(target.bounds.lower[i]) || std::isfinite(target.bounds.upper[i]);
    curvature[a][a] += is_bounded ? 1.0 : 1.0 / (x_[i] * x_[i] + 1.0 / (curvature[a][a] + 1e-6));
    scale[a] = std::sqrt(curvature[a][a]);
  }
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b < n; ++b) curvature[a][b] /= scale[a] * scale[b];
  }
  root_ = symmetric_root(curvature, -0.5);
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b < n; ++b) root_[a][b] /= scale[a];
  }
  slopes_.resize(2 * open_.size());
}

OpenSpace::Opened OpenSpace::open(int i, double u) const {
  const double lower = target_.bounds.lower[i], upper = target_.bounds.upper[i];
  if (std::isinf(lower) && std::isinf(upper)) return {u, 1.0, 0.0, 0.0};
  if (std::isinf(upper)) return {lower + std::exp(u), std::exp(u), u, 1.0};
  if (std::isinf(lower)) return {upper - std::exp(-u), std::exp(-u), -u, -1.0};
  const double tail = std::exp(-std::fabs(u)), share = (u < 0.0 ? tail : 1.0) / (1.0 + tail);
  const double log_slope = -std::fabs(u) - 2.0 * std::log1p(tail);
  return {lower + (upper - lower) * share, (upper - lower) * std::exp(log_slope), log_slope,
          1.0 - 2.0 * share};
}

double OpenSpace::close(int i, double x) const {
  const double lower = target_.bounds.lower[i], upper = target_.bounds.upper[i];
  if (std::isinf(lower) && std::isinf(upper)) return x;
  return (std::isinf(lower) ? 0.0 : std::log(x - lower)) -
         (std::isinf(upper) ? 0.0 : std::log(upper - x));
}

double OpenSpace::evaluate(const std::vector<double>& z, std::vector<double>& gradient) {
  const int n = size();
  double log_jacobian = 0.0;
  gradient.assign(n, 0.0);
  for (int a = 0; a < n; ++a) {
    const Opened opened = open(open_[a], centre_[a] + dot(n, root_[a], z.data()));
    if (!std::isfinite(opened.x)) return INFINITY;
    x_[open_[a]] = opened.x;
    slopes_[a] = opened.slope;
    slopes_[n + a] = opened.bend;
    log_jacobian += opened.log_slope;
  }
  const double value = target_.evaluate(x_, gradient_).value_or(INFINITY);
  if (!std::isfinite(value)) return INFINITY;
  for (int a = 0; a < n; ++a) {
    add_scaled(n, gradient_[open_[a]] * slopes_[a] - slopes_[n + a], root_[a], gradient.data());
  }
  return std::isfinite(dot(n, gradient.data(), gradient.data())) ? value - log_jacobian : INFINITY;
}

void OpenSpace::adapt(const std::vector<std::vector<double>>& points, std::vector<double>& z) {
  const int n = size();
  const double earlier = kEarlierDraws + n, total = earlier + length(points);
  std::vector<double> mean(n, 0.0);
  for (const auto& point : points) add_scaled(n, 1.0 / length(points), point.data(), mean.data());
  Table covariance(n, n);
  for (std::vector<double> point : points) {
    add_scaled(n, -1.0, mean.data(), point.data());
    for (int a = 0; a < n; ++a) add_multiple(n, point[a] / total, point.data(), covariance[a]);
  }
  for (int a = 0; a < n; ++a) covariance[a][a] += earlier / total;
  stretch(covariance, z);
}

// The columns of the root are orthogonal, so each new coordinate is a projection.
void OpenSpace::stretch(const Table& covariance, std::vector<double>& z) {
  const int n = size();
  const Table root = symmetric_root(covariance, 0.5);
  Table product(n, n);
  std::vector<double> along(n, 0.0), squares(n, 0.0);
  for (int b = 0; b < n; ++b) {
    for (int a = 0; a < n; ++a) {
      add_multiple(n, root_[a][b], root[b], product[a]);
      along[a] += root[b][a] * z[b];
      squares[a] += root[b][a] * root[b][a];
    }
  }
  for (int a = 0; a < n; ++a) z[a] = along[a] / squares[a];
  root_ = std::move(product);
}

}  // namespace lagfit
