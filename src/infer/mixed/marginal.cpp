#include "infer/mixed/marginal.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "infer/misfit.h"

namespace lagfit {
namespace {

// In standard errors. The gradient rests on differences, and resolves no less.
constexpr double kFinestTolerance = 1e-3;
// In log-likelihood: what is worth leaving an edge for, and what may be paid to lie exactly on one.
constexpr double kWorthLeaving = 1e-3, kEdgePrice = 1e-4;
constexpr int kMostRounds = 4;
// A relative change in the noise that a path which depends on it need not follow.
constexpr double kSettledNoise = 1e-3;

// The shared unknowns, and after them the chart's coordinates.
ParameterSpace outer_space(const ParameterSpace& whole, const Constraints& chart) {
  ParameterSpace space = whole.with_more_shared(chart);
  const auto is_own = [](const FreeValue& free) { return free.own; };
  space.free.erase(std::remove_if(space.free.begin(), space.free.end(), is_own), space.free.end());
  space.n_own = 0;
  space.constraints.lower.resize(space.n_shared);
  space.constraints.upper.resize(space.n_shared);
  return space;
}

bool differ(const std::vector<double>& a, const std::vector<double>& b) {
  return !std::equal(a.begin(), a.end(), b.begin(),
                     [](double x, double y) { return std::fabs(x - y) <= kSettledNoise * x; });
}

}  // namespace

Marginal::Marginal(const Problem& problem, const ParameterSpace& space, Predictor& predictor,
                   NoiseModel& noise, const Executor& executor)
    : problem_(problem),
      space_(space),
      predictor_(predictor),
      noise_(noise),
      executor_(executor),
      density_(problem, predictor),
      model_(problem, space, density_, executor),
      finder_(problem, model_, density_),
      current_{{}, noise},
      trial_{{}, noise} {}

void Marginal::set_point(const std::vector<double>& theta, const Prediction& prediction) {
  current_.theta = theta;
  current_.noise = noise_;
  current_.prediction = prediction;
  current_.units.resize(space_.n_units);
  for (int unit = 0; unit < space_.n_units; ++unit) {
    current_.units[unit].at = space_.links(theta, unit);
  }
  model_.set_noise(noise_.state(), current_);
  finder_.settle_at(current_);
}

std::optional<double> Marginal::evaluate(const std::vector<double>& x) {
  const int p = space_.n_shared;
  trial_x_ = x;
  trial_ = current_;
  std::copy_n(x.begin(), p, trial_.theta.begin());
  for (int unit = 0; unit < space_.n_units; ++unit) {
    if (space_.allows(trial_.theta, unit)) continue;
    failure_ = kOutOfBounds;
    return std::nullopt;
  }
  chart_->write_factors(x.data() + p, trial_.theta);
  NoiseState noise = trial_.noise.state();
  chart_->write_noise(x.data() + p, noise);
  model_.set_noise(noise, trial_);
  const MixedPoint last = trial_;
  const std::vector<Cluster>& clusters = model_.random().clusters;
  std::vector<ModeFinder::Result> results(clusters.size());
  model_.for_clusters(1, [&](int i, NestedSystem& system) {
    results[i] = finder_.find(clusters[i], last, trial_, system);
  });
  trial_value_ = LinearMixed::offset(trial_) + penalty_at(problem_, trial_.theta) +
                 spread_penalty(problem_, trial_.theta, noise);
  trial_has_modes_ = true;
  for (const ModeFinder::Result& result : results) {
    if (!result.failure.empty()) {
      failure_ = result.failure;
      return std::nullopt;
    }
    trial_value_ += result.value;
    trial_has_modes_ = trial_has_modes_ && result.is_found;
  }
  return std::isfinite(trial_value_) ? std::optional(trial_value_) : std::nullopt;
}

void Marginal::accept() {
  std::swap(current_, trial_);
  x_ = trial_x_;
  value_ = trial_value_;
  has_modes_ = trial_has_modes_;
  predictor_.accept();
  finder_.settle_at(current_);
}

// The gradient is exact but for the probes. The curvature leaves out that between the shared
// unknowns and the variances, whose expectation is zero in a linear model.
double Marginal::linearize(NormalEquations& equations) {
  model_.for_clusters(1, [&](int i, NestedSystem& system) {
    finder_.probe(model_.random().clusters[i], current_, system);
  });
  const int p = space_.n_shared, n = chart_->size();
  NormalEquations spread;
  VarianceObjective(model_, *chart_, current_, true).differentiate(variances(), spread);
  const Table information = model_.shared_equations(current_, false, current_.theta).shared;
  equations.reset(p + n, 0, 0);
  equations.gradient = model_.shared_equations(current_, true, current_.theta).gradient;
  equations.gradient.insert(equations.gradient.end(), spread.gradient.begin(),
                            spread.gradient.end());
  for (int j = 0; j < p; ++j) std::copy_n(information[j], p, equations.shared[j]);
  for (int j = 0; j < n; ++j) std::copy_n(spread.shared[j], n, equations.shared[p + j] + p);
  return value_;
}

// The weights of generalised least squares and the values of formulas follow the modes. Sigmas and
// shapes are the chart's.
NoiseState Marginal::renewed_noise() const {
  NoiseModel noise = current_.noise;
  noise.update(current_.prediction.mean, current_.prediction.sd);
  NoiseState state = noise.state();
  state.shape = current_.noise.state().shape;
  for (int v = 0; v < length(state.scale); ++v) {
    if (!space_.noise[v].has_formula()) state.scale[v] = current_.noise.state().scale[v];
  }
  return state;
}

// The modes answer new weights at once, so weights that followed them all the way could swing back
// and forth for ever. A move that undoes the last is shortened by the secant rule (Aitken).
void Marginal::temper(const std::vector<double>& kept, std::vector<double>& factor) {
  const int n = length(factor);
  std::vector<double> move(n, 0.0);
  for (int i = 0; i < n; ++i) {
    if (space_.noise[problem_.variable[i]].power != 0.0) move[i] = std::log(factor[i] / kept[i]);
  }
  last_move_.resize(n, 0.0);
  const double overlap = dot(n, move.data(), last_move_.data());
  if (overlap < 0.0) {
    const double before = dot(n, last_move_.data(), last_move_.data());
    move_share_ *= (before - overlap) / (before - 2.0 * overlap + dot(n, move.data(), move.data()));
  } else {
    move_share_ = std::min(2.0 * move_share_, 1.0);
  }
  for (int i = 0; i < n; ++i) factor[i] *= std::exp((move_share_ - 1.0) * move[i]);
  last_move_ = std::move(move);
}

bool Marginal::reweight(bool at_minimum) {
  if (!at_minimum || holds_noise_) return false;
  const NoiseState before = noise_.state(), kept = current_.noise.state();
  NoiseState state = renewed_noise();
  const bool is_stale = predictor_.depends_on_noise() &&
                        (differ(before.scale, state.scale) || differ(before.shape, state.shape));
  if (!is_stale && !differ(kept.factor, state.factor) && !differ(kept.scale, state.scale))
    return false;
  temper(kept.factor, state.factor);
  noise_.set_state(state);
  current_.noise.set_state(state);
  if (evaluate(x_)) {
    accept();
    return true;
  }
  noise_.set_state(before);
  current_.noise.set_state(kept);
  return false;
}

std::vector<double> Marginal::with_variances(const std::vector<double>& variances) const {
  std::vector<double> x(current_.theta.begin(), current_.theta.begin() + space_.n_shared);
  x.insert(x.end(), variances.begin(), variances.end());
  return x;
}

OptimizerSummary Marginal::descend(std::vector<double> x, const OptimizerOptions& options) {
  OptimizerOptions coarser = options;
  coarser.tolerance = std::max(options.tolerance, kFinestTolerance);
  return outer_space(space_, chart_->bounds).minimize(*this, x, coarser, executor_);
}

// An edge is a stationary point whether or not it is a maximum. So near one, as at the very start,
// the linear model is asked where the variances would go if they were lifted off it.
OptimizerSummary Marginal::maximize(const OptimizerOptions& options, bool holds_noise) {
  holds_noise_ = holds_noise;
  OptimizerSummary summary;
  for (int round = 0; round < kMostRounds; ++round) {
    const VarianceChart chart(model_, current_, holds_noise);
    const std::vector<double> here = chart.read(current_);
    std::vector<double> start = here;
    const bool is_near_edge = options.max_iterations > 0 && chart.lift(start);
    if (round > 0 && !is_near_edge) break;
    if (is_near_edge) {
      VarianceObjective linear(model_, chart, current_, false);
      start = linear.minimum_from(start, executor_);
      if (round > 0 && !(linear.at(start) < linear.at(here) - kWorthLeaving)) break;
    }
    chart_.emplace(chart);
    x_ = with_variances(here);
    if (round > 0 && !(evaluate(with_variances(start)).value_or(INFINITY) < value_)) break;
    const int before = summary.iterations;
    summary = descend(with_variances(start), options);
    if (summary.stop == Stop::bad_start && start != here) summary = descend(x_, options);
    summary.iterations += before;
    if (!summary.has_arrived()) break;
  }
  if (summary.has_arrived()) settle_on_edges();
  if (summary.stop == Stop::converged && !has_modes_) summary.stop = Stop::stalled;
  noise_.set_state(current_.noise.state());
  return summary;
}

std::vector<double> Marginal::open_chart(Constraints& bounds) {
  chart_.emplace(model_, current_, false);
  std::vector<double> here = chart_->read(current_);
  chart_->lift(here);
  bounds = outer_space(space_, chart_->one_sided_bounds()).constraints;
  return x_ = with_variances(here);
}

void Marginal::settle_on_edges() {
  VarianceObjective linear(model_, *chart_, current_, true);
  std::vector<double> settled = variances();
  for (int i = 0; i < length(settled); ++i) {
    std::vector<double> other = settled;
    other[i] = chart_->nearest_edge(i, other[i]);
    if (other != settled && linear.at(other) < linear.at(settled) + kEdgePrice) settled = other;
  }
  if (settled != variances() &&
      evaluate(with_variances(settled)).value_or(INFINITY) < value_ + kWorthLeaving) {
    accept();
  }
}

void Marginal::amend(Estimate& estimate, const std::vector<double>* absorbed) const {
  const RandomEffects& random = model_.random();
  const int first = random.scores_at(0, 0);
  const double* scores = current_.theta.data() + space_.size() + first;
  double price = 0.5 * dot(random.size() - first, scores, scores);
  NestedSystem system;
  for (const Cluster& cluster : random.clusters) {
    price += 0.5 * model_.log_determinant(cluster, current_, current_.theta, false, system);
  }
  estimate.noise = current_.noise.state();
  estimate.penalty = penalty_at(problem_, current_.theta) +
                     spread_penalty(problem_, current_.theta, estimate.noise);
  record_losses(current_.noise, estimate);
  estimate.log_likelihood = current_.noise.log_likelihood(estimate.mean, current_.prediction.sd) -
                            price - estimate.penalty;
  if (absorbed == nullptr) return;
  Uncertainty& uncertainty = estimate.uncertainty;
  uncertainty.information = model_.shared_equations(current_, false, current_.theta).shared;
  uncertainty.roots.clear();
  RestrictedFit restricted = fit_restricted(model_, current_, holds_noise_, *absorbed, executor_);
  uncertainty.mixed = {std::move(restricted.information), std::move(restricted.slopes),
                       model_.effect_variances(current_)};
}

}  // namespace lagfit
