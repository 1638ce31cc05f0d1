#include "infer/marginal.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problem/penalty.h"

namespace lagfit {

std::shared_ptr<const NoiseModel> noise_at(const Chart& chart, const double* x,
                                           std::shared_ptr<const NoiseModel> noise) {
  if (chart.n_noise() == 0) return noise;
  const NoiseState& before = noise->state();
  NoiseState state{before.scale, before.shape, {}, before.levels, before.refinement};
  chart.write_noise(x, state);
  if (state.scale == before.scale && state.shape == before.shape && state.levels == before.levels) {
    return noise;
  }
  state.factor = before.factor;
  auto moved = std::make_shared<NoiseModel>(*noise);
  moved->set_state(state);
  return moved;
}

Marginal::Marginal(const Problem& problem, Chart chart, UnitDensity& density, Integral& integral,
                   Point& point, bool is_whole)
    : problem_(problem),
      chart_(std::move(chart)),
      density_(density),
      integral_(integral),
      point_(point),
      is_whole_(is_whole) {}

double Marginal::penalty(const Point& point) const {
  const double value = penalty_at(problem_, point.theta);
  if (!is_whole_) return value;
  return value + spread_penalty(problem_, point.theta, point.noise->state()) +
         density_.offset(*point.noise);
}

std::optional<double> Marginal::evaluate(const std::vector<double>& x) {
  trial_x_ = x;
  trial_.theta = point_.theta;
  chart_.write_unknowns(x, trial_.theta);
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    if (problem_.space.allows(trial_.theta, unit)) continue;
    failure_ = kOutOfBounds;
    return std::nullopt;
  }
  trial_.noise = noise_at(chart_, x.data() + chart_.n_shared(), point_.noise);
  trial_.work = point_.work;
  UnitDensity::Term term = integral_.evaluate(point_, trial_);
  if (!term.failure.empty()) {
    failure_ = std::move(term.failure);
    return std::nullopt;
  }
  trial_value_ = term.loss + penalty(trial_);
  return std::isnan(trial_value_) ? std::nullopt : std::optional(trial_value_);
}

void Marginal::accept() {
  std::swap(point_, trial_);
  x_ = trial_x_;
  value_ = trial_value_;
  integral_.accept(point_);
}

bool Marginal::move_to(const std::vector<double>& x) {
  if (!evaluate(x)) return false;
  accept();
  return true;
}

OptimizerSummary Marginal::minimize(std::vector<double> x, const OptimizerOptions& options,
                                    const Executor& executor) {
  OptimizerOptions coarser = options;
  if (is_whole_) coarser.tolerance = std::max(options.tolerance, density_.traits().tolerance);
  secants_.interrupt();
  return chart_.space().minimize(*this, x, coarser, executor);
}

// Where something is integrated out, the expected information is further from the Hessian.
double Marginal::linearize(NormalEquations& equations) {
  if (const std::optional<double> loss = integral_.linearize(point_, chart_, x_, equations)) {
    value_ = *loss + penalty(point_);
  }
  if (is_whole_) {
    equations_ = equations;
    secants_.correct(x_, equations);
  }
  return value_;
}

bool Marginal::reweight(bool at_minimum) {
  if (!integral_.renew(point_, at_minimum, [&] { return move_to(std::vector(x_)); })) return false;
  secants_.interrupt();
  return true;
}

double Marginal::dispersion(double value) const {
  return is_whole_ ? 1.0 : std::max(2.0 * value / problem_.n_observations(), 1.0);
}

}  // namespace lagfit
