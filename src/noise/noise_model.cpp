#include "noise/noise_model.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/failure.h"
#include "core/scalar_search.h"
#include "core/vectors.h"

namespace lagfit {
namespace {

constexpr double kTwoPi = 6.28318530717958647693;
constexpr double kLogDifference = 1e-5;  // on either side, in a scale or shape

double relative_change(double before, double after) {
  return std::fabs(after - before) / std::max(before, after);
}

}  // namespace

NoiseModel::NoiseModel(const std::vector<NoiseSpec>& specs, const std::vector<int>& variable,
                       const Recording& recording, const std::vector<double>& y)
    : specs_(&specs),
      variable_(&variable),
      recording_(&recording),
      y_(y),
      side_(y.size(), Side::none),
      used_(y.size(), 1) {
  require_intact(y.size() == variable.size(), "observations");
  state_.factor.assign(y.size(), 1.0);
  for (int i = 0; i < size(); ++i) {
    const NoiseSpec& spec = specs[variable[i]];
    const double lower = recording.lower_limit(i), upper = recording.upper_limit(i);
    if (y[i] <= lower || y[i] >= upper) {
      side_[i] = y[i] <= lower ? Side::below : Side::above;
      y_[i] = y[i] <= lower ? lower : upper;
    }
    if (spec.family->on_log_scale) y_[i] = std::log(y_[i]);
    if (spec.family->has_trials) y_[i] /= given(i);
    if (spec.family->has_scale) state_.factor[i] = given(i);
  }
  // Until there is a fit, the noise is taken to be as wide as the data.
  for (int v = 0; v < length(specs); ++v) {
    update_factors(v, y_, 0.01);
    double n = 0.0, mean = 0.0, squares = 0.0, factors = 0.0;
    for (int i = 0; i < size(); ++i) {
      if (variable[i] != v) continue;
      const double step = y_[i] - mean;
      mean += step / ++n;
      squares += step * (y_[i] - mean);
      factors += state_.factor[i];
    }
    const double spread = std::max(std::sqrt(squares / n), 1e-6 * std::fabs(mean));
    spread_.push_back(spread > 0.0 ? spread : 1.0);
    const NoiseSpec& spec = specs[v];
    const double scale = spec.pool < v ? state_.scale[spec.pool] : spread_[v] * n / factors;
    state_.scale.push_back(spec.family->has_scale ? scale : 1.0);
    state_.shape.push_back(std::isnan(spec.shape) ? (spec.ar1 ? 1.0 : 5.0) : spec.shape);
    if (spec.is_known) adopt(v, std::vector<double>(y.size(), 1.0));
  }
}

void NoiseModel::set_state(const NoiseState& state) {
  require_intact(state.scale.size() == specs_->size() && state.shape.size() == specs_->size() &&
                     state.factor.size() == y_.size(),
                 "noise");
  state_ = state;
}

void NoiseModel::follow_mean(bool follows) {
  const auto has_power = [](const NoiseSpec& spec) { return spec.power != 0.0; };
  follows_mean_ = follows && std::any_of(specs_->begin(), specs_->end(), has_power);
}

double NoiseModel::log_density(int i, double mean) const {
  return is_used(i) ? family(i).log_constant(observation(i)) - loss(i, mean).value : 0.0;
}

double NoiseModel::laplace_weight(int i, double mean) const {
  if (!family(i).has_tails()) return loss(i, mean).information;
  return kTwoPi * std::exp(2.0 * log_density(i, y_[i]));
}

NoiseModel::Step NoiseModel::alone(int i, double mean, const double* formula) const {
  const NoiseSpec& own = spec(i);
  const double scale = state_.scale[(*variable_)[i]];
  if (formula != nullptr && own.has_formula() && is_used(i))
    return {mean, *formula * given(i), true};
  if (!follows_mean_ || own.power == 0.0 || !is_used(i)) {
    return {mean, sd(i), false};
  }
  return {mean, scale * given(i) * std::pow(std::fabs(mean), own.power), true};
}

// Minus the logarithm of the correlation with the observation before.
double NoiseModel::decay(int i, double odds) const {
  return recording_->gaps[i] * std::log1p(1.0 / odds);
}

NoiseModel::Step NoiseModel::given_last(int i, Step own, const std::vector<double>& mean,
                                        const std::vector<double>& formulas, double odds) const {
  if (std::isinf(recording_->gaps[i])) return own;
  const Step last = alone(i - 1, mean[i - 1], formulas.empty() ? nullptr : &formulas[i - 1]);
  const double rate = decay(i, odds);
  own.carry = last.is_certain() ? 0.0 : std::exp(-rate) * own.sd / last.sd;
  own.mean += own.carry * (y_[i - 1] - last.mean);
  own.share = std::sqrt(-std::expm1(-2.0 * rate));
  return own;
}

// A model that has left none alive gives those that are no chance.
NoiseModel::Step NoiseModel::given_alive(int i, Step own, const std::vector<double>& mean) const {
  constexpr double kLeastChance = 1e-100;
  if (std::isinf(recording_->gaps[i])) return own;
  const double inverse = mean[i - 1] > kLeastChance ? 1.0 / mean[i - 1] : 0.0;
  own.most = alive_before(i);
  own.carry = own.mean * inverse;
  own.gain = own.most * inverse;
  own.mean = own.most * own.carry;
  return own;
}

Loss NoiseModel::loss(int i, const Step& step) const {
  if (!is_used(i)) return {};
  if (step.is_certain()) {
    return {step.mean == 0.0 && miss(i, 0.0) == 0.0 ? 0.0 : INFINITY};
  }
  Loss loss = family(i).loss(observation(i, step), step.mean);
  if (step.follows && !is_censored(i)) loss.value += std::log(step.sd / observation(i).scale);
  return loss;
}

double NoiseModel::offset() const {
  double sum = 0.0;
  for (int i = 0; i < size(); ++i) {
    if (!is_used(i)) continue;
    Observation o = observation(i);
    o.most = alive_before(i);
    if (spec(i).ar1) o.scale *= std::sqrt(-std::expm1(-2.0 * decay(i, o.shape)));
    sum -= family(i).log_constant(o);
  }
  return sum;
}

SdLoss NoiseModel::sd_loss(int i, const Step& step) const {
  const Observation o = observation(i, step);
  const SdLoss loss = family(i).sd_loss(o, step.mean);
  const double by = o.scale;
  return {loss.slope * by, loss.tilt * by, loss.information * by * by, loss.weight * by * by};
}

double NoiseModel::log_density(int i, const Step& step) const {
  if (!is_used(i) || step.is_certain()) return -loss(i, step).value;
  const Observation o = observation(i, step);
  return family(i).log_constant(o) - family(i).loss(o, step.mean).value;
}

double NoiseModel::log_likelihood(const std::vector<double>& mean,
                                  const std::vector<double>& formulas) const {
  double sum = 0.0;
  for (int i = 0; i < size(); ++i) sum += log_density(i, step(i, mean, formulas));
  return sum;
}

double NoiseModel::scale_slope(int i, const Step& step) const {
  if (!is_used(i) || step.is_certain()) return 0.0;
  if (family(i).sd_loss != nullptr) return sd_loss(i, step).slope;
  double slope = 0.0;
  for (const double h : {-kLogDifference, kLogDifference}) {
    slope -= 0.5 / h * log_density(i, Step{step.mean, step.sd * (1.0 + h), false});
  }
  return slope;
}

double NoiseModel::shape_slope(int i, const std::vector<double>& mean,
                               const std::vector<double>& formulas) const {
  const Step own = alone(i, mean[i], formulas.empty() ? nullptr : &formulas[i]);
  if (!is_used(i) || own.is_certain()) return 0.0;
  double slope = 0.0;
  for (const double h : {-kLogDifference, kLogDifference}) {
    const double shape = observation(i).shape * (1.0 + h);
    const Step moved = spec(i).ar1 ? given_last(i, own, mean, formulas, shape) : own;
    Observation o = observation(i, moved);
    o.shape = shape;
    slope += 0.5 / h * (family(i).loss(o, moved.mean).value - family(i).log_constant(o));
  }
  return slope;
}

double NoiseModel::inside(int i, double mean) const {
  if (!family(i).has_trials) return family(i).has_scale ? mean : std::max(mean, 0.5);
  const double margin = 0.5 / (given(i) + 1.0);
  return std::clamp(mean, margin, 1.0 - margin);
}

double NoiseModel::typical_sd(int variable) const {
  const NoiseSpec& spec = (*specs_)[variable];
  double n = 0.0, logs = 0.0;
  for (int i = 0; i < length(recording_->given) && spec.estimates_scale(); ++i) {
    if ((*variable_)[i] == variable) logs += (std::log(given(i)) - logs) / ++n;
  }
  return state_.scale[variable] * std::pow(spread_[variable], spec.power) * std::exp(logs);
}

// An observation that the model is certain of keeps its weight.
double NoiseModel::adopt(int variable, const std::vector<double>& sd) {
  const auto is_own = [&](int i) { return (*variable_)[i] == variable && sd[i] > 0.0; };
  double n = 0.0, logs = 0.0, change = 0.0;
  for (int i = 0; i < size(); ++i) {
    if (is_own(i)) logs += (std::log(sd[i] * given(i)) - logs) / ++n;
  }
  const double scale = std::exp(logs), before = std::exchange(state_.scale[variable], scale);
  for (int i = 0; i < size(); ++i) {
    if (!is_own(i)) continue;
    change = std::max(change, relative_change(before * state_.factor[i], sd[i] * given(i)));
    state_.factor[i] = sd[i] * given(i) / scale;
  }
  return change;
}

double NoiseModel::adopt_weights(const std::vector<double>& mean,
                                 const std::vector<double>& formulas) {
  double change = 0.0;
  for (int v = 0; v < length(*specs_); ++v) {
    const bool has_formula = (*specs_)[v].has_formula() && !formulas.empty();
    change = std::max(change, has_formula ? adopt(v, formulas) : update_factors(v, mean, 1e-6));
  }
  return change;
}

double NoiseModel::update(const std::vector<double>& mean, const std::vector<double>& formulas) {
  double change = adopt_weights(mean, formulas);
  for (int v = 0; v < length(*specs_); ++v) {
    const NoiseSpec& spec = (*specs_)[v];
    const bool is_given = spec.is_known || (spec.has_formula() && !formulas.empty());
    if (spec.family->has_scale && !is_given && spec.pool == v) {
      change = std::max(change, update_scale(v, mean));
    }
    if (spec.estimates_shape()) change = std::max(change, update_shape(v, mean));
  }
  return change;
}

void NoiseModel::narrow(const std::vector<double>& mean) {
  for (int v = 0; v < length(*specs_); ++v) {
    const NoiseSpec& spec = (*specs_)[v];
    if (!spec.estimates_scale() || spec.pool != v) continue;
    const double before = state_.scale[v];
    update_scale(v, mean);
    set_scale(v, std::min(before, state_.scale[v]));
  }
}

bool NoiseModel::weighs_by_scale() const {
  const auto weighs = [](const NoiseSpec& spec) {
    return spec.pool != 0 || !spec.family->is_gaussian;
  };
  return has_censored() || std::any_of(specs_->begin(), specs_->end(), weighs);
}

void NoiseModel::set_scale(int pool, double scale) {
  for (int v = pool; v < length(*specs_); ++v) {
    if ((*specs_)[v].pool == pool) state_.scale[v] = scale;
  }
}

void NoiseModel::hold_scale(int pool, double scale) { set_scale(held_pool_ = pool, scale); }

// A mean under `least_share` of the largest counts as that much, or its weight would be infinite.
double NoiseModel::update_factors(int variable, const std::vector<double>& mean,
                                  double least_share) {
  const double power = (*specs_)[variable].power;
  if (power == 0.0) return 0.0;
  double largest = 1e-100, change = 0.0;
  for (int i = 0; i < size(); ++i) {
    if ((*variable_)[i] == variable) largest = std::max(largest, std::fabs(mean[i]));
  }
  for (int i = 0; i < size(); ++i) {
    if ((*variable_)[i] != variable) continue;
    const double factor =
        given(i) * std::pow(std::max(std::fabs(mean[i]), least_share * largest), power);
    change = std::max(change, relative_change(state_.factor[i], factor));
    state_.factor[i] = factor;
  }
  return change;
}

double NoiseModel::least_scale(int pool) const {
  double spreads = 0.0, factors = 0.0;
  for (int i = 0; i < size(); ++i) {
    if (!is_used(i) || (*specs_)[(*variable_)[i]].pool != pool) continue;
    spreads += spread_[(*variable_)[i]];
    factors += state_.factor[i];
  }
  return floor_ * spreads / factors;
}

bool NoiseModel::round_corners(double width) {
  bool has_any = false;
  for (int v = 0; v < length(*specs_); ++v) {
    if (!(*specs_)[v].family->has_corner) continue;
    state_.shape[v] = width;
    has_any = true;
  }
  return has_any;
}

void NoiseModel::raise_to_floor() {
  for (int v = 0; v < length(*specs_); ++v) {
    const NoiseSpec& spec = (*specs_)[v];
    if (!spec.family->has_scale || spec.is_known) continue;
    state_.scale[v] = std::max(state_.scale[v], least_scale(spec.pool));
  }
}

double NoiseModel::update_scale(int pool, const std::vector<double>& mean) {
  const auto in_pool = [&](int i) { return is_used(i) && (*specs_)[(*variable_)[i]].pool == pool; };
  if (pool == held_pool_) return 0.0;
  double n = 0.0, squares = 0.0;
  const std::optional<PriorDensity>& prior = (*specs_)[pool].prior;
  bool closed_form = (*specs_)[pool].family->is_gaussian && !prior;
  for (int i = 0; i < size(); ++i) {
    if (!in_pool(i)) continue;
    const Step own = step(i, mean, {});
    const double error = miss(i, own.mean) / (state_.factor[i] * own.share);
    n += 1.0;
    squares += error * error;
    closed_form = closed_form && !is_censored(i);
  }
  if (n == 0.0) return 0.0;
  const double before = state_.scale[pool], least = least_scale(pool);
  double scale = std::max(std::sqrt(squares / n), least);
  if (!closed_form) {
    const auto misfit = [&](double log_scale) {
      set_scale(pool, std::exp(log_scale));
      double sum = prior ? prior->loss(std::exp(log_scale)).value : 0.0;
      for (int i = 0; i < size(); ++i) {
        if (in_pool(i)) sum -= log_density(i, step(i, mean, {}));
      }
      return sum;
    };
    const double most = prior ? 1e4 * std::max(scale, spread_[pool]) : 20.0 * scale;
    scale = std::exp(minimize_scalar(misfit, std::log(least), std::log(most), 1e-6));
  }
  set_scale(pool, scale);
  return relative_change(before, scale);
}

double NoiseModel::update_shape(int variable, const std::vector<double>& mean) {
  const NoiseSpec& spec = (*specs_)[variable];
  const auto misfit = [&](double log_shape) {
    state_.shape[variable] = std::exp(log_shape);
    // Sigma and a correlation depend on each other too much to be estimated in turn.
    if (spec.ar1 && spec.estimates_scale()) update_scale(spec.pool, mean);
    if (spec.ar1) return -log_likelihood(mean);
    double sum = 0.0;
    for (int i = 0; i < size(); ++i) {
      if ((*variable_)[i] == variable) sum -= log_density(i, mean[i]);
    }
    return sum;
  };
  const double before = state_.shape[variable], misfit_before = misfit(std::log(before));
  const double best =
      minimize_scalar(misfit, std::log(spec.least_shape()), std::log(spec.most_shape()), 1e-5);
  // The likelihood is nearly flat in a large shape, so a change counts by what it gains.
  const double gain = misfit_before - misfit(best);
  return gain < 1e-6 ? 0.0 : relative_change(before, state_.shape[variable]);
}

}  // namespace lagfit
