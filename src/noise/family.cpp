// To add a family, write its two functions and its row of the table here, and see CONTRIBUTING.md.
#include "noise/family.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/failure.h"
#include "core/gamma.h"
#include "noise/counts.h"

namespace lagfit {
namespace {

constexpr double kLogRootTwoPi = 0.91893853320467274178;
constexpr double kLogTwo = 0.69314718055994530942;
constexpr double kFarTail = -30.0;

// log Phi(z), its slope m = phi / Phi, minus its curvature m (m + z), and one less that, which is
// the variance of a standard normal that is cut off at z.
struct NormalTail {
  double log_probability, slope, bend, variance;
};

NormalTail normal_tail(double z) {
  const double log_density = -0.5 * z * z - kLogRootTwoPi;
  if (z < kFarTail) {
    const double rest = -2.0 / (z + 3.0 / (z + 4.0 / z));  // of Laplace's fraction
    const double excess = 1.0 / (rest - z);
    return {log_density - std::log(excess - z), excess - z, (excess - z) * excess,
            excess * (rest - excess)};
  }
  const double smaller = 0.5 * std::erfc(std::fabs(z) / std::sqrt(2.0));
  const double log_probability = z < 0.0 ? std::log(smaller) : std::log1p(-smaller);
  const double slope = std::exp(log_density - log_probability);
  return {log_probability, slope, slope * (slope + z), 1.0 - slope * (slope + z)};
}

Loss normal_loss(const Observation& o, double mean) {
  const double precision = 1.0 / (o.scale * o.scale);
  if (o.is_censored()) {
    const double sign = -static_cast<double>(o.side);
    const NormalTail tail = normal_tail(sign * (o.y - mean) / o.scale);
    const double bend = tail.bend * precision;
    return {-tail.log_probability, sign * tail.slope / o.scale, bend, bend, bend};
  }
  const double error = mean - o.y;
  return {0.5 * error * error * precision, error * precision, precision, precision, precision};
}

SdLoss normal_sd_loss(const Observation& o, double mean) {
  const double z = (o.y - mean) / o.scale;
  if (o.is_censored()) {
    const double inside = -static_cast<double>(o.side) * z;
    return {normal_tail(inside).slope * inside / o.scale, z, 0.0, 0.0};
  }
  const double precision = 1.0 / (o.scale * o.scale);
  return {(1.0 - z * z) / o.scale, 0.0, 2.0 * precision,
          std::max(2.0, 3.0 * z * z - 1.0) * precision};
}

double normal_constant(const Observation& o) {
  return o.is_censored() ? 0.0 : -std::log(o.scale) - kLogRootTwoPi;
}

// With the Jacobian of the logarithm, so that likelihoods compare across families.
double lognormal_constant(const Observation& o) {
  return o.is_censored() ? 0.0 : normal_constant(o) - o.y;
}

// The shape is the share of the scale within which the corner is rounded off.
double laplace_size(const Observation& o, double mean) {
  return std::hypot((mean - o.y) / o.scale, std::max(o.shape, 1e-9));
}

// Away from the corner there is no curvature, and the parabola that touches the loss from above has
// too much for steps to get anywhere. The weight has a share of that.
Loss laplace_loss(const Observation& o, double mean) {
  constexpr double kShare = 0.1;
  const double size = laplace_size(o, mean), precision = 1.0 / (o.scale * o.scale);
  const double z = (mean - o.y) / o.scale, bend = 1.0 - z * z / (size * size);
  return {size, z / size / o.scale, bend * precision / size,
          (bend + kShare * (1.0 - bend)) * precision / size, precision};
}

SdLoss laplace_sd_loss(const Observation& o, double mean) {
  const double z = (mean - o.y) / o.scale, pull = z * z / laplace_size(o, mean);
  const double precision = 1.0 / (o.scale * o.scale);
  return {(1.0 - pull) / o.scale, 0.0, precision, std::max(1.0, 2.0 * pull - 1.0) * precision};
}

double laplace_constant(const Observation& o) { return -std::log(o.scale) - kLogTwo; }

double loglaplace_constant(const Observation& o) { return laplace_constant(o) - o.y; }

Loss truncnormal_loss(const Observation& o, double mean) {
  const double z = mean / o.scale, u = o.y / o.scale;
  const NormalTail tail = normal_tail(z);
  const Loss normal = normal_loss(o, mean);
  const double bend = normal.curvature * tail.variance;
  // Far below zero the squares of z in the density and in the tail would cancel.
  if (z < kFarTail) {
    return {u * (0.5 * u - z) - kLogRootTwoPi - std::log(tail.slope) + kLogTwo,
            (tail.bend / tail.slope - u) / o.scale, bend, bend, bend};
  }
  return {normal.value + tail.log_probability + kLogTwo, normal.slope + tail.slope / o.scale, bend,
          bend, bend};
}

double truncnormal_constant(const Observation& o) { return normal_constant(o) + kLogTwo; }

Loss student_loss(const Observation& o, double mean) {
  const double error = mean - o.y, spread = o.shape * o.scale * o.scale;
  const double information = (o.shape + 1.0) / ((o.shape + 3.0) * o.scale * o.scale);
  const double ratio = error * error / spread;
  if (std::isinf(ratio)) {
    return {(o.shape + 1.0) * (std::log(std::fabs(error)) - 0.5 * std::log(spread)),
            (o.shape + 1.0) / error, 0.0, 0.0, information};
  }
  const double total = spread + error * error, weight = (o.shape + 1.0) / total;
  return {0.5 * (o.shape + 1.0) * std::log1p(ratio), weight * error,
          weight * (spread - error * error) / total, weight, information};
}

double student_constant(const Observation& o) {
  const double half = 0.5 * o.shape;
  return gamma_excess(half + 0.5) - gamma_excess(half) + (half + 0.5) * std::log1p(0.5 / half) -
         0.5 - kLogRootTwoPi - std::log(o.scale);
}

constexpr std::array<Family, 12> kFamilies{{
    {"normal", false, true, true, 0.0, 0.0, normal_loss, normal_constant, normal_sd_loss},
    {"lognormal", true, true, true, 0.0, 0.0, normal_loss, lognormal_constant, normal_sd_loss},
    {"laplace", false, true, false, 0.0, 0.0, laplace_loss, laplace_constant, laplace_sd_loss,
     false, true},
    {"loglaplace", true, true, false, 0.0, 0.0, laplace_loss, loglaplace_constant, laplace_sd_loss,
     false, true},
    {"truncnormal", false, true, false, 0.0, 0.0, truncnormal_loss, truncnormal_constant},
    {"student", false, true, false, 1.0, 200.0, student_loss, student_constant},
    {"poisson", false, false, false, 0.0, 0.0, poisson_loss, poisson_constant},
    {"negbin", false, false, false, 1e-2, 1e6, negbin_loss, negbin_constant},
    {"binomial", false, false, false, 0.0, 0.0, binomial_loss, binomial_constant, nullptr, true},
    {"survival", false, false, false, 0.0, 0.0, binomial_loss, binomial_constant, nullptr, true,
     false, true},
    {"multinomial", false, false, false, 0.0, 0.0, multinomial_loss, multinomial_constant, nullptr,
     true},
    {"betabinomial", false, false, false, 1e-2, 1e6, betabinomial_loss, binomial_constant, nullptr,
     true, false, false, least_betabinomial_loss},
}};

}  // namespace

const Family& find_family(const std::string& name) {
  const auto found = std::find_if(kFamilies.begin(), kFamilies.end(),
                                  [&](const Family& family) { return name == family.name; });
  require_intact(found != kFamilies.end(), "noise family");
  return *found;
}

}  // namespace lagfit
