#include "spline/quadrature.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace lagfit {
namespace {

// The Legendre polynomial of degree n, and its slope, at x in (-1, 1).
std::pair<double, double> legendre(int n, double x) {
  double previous = 1.0, value = x;
  for (int k = 2; k <= n; ++k) {
    previous = std::exchange(value, ((2 * k - 1) * x * value - (k - 1) * previous) / k);
  }
  return {value, n * (x * value - previous) / (x * x - 1.0)};
}

}  // namespace

GaussRule::GaussRule(int size) {
  const double pi = std::acos(-1.0);
  for (int i = 0; i < size; ++i) {
    double x = -std::cos(pi * (i + 0.75) / (size + 0.5));
    for (int newton = 0; newton < 6; ++newton) {
      const auto [value, slope] = legendre(size, x);
      x -= value / slope;
    }
    const double slope = legendre(size, x).second;
    nodes_.push_back(0.5 * (x + 1.0));
    weights_.push_back(1.0 / ((1.0 - x * x) * slope * slope));
  }
  for (int i = 0; i < size; ++i) {
    std::vector<double> product(size, 0.0);
    product[0] = 1.0;
    for (int other = 0; other < size; ++other) {
      if (other == i) continue;
      for (int power = size - 1; power >= 0; --power) {
        const double lower = power > 0 ? product[power - 1] : 0.0;
        product[power] = (lower - nodes_[other] * product[power]) / (nodes_[i] - nodes_[other]);
      }
    }
    lagrange_.insert(lagrange_.end(), product.begin(), product.end());
  }
}

void GaussRule::interpolate(double u, double* value, double* integral) const {
  const int n = size();
  for (int i = 0; i < n; ++i) {
    double height = 0.0, area = 0.0;
    for (int power = n - 1; power >= 0; --power) {
      const double coefficient = lagrange_[i * n + power];
      height = height * u + coefficient;
      area = (area + coefficient / (power + 1)) * u;
    }
    value[i] = height;
    integral[i] = area;
  }
}

double GaussRule::mean_square(const double* values, bool detrend) const {
  double square = 0.0, mean = 0.0, tilt = 0.0;
  for (int i = 0; i < size(); ++i) {
    square += weights_[i] * values[i] * values[i];
    mean += weights_[i] * values[i];
    tilt += weights_[i] * values[i] * (2.0 * nodes_[i] - 1.0);
  }
  if (!detrend) return square;
  return std::max(square - mean * mean - (size() > 2 ? 3.0 * tilt * tilt : 0.0), 0.0);
}

}  // namespace lagfit
