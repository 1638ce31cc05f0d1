#include "infer/process/process_likelihood.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>

#include "core/failure.h"
#include "infer/likelihood.h"
#include "infer/process/first_noise.h"
#include "linalg/dense.h"

namespace lagfit {
namespace {

// A difference is short beside a standard error, and beside the value itself.
constexpr double kDifferenceErrors = 2e-3, kDifferenceShare = 1e-3, kFirstDifference = 1e-5;
// In standard errors. The gradient resolves no less.
constexpr double kFinestTolerance = 3e-3;
constexpr double kSettledWeights = 1e-3;

}  // namespace

ProcessLikelihood::ProcessLikelihood(const NoisyPlan& plan, const Task& task, NoiseModel noise,
                                     bool holds_noise, const Executor& executor)
    : plan_(plan),
      problem_(plan.problem),
      task_(task),
      executor_(executor),
      noise_(std::move(noise)),
      smoothers_([&] { return std::make_unique<PathSmoother>(plan, executor); }),
      x_(task.theta),
      holds_noise_(holds_noise) {
  require_intact(length(noise_.state().levels) == plan.n_states() && refinement() >= 0, "noise");
  Constraints bounds;
  if (!holds_noise) list_spreads(bounds);
  space_ = task.space.with_more_shared(bounds);
  Table ones(problem_.n_units(), 1);
  std::fill_n(ones[0], ones.rows(), 1.0);
  const auto design = std::make_shared<const Table>(std::move(ones));
  for (int a = 0; a < length(spreads_); ++a) {
    space_.free.push_back({0, false, task.space.n_shared + a, false, -INFINITY, INFINITY, design});
  }
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    readings_.push_back(list_readings(problem_, unit, nullptr));
  }
  current_ = {std::vector<NoisyPath>(readings_.size()), std::vector<double>(readings_.size()),
              std::vector<Forecast>(problem_.n_observations())};
  make_grids();
}

void ProcessLikelihood::list_spreads(Constraints& bounds) {
  const NoiseState& state = noise_.state();
  const HeldSpread held = task_.space.held_spread.value_or(HeldSpread{0, 0, 0, 0.0});
  const auto add = [&](const Spread& spread, double value, double lower, double upper) {
    const int level = spread.kind == Spread::Kind::level ? kProcessLevel : kNoLevel;
    if (spread.kind != Spread::Kind::shape && held.level == level && held.first == spread.index) {
      lower = upper = std::max(held.value * held.value, lower);
    }
    x_.insert(x_.begin() + task_.space.n_shared + length(spreads_),
              std::clamp(value, lower, upper));
    spreads_.push_back(spread);
    bounds.lower.push_back(lower);
    bounds.upper.push_back(upper);
  };
  const std::vector<double> levels = guess_levels(plan_, task_, noise_);
  for (int index : plan_.noisy) {
    add({Spread::Kind::level, index, std::pow(levels[index], 2)}, std::pow(state.levels[index], 2),
        0.0, INFINITY);
  }
  for (int v = 0; v < problem_.n_variables(); ++v) {
    const NoiseSpec& spec = problem_.space.noise[v];
    if (spec.estimates_scale() && spec.pool == v) {
      const double least = noise_.least_scale(v);
      add({Spread::Kind::scale, v, std::pow(least / kNoisyFloor, 2)}, std::pow(state.scale[v], 2),
          least * least, INFINITY);
    }
    if (spec.estimates_shape()) {
      add({Spread::Kind::shape, v, 1.0}, std::log(state.shape[v]), std::log(spec.least_shape()),
          std::log(spec.most_shape()));
    }
  }
}

void ProcessLikelihood::make_grids() {
  grids_.clear();
  for (const Unit& unit : problem_.units) grids_.emplace_back(plan_, unit, refinement(), unit.t0);
  drifts_.assign(grids_.size(), std::vector<NoisyPath>(space_.n_free()));
}

void ProcessLikelihood::refine() {
  NoiseState state = noise_.state();
  ++state.refinement;
  noise_.set_state(state);
  const std::vector<Grid> coarse = grids_;
  secants_.interrupt();
  make_grids();
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    NoisyPath& path = current_.paths[unit];
    if (!path.empty()) path = transfer(path, plan_.n_states(), coarse[unit], grids_[unit]);
  }
}

std::vector<double> ProcessLikelihood::theta_of(const std::vector<double>& x) const {
  std::vector<double> theta = x;
  const auto first = theta.begin() + task_.space.n_shared;
  theta.erase(first, first + length(spreads_));
  return theta;
}

NoiseModel ProcessLikelihood::noise_at(const std::vector<double>& x) const {
  NoiseState state = noise_.state();
  for (int a = 0; a < length(spreads_); ++a) {
    const Spread& spread = spreads_[a];
    const double value = x[task_.space.n_shared + a];
    if (spread.kind == Spread::Kind::level) state.levels[spread.index] = std::sqrt(value);
    if (spread.kind == Spread::Kind::shape) state.shape[spread.index] = std::exp(value);
    for (int v = 0; spread.kind == Spread::Kind::scale && v < problem_.n_variables(); ++v) {
      if (problem_.space.noise[v].pool == spread.index) state.scale[v] = std::sqrt(value);
    }
  }
  NoiseModel noise = noise_;
  noise.set_state(state);
  return noise;
}

// A path that cannot be reached from the last may yet be found afresh.
std::optional<double> ProcessLikelihood::evaluate(const std::vector<double>& x) {
  trial_x_ = x;
  trial_ = current_;
  const std::vector<double> theta = theta_of(x);
  const NoiseModel noise = noise_at(x);
  std::vector<std::string> failures(grids_.size(), kOutOfBounds);
  executor_.for_each(problem_.n_units(), [&](int unit) {
    if (!problem_.space.allows(theta, unit)) return;
    const std::vector<double> values = problem_.values(theta, unit);
    PathSmoother::Result result = smoothers_.borrow([&](PathSmoother& smoother) {
      const NoisyUnit at{unit, grids_[unit], readings_[unit], values, noise};
      NoisyPath& path = trial_.paths[unit];
      const bool is_fresh = path.empty();
      PathSmoother::Result first = smoother.find(at, path, trial_.forecasts);
      if (first.failure.empty() || is_fresh) return first;
      return smoother.find(at, path = {}, trial_.forecasts);
    });
    failures[unit] = std::move(result.failure);
    trial_.losses[unit] = result.loss;
  });
  for (std::string& failure : failures) {
    if (failure.empty()) continue;
    failure_ = std::move(failure);
    return std::nullopt;
  }
  return trial_value_ = std::accumulate(
             trial_.losses.begin(), trial_.losses.end(),
             penalty_at(problem_, theta) + spread_penalty(problem_, theta, noise.state()));
}

void ProcessLikelihood::accept() {
  std::swap(current_, trial_);
  x_ = trial_x_;
  value_ = trial_value_;
  noise_ = noise_at(x_);
}

double ProcessLikelihood::difference(int k, double value) const {
  const int n_free = problem_.space.n_free();
  const double typical = k >= n_free ? spreads_[k - n_free].size : (value == 0.0 ? 1.0 : 0.0);
  const double size = std::fabs(value) + typical;
  if (errors_.empty()) return kFirstDifference * (std::fabs(value) + kDifferenceShare * typical);
  // A value that is small only by chance must not make the difference vanish.
  const double least = std::min(kFirstDifference * errors_[k], kDifferenceShare);
  return std::min(kDifferenceErrors * errors_[k],
                  std::max(kDifferenceShare * size, k < n_free ? least : 0.0));
}

std::vector<double> ProcessLikelihood::moved(int unit, std::vector<double> values, int k,
                                             double by) const {
  values[problem_.space.free[k].value] += by;
  problem_.system.set_start(problem_.units[unit].t0, values.data());
  return values;
}

// `local` gets the information, and the gradient as its last row. `noises` have each spread moved.
void ProcessLikelihood::linearize_unit(int unit, const std::vector<double>& values,
                                       const std::vector<NoiseModel>& noises,
                                       std::vector<Forecast>& probed, Table& local) {
  const int n_free = problem_.space.n_free(), n = space_.n_free();
  const int begin = problem_.units[unit].begin(), count = problem_.units[unit].end() - begin;
  Table slopes(n, 2 * count);
  local.reset(n + 1, n);
  for (int k = 0; k < n; ++k) {
    const bool is_spread = k >= n_free;
    double h = difference(k, is_spread ? x_[space_.free[k].first] : values[space_.free[k].value]);
    const auto probe = [&](PathSmoother& smoother) {
      return smoother.probe(
          {unit, grids_[unit], readings_[unit], is_spread ? values : moved(unit, values, k, h),
           is_spread ? noises[k - n_free] : noise_},
          current_.paths[unit], h, drifts_[unit][k], probed);
    };
    PathSmoother::Result result = smoothers_.borrow(probe);
    if (!result.failure.empty() && !is_spread) {
      h = -h;
      result = smoothers_.borrow(probe);
    }
    if (!result.failure.empty()) continue;
    for (int i = 0; i < count; ++i) {
      const Forecast &from = current_.forecasts[begin + i], &to = probed[begin + i];
      const double variance = from.variance + from.error;
      if (!std::isfinite(variance + to.error)) continue;
      // The variance of a count follows its mean, and tells nothing more.
      const double widening =
          to.variance - from.variance + (is_spread ? to.error - from.error : 0.0);
      slopes[k][i] = (to.expected - from.expected) / std::sqrt(variance) / h;
      slopes[k][count + i] = std::sqrt(0.5) * widening / variance / h;
    }
    local[n][k] =
        (result.loss - current_.losses[unit]) / h - 0.5 * h * dot(2 * count, slopes[k], slopes[k]);
  }
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b <= a; ++b) local[a][b] = local[b][a] = dot(2 * count, slopes[a], slopes[b]);
  }
}

// A prior is of a standard deviation, and a spread is its square.
void ProcessLikelihood::add_spread_priors(NormalEquations& equations) const {
  for (int a = 0; a < length(spreads_); ++a) {
    const Spread& spread = spreads_[a];
    std::optional<PriorDensity> density;
    if (spread.kind == Spread::Kind::scale) density = problem_.space.noise[spread.index].prior;
    for (const Prior& prior : problem_.priors) {
      if (spread.kind == Spread::Kind::level && prior.target == Prior::Target::level &&
          prior.index == spread.index) {
        density = prior.density;
      }
    }
    if (!density) continue;
    const int at = task_.space.n_shared + a;
    const double sd = std::sqrt(std::max(x_[at], 1e-8 * spread.size));
    const Loss loss = density->loss(sd);
    equations.gradient[at] += loss.slope / (2.0 * sd);
    equations.shared[at][at] += loss.weight / (4.0 * sd * sd);
  }
}

double ProcessLikelihood::linearize(NormalEquations& equations) {
  const std::vector<double> theta = theta_of(x_);
  const int n = space_.n_free(), n_free = problem_.space.n_free();
  std::vector<NoiseModel> noises;
  for (int k = n_free; k < n; ++k) {
    std::vector<double> x = x_;
    x[space_.free[k].first] += difference(k, x[space_.free[k].first]);
    noises.push_back(noise_at(x));
  }
  std::vector<Table> locals(grids_.size());
  std::vector<Forecast> probed(problem_.n_observations());
  executor_.for_each(problem_.n_units(), [&](int unit) {
    linearize_unit(unit, problem_.values(theta, unit), noises, probed, locals[unit]);
  });
  equations.reset(space_.n_shared, space_.n_own, space_.n_units);
  errors_.assign(n, 0.0);
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    space_.add_unit(problem_.values(theta, unit), unit, locals[unit][n], locals[unit], equations);
    for (int k = 0; k < n; ++k) errors_[k] += locals[unit][k][k];
  }
  for (double& error : errors_) error = std::sqrt(space_.n_units / error);
  penalty_at(problem_, theta, &equations);
  add_spread_priors(equations);
  equations_ = equations;
  secants_.correct(x_, equations);
  return value_;
}

// The weights of generalised least squares follow the path.
bool ProcessLikelihood::reweight(bool at_minimum) {
  const auto has_power = [](const NoiseSpec& spec) { return spec.power != 0.0; };
  const std::vector<NoiseSpec>& specs = problem_.space.noise;
  if (!at_minimum || holds_noise_ || std::none_of(specs.begin(), specs.end(), has_power))
    return false;
  std::vector<double> mean;
  for (const Forecast& forecast : current_.forecasts) mean.push_back(forecast.mean);
  NoiseModel renewed = noise_;
  renewed.update(mean);
  const NoiseState before = noise_.state();
  NoiseState state = before;
  state.factor = renewed.state().factor;
  if (std::equal(state.factor.begin(), state.factor.end(), before.factor.begin(),
                 [](double a, double b) { return std::fabs(a - b) <= kSettledWeights * a; })) {
    return false;
  }
  noise_.set_state(state);
  if (evaluate(x_)) {
    accept();
    secants_.interrupt();
    return true;
  }
  noise_.set_state(before);
  return false;
}

OptimizerSummary ProcessLikelihood::maximize(const OptimizerOptions& options) {
  OptimizerOptions coarser = options;
  coarser.tolerance = std::max(options.tolerance, kFinestTolerance);
  std::vector<double> x = x_;
  return space_.minimize(*this, x, coarser, executor_);
}

Draw ProcessLikelihood::draw() const {
  const NoiseState& state = noise_.state();
  return {theta_of(x_), {state.scale, state.shape, {}, state.levels}, {}};
}

double ProcessLikelihood::jacobian_loss(std::vector<double>& gradient) const {
  double loss = 0.0;
  for (int a = 0; a < length(spreads_); ++a) {
    const int at = task_.space.n_shared + a;
    if (spreads_[a].kind == Spread::Kind::shape || !(x_[at] > 0.0)) continue;
    loss += 0.5 * std::log(x_[at]);
    gradient[at] += 0.5 / x_[at];
  }
  return loss;
}

double ProcessLikelihood::distance(std::vector<double> other) const {
  add_scaled(length(x_), -1.0, x_.data(), other.data());
  return std::sqrt(std::max(dot(length(x_), other.data(), equations_.multiply(other).data()), 0.0));
}

Estimate ProcessLikelihood::report(const OptimizerSummary& summary) const {
  if (summary.stop == Stop::bad_start) return failed_estimate(task_, failure_);
  Estimate estimate;
  estimate.theta = theta_of(x_);
  estimate.summary = summary;
  estimate.noise = estimate.working_noise = noise_.state();
  for (int a = 0; a < length(spreads_); ++a) {
    const int at = task_.space.n_shared + a;
    if (spreads_[a].kind != Spread::Kind::scale || x_[at] > space_.constraints.lower[at]) continue;
    for (int v = 0; v < problem_.n_variables(); ++v) {
      const bool is_floor = std::sqrt(x_[at]) <= 1.001 * noise_.least_scale(spreads_[a].index);
      if (is_floor && problem_.space.noise[v].pool == spreads_[a].index)
        estimate.noise.scale[v] = 0.0;
    }
  }
  for (int i = 0; i < problem_.n_observations(); ++i) {
    const Forecast& forecast = current_.forecasts[i];
    const double variance = forecast.variance + forecast.error;
    const double gap = noise_.y(i) - forecast.expected;
    estimate.mean.push_back(forecast.mean);
    estimate.forecast.push_back(forecast.expected);
    estimate.forecast_sd.push_back(std::sqrt(variance));
    estimate.loss.push_back(0.5 * gap * gap / variance);
  }
  estimate.penalty = penalty_at(problem_, estimate.theta) +
                     spread_penalty(problem_, estimate.theta, noise_.state());
  estimate.log_likelihood = -value_;
  estimate.uncertainty =
      eliminate_nuisance(equations_, x_, space_.constraints, task_.space.n_shared);
  estimate.uncertainty.own_leverage.assign(problem_.n_variables(), 0.0);
  estimate.uncertainty.spline_leverage = estimate.uncertainty.own_leverage;
  return estimate;
}

Curves ProcessLikelihood::trace_unit(int unit, const CurveRequest& request,
                                     std::vector<Forecast>& probed) {
  const Grid grid(plan_, problem_.units[unit], refinement(), request.times[unit].back());
  const std::vector<Reading> readings = list_readings(problem_, unit, &request);
  const std::vector<double> values = problem_.values(theta_of(x_), unit);
  return smoothers_.borrow([&](PathSmoother& smoother) {
    const NoisyUnit at{unit, grid, readings, values, noise_};
    if (request.seed) return smoother.simulate(at, *request.seed);
    Curves curves = smoother.trace(at, current_.paths[unit], request.with_variance);
    curves.gradient.reset(length(curves.values),
                          request.with_variance ? problem_.space.n_free() : 0);
    for (int k = 0; k < curves.gradient.columns(); ++k) {
      const double h = difference(k, values[problem_.space.free[k].value]);
      const std::vector<double> other = moved(unit, values, k, h);
      NoisyPath path;
      const std::string failure =
          smoother
              .probe({unit, grids_[unit], readings_[unit], other, noise_}, current_.paths[unit], h,
                     drifts_[unit][k], probed, &path)
              .failure;
      if (!failure.empty()) throw Failure("solve", failure);
      const Curves next =
          smoother.trace({unit, grid, readings, other, noise_}, std::move(path), false);
      for (int i = 0; i < length(next.values); ++i) {
        curves.gradient[i][k] = (next.values[i] - curves.values[i]) / h;
      }
    }
    if (request.with_variance) reduce_curves(problem_, x_, equations_, unit, curves);
    return curves;
  });
}

std::vector<Curves> ProcessLikelihood::trace(const CurveRequest& request) {
  if (!request.seed) {
    if (!evaluate(x_)) throw Failure("solve", failure_);
    accept();
  }
  if (request.with_variance) {
    NormalEquations equations;
    linearize(equations);
    equations_ = hold_own_unknowns(std::move(equations), space_.constraints);
  }
  std::vector<Curves> result(grids_.size());
  std::vector<Forecast> probed(problem_.n_observations());
  executor_.for_each(problem_.n_units(), [&](int unit) {
    if (!request.times[unit].empty()) result[unit] = trace_unit(unit, request, probed);
  });
  return result;
}

}  // namespace lagfit
