// The logarithm of the gamma function. std::lgamma writes to a global variable, which threads may
// not share.
#ifndef LAGFIT_CORE_GAMMA_H
#define LAGFIT_CORE_GAMMA_H

#include <cmath>

namespace lagfit {

// The parts that do not cancel at large x.
struct Stirling {
  double excess;  // lgamma(x) - x log(x) + x
  double slope;   // digamma(x) - log(x)
};

constexpr double kStirlingFrom = 20.0;  // the series is exact to rounding from here on

// The asymptotic series, after raising x.
inline Stirling stirling(double x) {
  if (x < kStirlingFrom) {
    const Stirling next = stirling(x + 1.0);
    const double rise = std::log1p(1.0 / x);
    return {next.excess + (x + 1.0) * rise - 1.0, next.slope + rise - 1.0 / x};
  }
  const double s = 1.0 / (x * x);
  return {0.5 * std::log(2.0 * std::acos(-1.0) / x) +
              (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s / 1680))) / x,
          -0.5 / x - s * (1.0 / 12 - s * (1.0 / 120 - s * (1.0 / 252 - s / 240)))};
}

// NaN unless x is positive.
inline double log_gamma(double x) {
  if (!(x > 0.0)) return NAN;
  double product = 1.0;
  while (x < kStirlingFrom) product *= x++;
  return stirling(x).excess + x * (std::log(x) - 1.0) - std::log(product);
}

// lgamma(x) - x log(x) + x. Constants are written with it, so that nothing large cancels.
inline double gamma_excess(double x) {
  return x < kStirlingFrom ? log_gamma(x) - x * (std::log(x) - 1.0) : stirling(x).excess;
}

}  // namespace lagfit

#endif
