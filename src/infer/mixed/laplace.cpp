#include "infer/mixed/laplace.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "infer/mixed/variance_objective.h"

namespace lagfit {
namespace {

// A relative change in the noise that a path which is fitted with it need not follow.
constexpr double kSettledNoise = 1e-3;

bool differ(const std::vector<double>& a, const std::vector<double>& b) {
  return !std::equal(a.begin(), a.end(), b.begin(),
                     [](double x, double y) { return std::fabs(x - y) <= kSettledNoise * x; });
}

}  // namespace

UnitDensity::Term Laplace::evaluate(const Point& current, Point& trial) {
  trial.prediction = current.prediction;
  trial.units = current.units;
  if (trial.noise != current.noise && !model_.density().traits().is_filtered()) {
    model_.set_noise(std::exchange(trial.noise, current.noise), trial);
  }
  return finder_.find(current, trial);
}

void Laplace::accept(const Point& /*point*/) {
  has_modes_ = finder_.has_arrived();
  model_.density().accept();
}

// The gradient is exact but for the probes.
std::optional<double> Laplace::linearize(Point& point, const Chart& chart,
                                         const std::vector<double>& x, NormalEquations& equations) {
  finder_.probe(point);
  linearize_mixed(model_, chart, point, x, true, equations);
  return std::nullopt;
}

void Laplace::publish(const Point& point) const {
  weights_.set_state(point.noise->state());
  if (!holds_noise) weights_.adopt_weights(point.prediction.mean, point.prediction.sd);
}

bool Laplace::renew(Point& point, bool at_minimum, const std::function<bool()>& again) {
  if (!at_minimum || holds_noise || !model_.density().traits().has_weighted_path) return false;
  const NoiseState before = weights_.state();
  publish(point);
  const NoiseState& after = weights_.state();
  const bool is_stale = differ(before.scale, after.scale) || differ(before.shape, after.shape) ||
                        differ(before.factor, after.factor);
  if (is_stale && again()) return true;
  weights_.set_state(before);
  return false;
}

}  // namespace lagfit
