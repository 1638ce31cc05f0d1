#include "noise/counts.h"

#include <algorithm>
#include <cmath>

#include "core/gamma.h"

namespace lagfit {
namespace {

constexpr double kLeastMean = 1e-6;
constexpr int kSummedTrials = 200;
constexpr double kLongestProduct = 45.0;  // of numbers up to the largest shape, without overflow

// x log(ratio), where `gap` is the ratio less one, worked out without cancellation.
double times_log(double x, double ratio, double gap) {
  return x == 0.0 ? 0.0 : x * (ratio > 0.5 ? std::log1p(gap) : std::log(ratio));
}

// Beyond a tiny mean a loss continues as a parabola, so that a mean of exactly zero (before a delay
// has passed) or just under it (a spline's ripple) can be evaluated.
Loss continued(Loss loss, double beyond) {
  loss.weight = std::max(loss.information, loss.curvature);
  if (beyond == 0.0) return loss;
  loss.curvature = loss.weight;
  loss.value += beyond * (loss.slope + 0.5 * beyond * loss.curvature);
  loss.slope += beyond * loss.curvature;
  return loss;
}

template <bool Overdispersed>
Loss count_loss(const Observation& o, double mean) {
  const double mu = std::max(mean, kLeastMean), gap = (o.y - mu) / mu;
  Loss loss;
  if constexpr (Overdispersed) {
    const double size = o.shape, share = (o.y + size) / (mu + size);
    const double damping = size / (mu + size);
    loss.value = times_log(o.y, o.y / mu / share, gap * size / (o.y + size)) -
                 times_log(size, share, (o.y - mu) / (mu + size));
    loss.slope = -gap * damping;
    loss.information = damping / mu;
    loss.curvature = o.y / (mu * mu) - share / (mu + size);
  } else {
    loss.value = times_log(o.y, o.y / mu, gap) + (mu - o.y);
    loss.slope = -gap;
    loss.information = 1.0 / mu;
    loss.curvature = o.y / (mu * mu);
  }
  return continued(loss, mean - mu);
}

Observation count_of(double share, const Observation& o) {
  return {share * o.trials, Side::none, 1.0, 0.0};
}

// The logarithm of a (a + 1) ... (a + k - 1), its derivative in a, and minus the second.
struct Rising {
  double value = 0.0, slope = 0.0, bend = 0.0;
};

// A long product, or one whose k is not whole, has both ends raised until Stirling's series holds.
Rising rising(double a, double k) {
  Rising result;
  double product = 1.0;
  if (const double whole = std::round(k); whole <= kLongestProduct && std::fabs(k - whole) < 1e-9) {
    for (int j = 0; j < static_cast<int>(whole); ++j) {
      const double inverse = 1.0 / (a + j);
      product *= a + j;
      result.slope += inverse;
      result.bend += inverse * inverse;
    }
    result.value = std::log(product);
    return result;
  }
  while (a < kStirlingFrom) {
    const double low = 1.0 / a, high = 1.0 / (a + k);
    product *= a * high;
    result.slope += low - high;
    result.bend += low * low - high * high;
    ++a;
  }
  result.value = std::log(product);
  const auto trigamma = [](double x) {
    const double s = 1.0 / (x * x);
    return 0.5 * s + (1.0 + s * (1.0 / 6 - s * (1.0 / 30 - s / 42))) / x;
  };
  const Stirling from = stirling(a), to = stirling(a + k);
  result.value += to.excess - from.excess + k * (std::log(a + k) - 1.0) + a * std::log1p(k / a);
  result.slope += to.slope - from.slope + std::log1p(k / a);
  result.bend += trigamma(a) - trigamma(a + k);
  return result;
}

// The loss is beside a binomial that fits exactly, which no mixture of binomials beats.
Loss beta_terms(const Observation& o, double mean) {
  const double k = o.y * o.trials, rest = o.trials - k;
  const Rising hits = rising(o.shape * mean, k), misses = rising(o.shape * (1.0 - mean), rest);
  const double exact = times_log(k, o.y, o.y - 1.0) + times_log(rest, 1.0 - o.y, -o.y);
  const double all = rising(o.shape, o.trials).value;
  return {exact + all - hits.value - misses.value, o.shape * (misses.slope - hits.slope),
          o.shape * o.shape * (hits.bend + misses.bend)};
}

// The mean curvature, as a sum over all counts. Beyond so many trials, it grows as the precision of
// their share does.
double beta_information(const Observation& o, double mean) {
  const int n = static_cast<int>(std::min(std::round(o.trials), 1.0 * kSummedTrials));
  const double a = o.shape * std::min(mean, 1.0 - mean), b = o.shape - a;
  double chance = 1.0, total = 0.0, first = 0.0, bend = 0.0, sum = 0.0;
  for (int k = 0; k <= n; ++k) {
    total += chance;
    sum += chance * bend;
    if (k == n) break;
    const double hit = 1.0 / (a + k), miss = 1.0 / (b + (n - k - 1));
    chance *= (n - k) * (a + k) * miss / (k + 1);
    bend += hit * hit - miss * miss;
    first += miss * miss;
  }
  return o.shape * o.shape * (first + sum / total) * (o.shape / n + 1.0) /
         (o.shape / o.trials + 1.0);
}

}  // namespace

Loss poisson_loss(const Observation& o, double mean) { return count_loss<false>(o, mean); }

double poisson_constant(const Observation& o) {
  return o.y == 0.0 ? 0.0 : -gamma_excess(o.y) - std::log(o.y);
}

Loss negbin_loss(const Observation& o, double mean) { return count_loss<true>(o, mean); }

double negbin_constant(const Observation& o) {
  return gamma_excess(o.y + o.shape) - gamma_excess(o.shape) + poisson_constant(o);
}

// The deviance is that of two Poisson counts, of the successes and of the failures.
Loss binomial_loss(const Observation& o, double mean) {
  if (o.most == 0.0) return {0.0, 0.0, 1.0, 1.0, 1.0};
  const double n = o.trials;
  const Loss hits = poisson_loss(count_of(o.y, o), n * mean);
  const Loss misses = poisson_loss(count_of(std::max(o.most - o.y, 0.0), o), n * (o.most - mean));
  return continued({hits.value + misses.value, n * (hits.slope - misses.slope),
                    n * n * (hits.curvature + misses.curvature), 0.0,
                    n * n * (hits.information + misses.information)},
                   0.0);
}

double binomial_constant(const Observation& o) {
  return poisson_constant(count_of(o.y, o)) +
         poisson_constant(count_of(std::max(o.most - o.y, 0.0), o)) -
         poisson_constant(count_of(o.most, o));
}

// Given their total, Poisson counts are multinomial.
Loss multinomial_loss(const Observation& o, double mean) {
  const double n = o.trials;
  const Loss loss = poisson_loss(count_of(o.y, o), n * mean);
  return {loss.value, n * loss.slope, n * n * loss.curvature, n * n * loss.weight,
          n * n * loss.information};
}

double multinomial_constant(const Observation& o) {
  return poisson_constant(count_of(o.y, o)) - o.y * poisson_constant(count_of(1.0, o));
}

Loss betabinomial_loss(const Observation& o, double mean) {
  const double margin = kLeastMean / o.trials, inside = std::clamp(mean, margin, 1.0 - margin);
  if (std::isnan(mean)) return {NAN};
  Loss loss = beta_terms(o, inside);
  loss.information = beta_information(o, inside);
  return continued(loss, mean - inside);
}

// By Newton's method. The loss is convex, with its minimum between y and a half.
double least_betabinomial_loss(const Observation& o) {
  if (o.y <= 0.0 || o.y >= 1.0) return 0.0;
  double mean = o.y;
  Loss loss = beta_terms(o, mean);
  for (int pass = 0; pass < 60 && loss.slope * loss.slope > 1e-15 * loss.curvature; ++pass) {
    mean = std::clamp(mean - loss.slope / loss.curvature, std::min(o.y, 0.5), std::max(o.y, 0.5));
    loss = beta_terms(o, mean);
  }
  return loss.value;
}

}  // namespace lagfit
