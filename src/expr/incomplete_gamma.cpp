// The gamma distribution's tails: a series below the mean, and Legendre's continued fraction above.
// Both carry two derivatives in the shape along.
#include <cmath>

#include "expr/special.h"

namespace lagfit {
namespace {

constexpr double kLargestShape = 1e10, kLastTerm = 1e-16;
constexpr int kMostTerms = 2000000;

struct Jet {
  double size() const { return std::fabs(value) + std::fabs(slope) + std::fabs(bend); }

  double value, slope = 0.0, bend = 0.0;
};

Jet operator+(const Jet& a, const Jet& b) {
  return {a.value + b.value, a.slope + b.slope, a.bend + b.bend};
}

Jet operator*(const Jet& a, const Jet& b) {
  return {a.value * b.value, a.slope * b.value + a.value * b.slope,
          a.bend * b.value + 2.0 * a.slope * b.slope + a.value * b.bend};
}

Jet reciprocal(const Jet& a) {
  const double inverse = 1.0 / a.value, relative = a.slope * inverse;
  return {inverse, -relative * inverse, (2.0 * relative * relative - a.bend * inverse) * inverse};
}

Jet lower_series(double x, double shape) {
  Jet term = reciprocal({shape, 1.0}), sum = term;
  for (int n = 1; n < kMostTerms && term.size() > kLastTerm * sum.value; ++n) {
    term = term * Jet{x} * reciprocal({shape + n, 1.0});
    sum = sum + term;
  }
  return sum;
}

// By Steed's method, which gives the differences between successive convergents.
Jet upper_fraction(double x, double shape) {
  Jet ratio = reciprocal({x + 1.0 - shape, -1.0}), term = ratio, sum = term;
  for (int n = 1; n < kMostTerms && term.size() > kLastTerm * sum.value; ++n) {
    const Jet pull = Jet{n * (shape - n), 1.0 * n} * ratio;
    ratio = reciprocal(Jet{x + 2.0 * n + 1.0 - shape, -1.0} + pull);
    term = term * Jet{-1.0} * pull * ratio;
    sum = sum + term;
  }
  return sum;
}

bool is_lower_tail(double x, double shape) { return x < shape + 1.0; }

Jet smaller_tail(double x, double shape, bool with_slopes) {
  if (!(shape > 0.0 && shape < kLargestShape) || std::isnan(x)) return {NAN, NAN, NAN};
  if (x <= 0.0 || std::isinf(x)) return {0.0};
  Jet front{std::exp(shape * std::log(x) - x - log_abs_gamma(shape))};
  if (with_slopes) {
    const double relative = std::log(x) - polygamma(shape, 0.0);
    front = Jet{front.value} * Jet{1.0, relative, relative * relative - polygamma(shape, 1.0)};
  }
  return front * (is_lower_tail(x, shape) ? lower_series(x, shape) : upper_fraction(x, shape));
}

}  // namespace

double gamma_probability(double x, double shape, bool is_below) {
  const double tail = smaller_tail(x, shape, false).value;
  return is_below == is_lower_tail(x, shape) ? tail : 1.0 - tail;
}

double gamma_probability_slope(double x, double shape, double order) {
  if (order > 2.0) return NAN;
  const Jet tail = smaller_tail(x, shape, true);
  return (is_lower_tail(x, shape) ? 1.0 : -1.0) * (order == 1.0 ? tail.slope : tail.bend);
}

}  // namespace lagfit
