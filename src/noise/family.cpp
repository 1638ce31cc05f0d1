// To add a family, write its two functions and its row of the table here, and its constructor in
// R/noise.R.
#include "noise/family.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/failure.h"
#include "core/gamma.h"

namespace lagfit {
namespace {

constexpr double kLogRootTwoPi = 0.91893853320467274178;
constexpr double kLogTwo = 0.69314718055994530942;
constexpr double kFarTail = -30.0;

// log Phi(z), its slope m = phi / Phi, and minus its curvature m (m + z).
struct NormalTail {
  double log_probability, slope, bend;
};

NormalTail normal_tail(double z) {
  const double log_density = -0.5 * z * z - kLogRootTwoPi;
  if (z < kFarTail) {
    const double excess = -1.0 / (z + 2.0 / (z + 3.0 / (z + 4.0 / z)));  // Laplace's fraction
    return {log_density - std::log(excess - z), excess - z, (excess - z) * excess};
  }
  const double log_probability = std::log(0.5 * std::erfc(-z / std::sqrt(2.0)));
  const double slope = std::exp(log_density - log_probability);
  return {log_probability, slope, slope * (slope + z)};
}

Loss normal_loss(const Observation& o, double mean) {
  const double precision = 1.0 / (o.scale * o.scale);
  if (o.censored) {
    const NormalTail tail = normal_tail((o.y - mean) / o.scale);
    const double bend = tail.bend * precision;
    return {-tail.log_probability, tail.slope / o.scale, bend, bend, bend};
  }
  const double error = mean - o.y;
  return {0.5 * error * error * precision, error * precision, precision, precision, precision};
}

double normal_constant(const Observation& o) {
  return o.censored ? 0.0 : -std::log(o.scale) - kLogRootTwoPi;
}

// With the Jacobian of the logarithm, so that likelihoods compare across families.
double lognormal_constant(const Observation& o) {
  return o.censored ? 0.0 : normal_constant(o) - o.y;
}

Loss truncnormal_loss(const Observation& o, double mean) {
  const double z = mean / o.scale, u = o.y / o.scale;
  const NormalTail tail = normal_tail(z);
  const Loss normal = normal_loss(o, mean);
  const double bend = normal.curvature * std::max(1.0 - tail.bend, 0.0);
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
  const double total = spread + error * error, weight = (o.shape + 1.0) / total;
  return {0.5 * (o.shape + 1.0) * std::log1p(error * error / spread), weight * error,
          weight * (spread - error * error) / total, weight,
          (o.shape + 1.0) / ((o.shape + 3.0) * o.scale * o.scale)};
}

double student_constant(const Observation& o) {
  return log_gamma(0.5 * (o.shape + 1.0)) - log_gamma(0.5 * o.shape) -
         0.5 * std::log(0.5 * o.shape) - kLogRootTwoPi - std::log(o.scale);
}

double x_log_y(double x, double y) { return x == 0.0 ? 0.0 : x * std::log(y); }

// Half the deviance. Below a tiny mean it continues as a parabola, so that a mean of exactly zero
// (before a delay has passed) or just under it (a spline's ripple) can be evaluated.
template <bool Overdispersed>
Loss count_loss(const Observation& o, double mean) {
  constexpr double kLeastMean = 1e-6;
  const double mu = std::max(mean, kLeastMean);
  Loss loss;
  if constexpr (Overdispersed) {
    const double size = o.shape, share = (o.y + size) / (mu + size);
    const double log_share = share > 0.5 ? std::log1p((o.y - mu) / (mu + size)) : std::log(share);
    loss.value = x_log_y(o.y, o.y / mu) - (o.y + size) * log_share;
    loss.information = size / (mu * (mu + size));
    loss.curvature = o.y / (mu * mu) - share / (mu + size);
  } else {
    loss.value = x_log_y(o.y, o.y / mu) + mu - o.y;
    loss.information = 1.0 / mu;
    loss.curvature = o.y / (mu * mu);
  }
  loss.slope = (mu - o.y) * loss.information;
  loss.weight = std::max(loss.information, loss.curvature);
  if (!(mean >= kLeastMean)) {
    const double below = mean - mu;
    loss.curvature = loss.weight;
    loss.value += below * (loss.slope + 0.5 * below * loss.curvature);
    loss.slope += below * loss.curvature;
  }
  return loss;
}

double poisson_constant(const Observation& o) {
  return x_log_y(o.y, o.y) - o.y - log_gamma(o.y + 1.0);
}

double negbin_constant(const Observation& o) {
  return log_gamma(o.y + o.shape) - log_gamma(o.shape) - log_gamma(o.y + 1.0) +
         x_log_y(o.y, o.y / (o.y + o.shape)) - o.shape * std::log1p(o.y / o.shape);
}

constexpr std::array<Family, 6> kFamilies{{
    {"normal", false, true, true, 0.0, 0.0, normal_loss, normal_constant},
    {"lognormal", true, true, true, 0.0, 0.0, normal_loss, lognormal_constant},
    {"truncnormal", false, true, false, 0.0, 0.0, truncnormal_loss, truncnormal_constant},
    {"student", false, true, false, 1.0, 200.0, student_loss, student_constant},
    {"poisson", false, false, false, 0.0, 0.0, count_loss<false>, poisson_constant},
    {"negbin", false, false, false, 1e-2, 1e6, count_loss<true>, negbin_constant},
}};

}  // namespace

const Family& find_family(const std::string& name) {
  const auto found = std::find_if(kFamilies.begin(), kFamilies.end(),
                                  [&](const Family& family) { return name == family.name; });
  require_intact(found != kFamilies.end(), "noise family");
  return *found;
}

}  // namespace lagfit
