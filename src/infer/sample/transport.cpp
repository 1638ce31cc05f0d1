#include "infer/sample/transport.h"

#include <algorithm>
#include <cmath>

#include "linalg/dense.h"

namespace lagfit {
namespace {

constexpr double kLevelAt = 3.5;  // standard deviations
// What a product must add to twice the log-likelihood, and the most that are taken.
constexpr double kLeastGain = 7.0;
constexpr int kMostProducts = 16;
constexpr int kMostCubicInputs = 9;
constexpr double kTailRate = 0.25, kMostSkew = 0.2, kMostLogSize = 3.0;

double level_off(double x) { return kLevelAt * std::tanh(x / kLevelAt); }

double product_at(const Polynomial::Product& factors, const double* inputs,
                  const double* levelled) {
  if (factors[1] < 0) return factors[0] < 0 ? 1.0 : inputs[factors[0]];
  return levelled[factors[0]] * levelled[factors[1]] *
         (factors[2] < 0 ? 1.0 : levelled[factors[2]]);
}

// The constant first, then each input, and then the products of up to `degree` of them.
std::vector<Polynomial::Product> list_products(int n_inputs, int degree) {
  std::vector<Polynomial::Product> products{{-1, -1, -1}};
  for (int a = 0; a < n_inputs; ++a) products.push_back({a, -1, -1});
  for (int a = 0; a < n_inputs; ++a) {
    for (int b = 0; b <= a; ++b) {
      for (int c = -1; c <= (degree > 2 ? b : -1); ++c) products.push_back({a, b, c});
    }
  }
  return products;
}

// The points' standardised coordinates, a row for each point.
struct Inputs {
  Table plain, levelled;
  double independent;
};

// Least squares on the first `n_kept` of the products, and on those others that gain most in turn.
// It leaves the residuals in `y`.
Polynomial regress(const Inputs& inputs, const std::vector<Polynomial::Product>& products,
                   int n_kept, std::vector<double>& y) {
  const int n = length(y), m = length(products);
  Table columns(m, n);
  for (int j = 0; j < m; ++j) {
    for (int i = 0; i < n; ++i)
      columns[j][i] = product_at(products[j], inputs.plain[i], inputs.levelled[i]);
  }
  Polynomial fit;
  Table chosen(0, n), left = columns;
  std::vector<double> rest = y;
  for (int turn = 0; turn < std::min(m, n_kept + kMostProducts); ++turn) {
    int best = -1;
    double most =
        turn < n_kept ? -1.0 : kLeastGain / inputs.independent * dot(n, rest.data(), rest.data());
    for (int j = std::min(turn, n_kept); j < (turn < n_kept ? turn + 1 : m); ++j) {
      const double squares = dot(n, left[j], left[j]), along = dot(n, left[j], rest.data());
      if (!(squares > 1e-10 * n && along * along > most * squares)) continue;
      most = along * along / squares;
      best = j;
    }
    if (best < 0 && turn >= n_kept) break;
    if (best < 0) continue;
    const std::vector<double> axis(left[best], left[best] + n);
    const double scale = -1.0 / dot(n, axis.data(), axis.data());
    add_scaled(n, scale * dot(n, axis.data(), rest.data()), axis.data(), rest.data());
    for (int j = 0; j < m; ++j)
      add_multiple(n, scale * dot(n, axis.data(), left[j]), axis.data(), left[j]);
    chosen.add_rows(1);
    std::copy_n(columns[best], n, chosen[length(fit.products)]);
    fit.products.push_back(products[best]);
  }
  const int k = length(fit.products);
  chosen.add_rows(1);
  std::copy_n(y.data(), n, chosen[k]);
  substitute_back(chosen, triangulate(chosen, std::vector<double>(k, 0.0)), k);
  fit.coefficients.assign(chosen[k], chosen[k] + k);
  y = std::move(rest);
  return fit;
}

}  // namespace

double Polynomial::at(const double* inputs, const double* levelled) const {
  double sum = 0.0;
  for (int j = 0; j < length(products); ++j)
    sum += coefficients[j] * product_at(products[j], inputs, levelled);
  return sum;
}

Transport::Transport(const Table& columns, double independent)
    : axes_(columns.rows()), plain_(columns.rows()), levelled_(columns.rows()) {
  const int n = columns.columns();
  Inputs inputs{Table(n, columns.rows()), Table(n, columns.rows()), independent};
  for (int k = 0; k < length(axes_); ++k) {
    Axis& axis = axes_[k];
    std::vector<double> y(columns[k], columns[k] + n), sizes(n);
    for (double value : y) axis.mean += value / n;
    for (double& value : y) value -= axis.mean;
    axis.sd = std::max(std::sqrt(dot(n, y.data(), y.data()) / n), 1e-300);
    for (double& value : y) value /= axis.sd;
    for (int i = 0; i < n; ++i) inputs.levelled[i][k] = level_off(inputs.plain[i][k] = y[i]);
    axis.centre = regress(inputs, list_products(k, k > kMostCubicInputs ? 2 : 3), 1 + k, y);
    const double least = 0.02 * std::sqrt(dot(n, y.data(), y.data()) / n) + 1e-12;
    for (int i = 0; i < n; ++i) sizes[i] = std::log(std::fabs(y[i]) + least);
    axis.log_size = regress(inputs, list_products(k, 2), 1, sizes);
    double squares = 0.0, cubes = 0.0;
    for (int i = 0; i < n; ++i) {
      const double error = y[i] / std::exp(axis.log_size.at(inputs.plain[i], inputs.levelled[i]));
      squares += error * error / n;
      cubes += error * error * error / n;
    }
    axis.log_size.coefficients[0] += 0.5 * std::log(squares + 1e-300);
    // An error of z + s z^2 has a skewness of 6 s.
    const double skew =
        std::clamp(cubes / std::pow(squares + 1e-300, 1.5) / 6.0, -kMostSkew, kMostSkew);
    axis.above = kTailRate + skew;
    axis.below = kTailRate - skew;
  }
}

std::array<double, 2> Transport::Axis::error(double normal) const {
  const double up = std::exp(above * normal), down = std::exp(-below * normal);
  return {(up - down) / (above + below) - 0.5 * (above - below),
          (above * up + below * down) / (above + below)};
}

// The error rises ever faster on each side, so Newton's steps are only to be kept short.
double Transport::Axis::normal_for(double wanted) const {
  double normal = 0.0;
  for (int turn = 0; turn < 200; ++turn) {
    const auto [value, slope] = error(normal);
    const double step = std::clamp((wanted - value) / slope, -3.0, 3.0);
    normal += step;
    if (std::fabs(step) < 1e-12) break;
  }
  return normal;
}

// `solve` gets a coordinate's place, and its centre and size once standardised. It returns its
// normal number and its standardised value.
template <class Solve>
double Transport::pass(Solve solve) const {
  double log_jacobian = 0.0;
  for (int k = 0; k < length(axes_); ++k) {
    const Axis& axis = axes_[k];
    const double usual = axis.log_size.coefficients[0];
    const double log_size = std::clamp(axis.log_size.at(plain_.data(), levelled_.data()),
                                       usual - kMostLogSize, usual + kMostLogSize);
    const auto [normal, value] =
        solve(k, axis.centre.at(plain_.data(), levelled_.data()), std::exp(log_size));
    log_jacobian += log_size + std::log(axis.error(normal)[1]);
    levelled_[k] = level_off(plain_[k] = value);
  }
  return log_jacobian;
}

double Transport::forward(const double* normals, double* x) const {
  return pass([&](int k, double centre, double size) {
    const double value = centre + size * axes_[k].error(normals[k])[0];
    x[k] = axes_[k].mean + axes_[k].sd * value;
    return std::array<double, 2>{normals[k], value};
  });
}

double Transport::backward(const double* x, double* normals) const {
  return pass([&](int k, double centre, double size) {
    const double value = (x[k] - axes_[k].mean) / axes_[k].sd;
    normals[k] = axes_[k].normal_for((value - centre) / size);
    return std::array<double, 2>{normals[k], value};
  });
}

}  // namespace lagfit
