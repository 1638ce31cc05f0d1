#include "problem/observed_density.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// About what an observation tells of the logarithm of its sigma, and of that of a shape.
constexpr double kScaleInformation = 2.0, kShapeInformation = 0.1;

constexpr const char* kNoSpread =
    "The `sd` is not above zero at every observation, by its formula or its power of the mean.";

}  // namespace

void ObservedDensity::prepare(const Prediction& /*last*/, Prediction& prediction) const {
  make_room(n_slopes_, prediction);
}

void ObservedDensity::prepare_plain(const Prediction& /*last*/, Prediction& prediction) const {
  make_room(predictor_.can_skip_slopes() ? 0 : n_slopes_, prediction);
}

void ObservedDensity::make_room(int n_slopes, Prediction& prediction) const {
  const int n = problem_.n_observations();
  const int n_sd = holds_formulas_ || problem_.sd_outputs().empty() ? 0 : n;
  prediction.mean.resize(n);
  prediction.sd.resize(n_sd);
  if (prediction.jacobian.rows() != n) prediction.jacobian.reset(n, n_slopes);
  if (prediction.sd_jacobian.rows() != n_sd) prediction.sd_jacobian.reset(n_sd, n_slopes);
  prediction.penalties.resize(problem_.system.resets.empty() ? 0 : problem_.n_units());
}

void ObservedDensity::evaluate(const Batch& batch, const NoiseModel& noise, const Take& take) {
  for (const Batch::Job& job : batch.jobs) {
    const Unit& unit = problem_.units[job.unit];
    for (Table* slopes : {&job.prediction->jacobian, &job.prediction->sd_jacobian}) {
      if (slopes->rows() > 0) std::fill((*slopes)[unit.begin()], (*slopes)[unit.end()], 0.0);
    }
    if (!job.prediction->penalties.empty()) job.prediction->penalties[job.unit] = {};
  }
  const auto finish = [&](int i, Outcome outcome) {
    take(i, score(batch.jobs[i].unit, std::move(outcome), noise, *batch.jobs[i].prediction));
  };
  predictor_.predict_all(batch, finish, executor_);
}

UnitDensity::Term ObservedDensity::score(int unit, Outcome outcome, const NoiseModel& noise,
                                         const Prediction& prediction) const {
  Term term{std::move(outcome)};
  if (!term.failure.empty()) return term;
  ObservationRows rows(noise, prediction, prediction.jacobian);
  const int n = prediction.jacobian.columns();
  double size = 0.0;
  for (int i = problem_.units[unit].begin(); i < problem_.units[unit].end(); ++i) {
    rows.read(i);
    if (rows.step.follows && !(rows.step.sd > 0.0) && rows.loss.value != 0.0) {
      term.failure = kNoSpread;
      return term;
    }
    term.loss += rows.loss.value;
    size += dot(n, rows.mean_row, rows.mean_row);
    // Where a value is fitted exactly, this information grows without end. It must stay small
    // enough to be multiplied.
    if (rows.sd_row != nullptr) size += std::pow(dot(n, rows.sd_row, rows.sd_row), 2);
  }
  for (int i = 0; !prediction.penalties.empty() && i < prediction.penalties[unit].rows(); ++i) {
    term.loss += 0.5 * std::pow(prediction.penalties[unit][i][0], 2);
  }
  if (!std::isfinite(term.loss) || !std::isfinite(size)) {
    term.failure = "The model's values at the observations, or their derivatives, are not finite.";
  }
  return term;
}

void ObservedDensity::describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                               const Detail& detail, UnitModel& model) {
  const int n = n_slopes_;
  model.loss = 0.0;
  model.gradient.assign(n, 0.0);
  model.information.reset(n, n);
  OuterSum squares(model.information, true);
  ObservationRows rows(noise, prediction, prediction.jacobian);
  for (int i = problem_.units[unit].begin(); i < problem_.units[unit].end(); ++i) {
    rows.read(i);
    model.loss += rows.loss.value;
    add_scaled(n, rows.loss.slope, rows.mean_row, model.gradient.data());
    squares.add(rows.loss.*detail.curvature, rows.tilted_row, rows.tilted_row);
    if (rows.sd_row == nullptr) continue;
    add_scaled(n, rows.spread.slope, rows.sd_row, model.gradient.data());
    const bool is_expected = detail.curvature == &Loss::information;
    squares.add(is_expected ? rows.spread.information : rows.spread.weight, rows.sd_row,
                rows.sd_row);
  }
  for (int i = 0; !prediction.penalties.empty() && i < prediction.penalties[unit].rows(); ++i) {
    const double* row = prediction.penalties[unit][i];
    model.loss += 0.5 * row[0] * row[0];
    add_scaled(n, row[0], row + 1, model.gradient.data());
    squares.add(1.0, row + 1, row + 1);
  }
  squares.finish();
  if (detail.chart != nullptr) describe_noise(unit, noise, prediction, *detail.chart, model);
}

// Without noisy paths, these spreads are all logarithms. Their slopes include that of the offset.
void ObservedDensity::describe_noise(int unit, const NoiseModel& noise,
                                     const Prediction& prediction, const Chart& chart,
                                     UnitModel& model) const {
  const int n = n_slopes_, size = n + chart.n_noise();
  if (size == n) return;
  model.gradient.resize(size, 0.0);
  const Table narrow = std::exchange(model.information, Table(size, size));
  for (int k = 0; k < n; ++k) std::copy_n(narrow[k], n, model.information[k]);
  for (int a = n; a < size; ++a) {
    const Spread& spread = chart.spread(a - n);
    const bool is_scale = spread.kind == Spread::Kind::scale;
    for (int v = 0; v < problem_.n_variables(); ++v) {
      if (spread.index != (is_scale ? problem_.space.noise[v].pool : v)) continue;
      const Observations& series = problem_.units[unit].series[v];
      model.information[a][a] += series.size() * (is_scale ? kScaleInformation : kShapeInformation);
      for (int i = series.first; i < series.end(); ++i) {
        model.gradient[a] +=
            is_scale ? noise.scale_slope(i, noise.step(i, prediction.mean, prediction.sd))
                     : noise.shape_slope(i, prediction.mean, prediction.sd);
      }
    }
  }
}

void ObservedDensity::read_residuals(const NoiseModel& noise, const Prediction& prediction,
                                     Residuals& residuals) const {
  lagfit::read_residuals(noise, prediction.mean, residuals);
}

void read_residuals(const NoiseModel& noise, const std::vector<double>& mean,
                    Residuals& residuals) {
  residuals.loss.resize(mean.size());
  residuals.forecast.resize(noise.is_correlated() ? mean.size() : 0);
  residuals.forecast_sd.resize(residuals.forecast.size());
  for (int i = 0; i < length(mean); ++i) {
    NoiseModel::Step step = noise.step(i, mean, {});
    step.follows = step.is_certain();
    const Loss loss = noise.loss(i, step);
    residuals.loss[i] = loss.value - noise.least_loss(i);
    if (!noise.is_correlated()) continue;
    residuals.forecast[i] = step.mean;
    residuals.forecast_sd[i] = 1.0 / std::sqrt(loss.information);
  }
}

// Of the logarithm of a standard deviation that follows a formula, or a power of the mean.
void ObservationRows::add_sd_slopes(int i, double factor, double* row) const {
  const NoiseSpec& spec = noise_.spec(i);
  if (spec.has_formula()) {
    add_scaled(slopes_.columns(), factor / prediction_.sd[i], prediction_.sd_jacobian[i], row);
  } else {
    add_scaled(slopes_.columns(), factor * spec.power / prediction_.mean[i], slopes_[i], row);
  }
}

void ObservationRows::read_step(int i) {
  const int n = slopes_.columns();
  step = noise_.step(i, prediction_.mean, prediction_.sd);
  loss = noise_.loss(i, step);
  sd_row = nullptr;
  if (step.carry != 0.0 || step.gain != 1.0) {
    mean_.assign(mean_row, mean_row + n);
    add_scaled(n, -step.carry, slopes_[i - 1], mean_.data());
    for (double& slope : mean_) slope *= step.gain;
    if (step.follows) {
      add_sd_slopes(i, step.mean - prediction_.mean[i], mean_.data());
      add_sd_slopes(i - 1, prediction_.mean[i] - step.mean, mean_.data());
    }
    tilted_row = mean_row = mean_.data();
  }
  if (!step.follows || step.is_certain()) return;
  spread = noise_.sd_loss(i, step);
  sd_.assign(n, 0.0);
  add_sd_slopes(i, 1.0, sd_.data());
  sd_row = sd_.data();
  if (spread.tilt == 0.0) return;
  tilted_.assign(mean_row, mean_row + n);
  add_scaled(n, spread.tilt, sd_row, tilted_.data());
  tilted_row = tilted_.data();
}

}  // namespace lagfit
