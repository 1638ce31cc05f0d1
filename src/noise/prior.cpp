#include "noise/prior.h"

#include <algorithm>
#include <cmath>

#include "core/failure.h"

namespace lagfit {
namespace {

// Shares of the scale: within which Laplace's corner is round, and over which a wall rises by a
// half. A wall holds what has no bounds of its own, such as a variance.
constexpr double kCorner = 0.01, kWall = 1e-3;

Loss parabola(double gap, double scale) {
  const double precision = 1.0 / (scale * scale);
  return {0.5 * gap * gap * precision, gap * precision, precision, precision, precision};
}

// Of the density x^power.
Loss power_loss(double power, double x) {
  if (power == 0.0) return {};
  const double bend = power / (x * x);
  return {-power * std::log(x), -power / x, bend, std::max(bend, 0.0), std::max(bend, 0.0)};
}

Loss plain_loss(PriorDensity::Kind kind, const std::array<double, 3>& parameters, double x) {
  using Kind = PriorDensity::Kind;
  const auto [a, b, c] = parameters;
  if (kind == Kind::normal) return parabola(x - a, b);
  if (kind == Kind::student) return find_family("student").loss({a, Side::none, b, c}, x);
  if (kind == Kind::laplace) return find_family("laplace").loss({a, Side::none, b, kCorner}, x);
  if (kind == Kind::uniform) {
    return x >= a && x <= b ? Loss{} : parabola(x - std::clamp(x, a, b), kWall * (b - a));
  }
  // Both are measured from their mean, so that the value is small wherever it matters.
  const double mean = kind == Kind::gamma ? a / b : a / (a + b);
  Loss loss = power_loss(a - 1.0, x);
  loss.value += (a - 1.0) * std::log(mean);
  const Loss other = kind == Kind::gamma ? Loss{b * (x - mean), -b} : power_loss(b - 1.0, 1.0 - x);
  loss.value += other.value + (kind == Kind::gamma ? 0.0 : (b - 1.0) * std::log1p(-mean));
  loss.slope -= other.slope;
  loss.weight += other.weight;
  // A loss that is nearly straight would give a step no length.
  const double variance = kind == Kind::gamma ? mean / b : mean * (1.0 - mean) / (a + b + 1.0);
  loss.information = loss.weight;
  loss.weight = std::max(loss.weight, 0.1 / variance);
  return loss;
}

}  // namespace

PriorDensity::Kind PriorDensity::find(const std::string& name) {
  const std::array<std::string, 6> names{"normal",  "student", "laplace",
                                         "uniform", "gamma",   "beta"};
  const auto found = std::find(names.begin(), names.end(), name);
  require_intact(found != names.end(), "priors");
  return static_cast<Kind>(found - names.begin());
}

Loss PriorDensity::loss(double x) const {
  if (!on_log) return plain_loss(kind, parameters, x);
  if (!(x > 0.0)) return {INFINITY};
  Loss loss = plain_loss(kind, parameters, std::log(x));
  if (has_jacobian) {
    loss.value += std::log(x) - parameters[0];
    loss.slope += 1.0;
  }
  loss.slope /= x;
  loss.weight /= x * x;
  loss.information /= x * x;
  return loss;
}

}  // namespace lagfit
