#include "path/noisy/filtered_density.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/failure.h"

namespace lagfit {
namespace {

// A difference is short beside a standard error, and beside the value itself.
constexpr double kDifferenceErrors = 2e-3, kDifferenceShare = 1e-3, kFirstDifference = 1e-5;
// See PathSmoother: for a gradient, and for one that is differenced in turn.
constexpr double kProbeTolerance = 3e-3, kFineProbeTolerance = 1e-4;
// See UnitDensity::Traits.
constexpr double kSpreadDifference = 0.02, kGradientTolerance = 3e-3;

}  // namespace

FilteredDensity::FilteredDensity(const NoisyPlan& plan, std::vector<double> levels, int refinement,
                                 bool is_integrated, const Executor& executor)
    : plan_(plan),
      problem_(plan.problem),
      executor_(executor),
      levels_(std::move(levels)),
      refinement_(refinement),
      is_integrated_(is_integrated),
      smoothers_([this] {
        return std::make_unique<PathSmoother>(
            plan_, executor_, is_integrated_ ? kFineProbeTolerance : kProbeTolerance);
      }),
      informations_(problem_.n_units()) {
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    readings_.push_back(list_readings(problem_, unit));
  }
  make_grids();
}

void FilteredDensity::make_grids() {
  grids_.clear();
  for (const Unit& unit : problem_.units) {
    grids_.push_back(std::make_shared<const Grid>(plan_, unit, refinement_, unit.t0));
  }
  drifts_.assign(grids_.size(), {});
}

void FilteredDensity::refine() {
  ++refinement_;
  make_grids();
}

UnitDensity::Traits FilteredDensity::traits() const {
  return {levels_, false, kSpreadDifference, kGradientTolerance};
}

const FilteredDensity::Found& FilteredDensity::found_in(const Prediction& prediction, int unit) {
  return *std::any_cast<const std::shared_ptr<const Found>&>(prediction.paths[unit]);
}

void FilteredDensity::prepare(const Prediction& last, Prediction& prediction) const {
  prediction.mean.resize(problem_.n_observations());
  prediction.sd.resize(problem_.sd_outputs().empty() ? 0 : problem_.n_observations());
  prediction.paths = last.paths;
  prediction.paths.resize(problem_.n_units());
}

// A path that cannot be reached from the last may yet be found afresh.
UnitDensity::Term FilteredDensity::find(int unit, std::vector<double> values,
                                        const NoiseModel& noise, Prediction& prediction) {
  auto found = std::make_shared<Found>(Found{grids_[unit], std::move(values), {}, {}, 0.0});
  if (prediction.paths[unit].has_value()) {
    const Found& last = found_in(prediction, unit);
    found->path = last.grid == found->grid
                      ? last.path
                      : transfer(last.path, plan_.n_states(), *last.grid, *found->grid);
  }
  PathSmoother::Result result = smoothers_.borrow([&](PathSmoother& smoother) {
    const NoisyUnit at{unit, *found->grid, readings_[unit], found->values, noise};
    const bool is_fresh = found->path.empty();
    PathSmoother::Result first = smoother.find(at, found->path, found->forecasts);
    if (first.failure.empty() || is_fresh) return first;
    return smoother.find(at, found->path = {}, found->forecasts);
  });
  if (!result.failure.empty()) return {{std::move(result.failure)}};
  for (int i = 0, row = problem_.units[unit].begin(); i < length(found->forecasts); ++i, ++row) {
    prediction.mean[row] = found->forecasts[i].mean;
    if (!prediction.sd.empty()) prediction.sd[row] = found->forecasts[i].formula;
  }
  found->loss = result.loss;
  prediction.paths[unit] = std::shared_ptr<const Found>(std::move(found));
  return {{}, result.loss};
}

void FilteredDensity::evaluate(const Batch& batch, const NoiseModel& noise, const Take& take) {
  batch.for_each(executor_, [&](int i) {
    take(i, find(batch.jobs[i].unit, batch.values(i), noise, *batch.jobs[i].prediction));
  });
}

void FilteredDensity::follow_noise(int unit, const NoiseModel& noise, Prediction& prediction) {
  if (find(unit, found_in(prediction, unit).values, noise, prediction).failure.empty()) return;
  auto lost = std::make_shared<Found>(found_in(prediction, unit));
  lost->loss = NAN;
  prediction.paths[unit] = std::shared_ptr<const Found>(std::move(lost));
}

double FilteredDensity::difference(int k, double value, double typical) const {
  if (k >= length(errors_))
    return kFirstDifference * (std::fabs(value) + kDifferenceShare * typical);
  // A value that is small only by chance must not make the difference vanish.
  const double least =
      k < problem_.space.n_free() ? std::min(kFirstDifference * errors_[k], kDifferenceShare) : 0.0;
  return std::min(kDifferenceErrors * errors_[k],
                  std::max(kDifferenceShare * (std::fabs(value) + typical), least));
}

std::vector<double> FilteredDensity::moved(int unit, std::vector<double> values, int k,
                                           double by) const {
  values[problem_.space.free[k].value] += by;
  problem_.system.set_start(problem_.units[unit].t0, values.data());
  return values;
}

UnitDensity::Detail FilteredDensity::with_spreads(double Loss::*curvature, const Chart& chart,
                                                  const NoiseModel& noise) const {
  Detail detail{curvature, &chart};
  for (int a = 0; a < chart.n_noise(); ++a) {
    NoiseState state = noise.state();
    const double x = chart.read_noise(a, state);
    chart.write_noise(a, x + difference(problem_.space.n_free() + a, x, chart.spread(a).size),
                      state);
    detail.probes.emplace_back(noise).set_state(state);
  }
  return detail;
}

void FilteredDensity::describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                               const Detail& detail, UnitModel& model) {
  const Found& found = found_in(prediction, unit);
  const int n_free = problem_.space.n_free(), n = n_free + length(detail.probes);
  const int count = length(found.forecasts), begin = problem_.units[unit].begin();
  model.loss = found.loss;
  model.gradient.assign(n, 0.0);
  model.information.reset(n, n);
  if (std::isnan(found.loss)) return;
  drifts_[unit].resize(std::max(length(drifts_[unit]), n));
  Table slopes(n, 2 * count);
  std::vector<Forecast> probed;
  for (int k = 0; k < n; ++k) {
    const bool is_spread = k >= n_free;
    const NoiseModel& other = is_spread ? detail.probes[k - n_free] : noise;
    const double value = is_spread ? detail.chart->read_noise(k - n_free, noise.state())
                                   : found.values[problem_.space.free[k].value];
    double h = is_spread ? detail.chart->read_noise(k - n_free, other.state()) - value
                         : difference(k, value, value == 0.0 ? 1.0 : 0.0);
    const auto probe = [&](PathSmoother& smoother) {
      return smoother.probe({unit, *found.grid, readings_[unit],
                             is_spread ? found.values : moved(unit, found.values, k, h), other},
                            found.path, h, drifts_[unit][k], probed);
    };
    PathSmoother::Result result = smoothers_.borrow(probe);
    if (!result.failure.empty() && !is_spread) {
      h = -h;
      result = smoothers_.borrow(probe);
    }
    if (!result.failure.empty()) continue;
    for (int i = 0; i < count; ++i) {
      const Forecast &from = found.forecasts[i], &to = probed[i];
      const double variance = from.variance + from.error;
      if (!std::isfinite(variance + to.error)) continue;
      // The variance of a count or a censored value follows its mean, and tells nothing more.
      const bool is_telling =
          (is_spread || noise.spec(begin + i).follows_path()) && !noise.is_censored(begin + i);
      const double widening =
          to.variance - from.variance + (is_telling ? to.error - from.error : 0.0);
      slopes[k][i] = (to.expected - from.expected) / std::sqrt(variance) / h;
      slopes[k][count + i] = std::sqrt(0.5) * widening / variance / h;
    }
    model.gradient[k] =
        (result.loss - found.loss) / h - 0.5 * h * dot(2 * count, slopes[k], slopes[k]);
  }
  std::vector<double>& diagonal = informations_[unit];
  diagonal.resize(std::max(length(diagonal), n));
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b <= a; ++b) {
      model.information[a][b] = model.information[b][a] = dot(2 * count, slopes[a], slopes[b]);
    }
    diagonal[a] = model.information[a][a];
  }
  model.forecast_slopes = std::move(slopes);
}

void FilteredDensity::accept() {
  errors_.clear();
  for (const std::vector<double>& diagonal : informations_) {
    errors_.resize(std::max(errors_.size(), diagonal.size()), 0.0);
    add_scaled(length(diagonal), 1.0, diagonal.data(), errors_.data());
  }
  for (double& error : errors_) error = std::sqrt(problem_.n_units() / error);
}

void FilteredDensity::read_residuals(const NoiseModel& noise, const Prediction& prediction,
                                     Residuals& residuals) const {
  residuals = {};
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    for (const Forecast& forecast : found_in(prediction, unit).forecasts) {
      const double variance = forecast.variance + forecast.error;
      const double gap = noise.y(length(residuals.loss)) - forecast.expected;
      residuals.forecast.push_back(forecast.expected);
      residuals.forecast_sd.push_back(std::sqrt(variance));
      residuals.loss.push_back(0.5 * gap * gap / variance);
    }
  }
}

Curves FilteredDensity::simulate(int unit, const CurveRequest& request, const NoiseModel& noise,
                                 const std::vector<double>& values) {
  const Grid grid(plan_, problem_.units[unit], refinement_, request.times[unit].back());
  const std::vector<Reading> readings =
      list_readings(problem_, unit, true, request.outputs, request.of(problem_, unit));
  return smoothers_.borrow([&](PathSmoother& smoother) {
    return smoother.simulate({unit, grid, readings, values, noise}, request.seed.value_or(0));
  });
}

Curves FilteredDensity::trace(int unit, const CurveRequest& request, const NoiseModel& noise,
                              const Prediction& prediction) {
  const Grid grid(plan_, problem_.units[unit], refinement_, request.times[unit].back());
  const std::vector<Reading> readings =
      list_readings(problem_, unit, true, request.outputs, request.of(problem_, unit));
  const Found& found = found_in(prediction, unit);
  return smoothers_.borrow([&](PathSmoother& smoother) {
    Curves curves = smoother.trace({unit, grid, readings, found.values, noise}, found.path,
                                   request.with_variance);
    curves.gradient.reset(length(curves.values),
                          request.with_variance ? problem_.space.n_free() : 0);
    std::vector<Forecast> probed;
    for (int k = 0; k < curves.gradient.columns(); ++k) {
      const double value = found.values[problem_.space.free[k].value];
      const double h = difference(k, value, value == 0.0 ? 1.0 : 0.0);
      const std::vector<double> other = moved(unit, found.values, k, h);
      NoisyPath path, drift = k < length(drifts_[unit]) ? drifts_[unit][k] : NoisyPath{};
      const PathSmoother::Result result = smoother.probe(
          {unit, *found.grid, readings_[unit], other, noise}, found.path, h, drift, probed, &path);
      if (!result.failure.empty()) throw Failure("solve", result.failure);
      const Curves next =
          smoother.trace({unit, grid, readings, other, noise}, std::move(path), false);
      for (int i = 0; i < length(next.values); ++i) {
        curves.gradient[i][k] = (next.values[i] - curves.values[i]) / h;
      }
    }
    return curves;
  });
}

}  // namespace lagfit
