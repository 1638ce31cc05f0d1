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

OpenSpace::OpenSpace(Posterior& target)
    : target_(target),
      opening_(target.bounds(), target.start()),
      scales_(target.n_scores(), 1.0),
      x_(target.start()) {
  const int n = opening_.size(), n_unknowns = length(x_);
  x_.resize(n_unknowns + target.n_scores(), 0.0);
  if (!target.evaluate(x_, slopes_)) {
    throw Failure("solve", "The posterior cannot be evaluated at the estimates.");
  }
  std::vector<double> widths(n_unknowns, INFINITY), direction(n_unknowns, 0.0);
  for (int i = 0; i < n_unknowns; ++i) {
    if (i >= target.bounds().equalities.columns() && x_[i] > target.bounds().lower[i] &&
        x_[i] < target.bounds().upper[i])
      continue;
    direction[i] = 1.0;
    widths[i] =
        1.0 / (std::sqrt(std::fabs(target.bend(direction)[i])) + std::fabs(slopes_[i]) + 1e-3);
    direction[i] = 0.0;
  }
  u_ = centre_ = opening_.close(widths);
  Table curvature = find_curvature();
  std::vector<double> scale(n);
  for (int a = 0; a < n; ++a) {
    // What the data leave open is first taken to be about as wide as it is large.
    const double x = x_[opening_.unknown(a)];
    curvature[a][a] = std::max(curvature[a][a], 0.0);
    curvature[a][a] +=
        opening_.is_bounded(a) ? 1.0 : 1.0 / (x * x + 1.0 / (curvature[a][a] + 1e-6));
    scale[a] = std::sqrt(curvature[a][a]);
  }
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b < n; ++b) curvature[a][b] /= scale[a] * scale[b];
  }
  root_ = symmetric_root(curvature, -0.5);
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b < n; ++b) root_[a][b] /= scale[a];
  }
}

// At the centre, in the open coordinates. The map is transposed by pulling back each unknown.
Table OpenSpace::find_curvature() {
  const int n = opening_.size(), n_unknowns = length(target_.start());
  opening_.open(centre_.data(), x_);
  Table moves(n_unknowns, n), curvature(n, n);
  std::vector<double> direction(n_unknowns, 0.0);
  for (int i = 0; i < n_unknowns; ++i) {
    direction[i] = 1.0;
    opening_.pull_back(direction, 0.0, moves[i]);
    direction[i] = 0.0;
  }
  for (int a = 0; a < n; ++a) {
    for (int i = 0; i < n_unknowns; ++i) direction[i] = moves[i][a];
    opening_.pull_back(target_.bend(direction), 0.0, curvature[a]);
    poll_after(10.0 * n_unknowns);
  }
  return curvature;
}

double OpenSpace::evaluate(const std::vector<double>& z, std::vector<double>& gradient) {
  const int n = opening_.size(), first = length(target_.start());
  gradient.assign(size(), 0.0);
  for (int a = 0; a < n; ++a) u_[a] = centre_[a] + dot(n, root_[a], z.data());
  for (int i = 0; i < length(scales_); ++i) x_[first + i] = scales_[i] * z[n + i];
  const double log_jacobian = opening_.open(u_.data(), x_);
  if (!std::isfinite(log_jacobian)) return INFINITY;
  const double value = target_.evaluate(x_, slopes_).value_or(INFINITY);
  if (!std::isfinite(value)) return INFINITY;
  opening_.pull_back(slopes_, 1.0, u_.data());
  for (int a = 0; a < n; ++a) add_scaled(n, u_[a], root_[a], gradient.data());
  for (int i = 0; i < length(scales_); ++i) gradient[n + i] = scales_[i] * slopes_[first + i];
  return std::isfinite(dot(size(), gradient.data(), gradient.data())) ? value - log_jacobian
                                                                      : INFINITY;
}

std::vector<double> OpenSpace::place_of(const std::vector<double>& z) const {
  const int n = opening_.size();
  std::vector<double> place(size());
  for (int a = 0; a < n; ++a) place[a] = centre_[a] + dot(n, root_[a], z.data());
  for (int i = 0; i < length(scales_); ++i) place[n + i] = scales_[i] * z[n + i];
  return place;
}

std::vector<double> OpenSpace::z_of(const std::vector<double>& place) const {
  const int n = opening_.size();
  Table columns(n + 1, n);
  for (int a = 0; a < n; ++a) {
    const double scale = 1.0 / std::sqrt(dot(n, root_[a], root_[a]));
    for (int b = 0; b < n; ++b) columns[b][a] = scale * root_[a][b];
    columns[n][a] = scale * (place[a] - centre_[a]);
  }
  substitute_back(columns, triangulate(columns, std::vector<double>(n, 0.0)), n);
  std::vector<double> z(columns[n], columns[n] + n);
  for (int i = 0; i < length(scales_); ++i) z.push_back(place[n + i] / scales_[i]);
  return z;
}

double OpenSpace::value(const std::vector<double>& place, std::vector<double>& parts) {
  std::copy(place.begin() + n_open(), place.end(), x_.begin() + length(target_.start()));
  const double log_jacobian = opening_.open(place.data(), x_);
  return std::isfinite(log_jacobian) ? target_.value(x_, parts) - log_jacobian : INFINITY;
}

void OpenSpace::adapt(const std::vector<std::vector<double>>& points, std::vector<double>& z) {
  const int n = opening_.size();
  const double earlier = kEarlierDraws + n, total = earlier + length(points);
  std::vector<double> mean(size(), 0.0), variances(scales_.size(), earlier / total);
  for (const auto& point : points)
    add_scaled(size(), 1.0 / length(points), point.data(), mean.data());
  Table covariance(n, n);
  for (std::vector<double> point : points) {
    add_scaled(size(), -1.0, mean.data(), point.data());
    for (int a = 0; a < n; ++a) add_multiple(n, point[a] / total, point.data(), covariance[a]);
    for (int i = 0; i < length(scales_); ++i) variances[i] += point[n + i] * point[n + i] / total;
  }
  for (int a = 0; a < n; ++a) covariance[a][a] += earlier / total;
  stretch(covariance, z);
  for (int i = 0; i < length(scales_); ++i) {
    scales_[i] *= std::sqrt(variances[i]);
    z[n + i] /= std::sqrt(variances[i]);
  }
}

// The columns of the root are orthogonal, so each new coordinate is a projection.
void OpenSpace::stretch(const Table& covariance, std::vector<double>& z) {
  const int n = opening_.size();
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
