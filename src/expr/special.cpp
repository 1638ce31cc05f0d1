#include "expr/special.h"

#include <array>
#include <cmath>

#include "core/gamma.h"

namespace lagfit {
namespace {

constexpr double kPi = 3.14159265358979323846;

bool is_pole(double x) { return x <= 0.0 && x == std::floor(x); }

// For positive x: the recurrence up to where the asymptotic series in Bernoulli numbers holds.
double positive_polygamma(double x, double order) {
  constexpr std::array<double, 6> kBernoulli{1.0 / 6,   -1.0 / 30, 1.0 / 42,
                                             -1.0 / 30, 5.0 / 66,  -691.0 / 2730};
  double sum = 0.0;
  while (x < kStirlingFrom) sum += std::pow(x++, -order - 1.0);
  const double power = std::pow(x, -order);
  sum += (order == 0.0 ? -std::log(x) : power / order) + 0.5 * power / x;
  double factor = 0.5 * (order + 1.0) * power / (x * x);
  double index = 2.0;
  for (double bernoulli : kBernoulli) {
    sum += bernoulli * factor;
    factor *= (order + index) * (order + index + 1.0) / ((index + 1.0) * (index + 2.0) * x * x);
    index += 2.0;
  }
  return -std::pow(-1.0, order) * std::tgamma(order + 1.0) * sum;
}

}  // namespace

double logistic(double x) {
  const double small = std::exp(-std::fabs(x));
  return (x < 0.0 ? small : 1.0) / (1.0 + small);
}

double normal_probability(double x) { return 0.5 * std::erfc(-x / std::sqrt(2.0)); }

double gamma_function(double x) { return is_pole(x) ? NAN : std::tgamma(x); }

double log_abs_gamma(double x) {
  if (is_pole(x) || std::isinf(x)) return INFINITY;
  if (std::fabs(x) < 1e-300) return -std::log(std::fabs(x));
  if (x >= kStirlingFrom) return log_gamma(x);
  if (x > -kStirlingFrom) return std::log(std::fabs(std::tgamma(x)));
  return std::log(kPi / std::fabs(std::sin(kPi * (x - std::round(x))))) - log_gamma(1.0 - x);
}

// By the reflection formula, psi(x) - (-1)^order psi(1 - x) has period one.
double polygamma(double x, double order) {
  if (is_pole(x)) return NAN;
  if (x > 0.0) return positive_polygamma(x, order);
  const double mirrored =
      positive_polygamma(1.0 - x, order) - positive_polygamma(std::ceil(x) - x, order);
  return positive_polygamma(x - std::floor(x), order) + std::pow(-1.0, order) * mirrored;
}

double nearest_count(double x, double scale) {
  const double below = std::floor(x * scale), above = std::ceil(x * scale);
  const double down = x - below / scale, up = above / scale - x;
  return down < up || (down == up && std::fmod(below, 2.0) == 0.0) ? below : above;
}

}  // namespace lagfit
