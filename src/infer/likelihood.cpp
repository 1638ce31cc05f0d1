#include "infer/likelihood.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/failure.h"
#include "infer/mixed/group_tangent.h"
#include "infer/mixed/restricted.h"
#include "problem/observed_density.h"
#include "problem/penalty.h"

namespace lagfit {
namespace {

// Of the data's spread: with exact data, a gap that no plot would show is no gap.
constexpr double kVisibleShare = 0.02;
// Random effects may take nearly all of an unknown's information, and what they leave is real. It
// is judged against no less than this share of the whole, whose rounding it carries.
constexpr double kRoundedShare = 1e-3;

void settle(const std::vector<double>& mean, const std::vector<double>& sd, NoiseModel& noise) {
  noise.set_floor(1e-15);
  for (int round = 0; round < 20 && noise.update(mean, sd) > 1e-4; ++round) {
  }
}

// The spreads of the noise are coordinates where they have no closed form.
Chart chart_of(const Problem& problem, const Task& task, const UnitDensity& density,
               const NoiseModel& noise) {
  Chart chart(problem, task.space);
  const UnitDensity::Traits traits = density.traits();
  if (traits.is_filtered() && !task.space.holds_noise) chart.add_noise(noise, traits.levels);
  return chart;
}

}  // namespace

Likelihood::Likelihood(const Problem& problem, const Task& task, UnitDensity& density,
                       NoiseModel& noise, const Executor& executor)
    : problem_(problem),
      task_(task),
      density_(density),
      noise_(noise),
      executor_(executor),
      sum_(problem, density, noise, executor),
      known_(problem, chart_of(problem, task, density, noise), density, sum_, point_,
             density.traits().is_filtered()) {
  hold_noise(task.space.holds_noise);
  noise.follow_mean(is_integrated() || problem.maximises);
  sum_.narrows = !task.is_warm() && !is_integrated() && !density.traits().has_weighted_path &&
                 noise.weighs_by_scale();
  if (!task.space.random) return;
  mixed_.emplace(linear_model(), noise, task);
}

const LinearMixed& Likelihood::linear_model() {
  if (!model_) model_.emplace(problem_, task_.space, density_, executor_);
  return *model_;
}

void Likelihood::hold_noise(bool hold) { density_.hold_formulas(sum_.holds_noise = hold); }

// Between calls the point has the fit's own noise, which its owner may change.
void Likelihood::share_noise() { point_.noise = {std::shared_ptr<void>(), &noise_}; }

std::optional<double> Likelihood::evaluate(const std::vector<double>& theta) {
  share_noise();
  const std::optional<double> value = known_.evaluate(known_.chart().read(theta, noise_.state()));
  if (!value) failure_ = known_.failure();
  return value;
}

bool Likelihood::move_to(const std::vector<double>& theta) {
  if (!evaluate(theta)) return false;
  accept();
  return true;
}

// The path may have been made finer since the last time, and dearer.
OptimizerSummary Likelihood::maximize(std::vector<double>& theta, const OptimizerOptions& options) {
  point_.work.assign(problem_.n_units(), 0.0);
  OptimizerSummary summary;
  if (mixed_) {
    theta.resize(task_.space.size() + task_.space.random->size(), 0.0);
    if (!move_to(theta)) return summary;
    summary = mixed_->maximize(point_, options, sum_.holds_noise);
    failure_ = mixed_->failure();
  } else {
    share_noise();
    summary = known_.minimize(known_.chart().read(theta, noise_.state()), options, executor_);
    failure_ = known_.failure();
    if (summary.stop == Stop::bad_start) return summary;
    if (point_.noise.get() != &noise_) noise_.set_state(point_.noise->state());
    if (is_integrated()) noise_.adopt_weights(point_.prediction.mean, point_.prediction.sd);
  }
  share_noise();
  theta = point_.theta;
  return summary;
}

NormalEquations Likelihood::information() const {
  NormalEquations equations;
  sum_.add_up(point_, Chart(problem_, task_.space), &Loss::information, equations);
  penalty_at(problem_, point_.theta, &equations);
  return hold_own_unknowns(std::move(equations), task_.space.constraints);
}

std::function<void(int, Curves&)> Likelihood::curve_reducer() {
  if (!move_to(task_.theta)) throw Failure("solve", failure_);
  if (!mixed_) {
    return [this, equations = information()](int unit, Curves& curves) {
      reduce_curves(problem_, point_.theta, equations, unit, curves);
    };
  }
  require_intact(length(point_.theta) == task_.space.size() + task_.space.random->size(),
                 "random effects");
  const LinearMixed& model = linear_model();
  model.describe(point_);
  return [this, &model, responses = model.responses(point_)](int unit, Curves& curves) {
    model.reduce(point_, unit, responses[unit], curves);
  };
}

void Likelihood::record_integrated(Estimate& estimate) {
  estimate.noise = estimate.working_noise = noise_.state();
  estimate.mean = point_.prediction.mean;
  density_.read_residuals(noise_, point_.prediction, estimate);
  estimate.penalty =
      penalty_at(problem_, point_.theta) + spread_penalty(problem_, point_.theta, estimate.noise);
  estimate.log_likelihood = -known_.value();
  if (!mixed_) return;
  linear_model().describe(point_);
  estimate.log_likelihood = -mixed_->loss(point_) - estimate.penalty;
  estimate.integration = mixed_->integration();
}

Tangent Likelihood::filtered_tangent(const Estimate& estimate) {
  Tangent tangent;
  std::vector<double> row(problem_.space.n_free());
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    UnitModel model;
    density_.describe(unit, noise_, point_.prediction, {&Loss::information}, model);
    if (model.forecast_slopes.rows() < length(row)) return {};
    const std::vector<double> values = problem_.values(point_.theta, unit);
    for (int begin = problem_.units[unit].begin(), i = begin; i < problem_.units[unit].end(); ++i) {
      const double sd = estimate.forecast_sd[i];
      const bool is_told = sd > 0.0 && std::isfinite(sd);
      for (int k = 0; k < length(row); ++k) {
        row[k] = is_told ? model.forecast_slopes[k][i - begin] * sd : 0.0;
      }
      tangent.add_row(problem_.space, values, unit, row.data(), is_told ? 1.0 / sd : 0.0,
                      is_told ? (noise_.y(i) - estimate.forecast[i]) / sd : 0.0,
                      !noise_.is_censored(i));
    }
  }
  return tangent;
}

// With the random effects taken as known.
Uncertainty Likelihood::assess(const Estimate& estimate, const Table& score) {
  if (!density_.traits().is_filtered()) {
    return assess_uncertainty(problem_, point_.theta, information(), noise_, estimate.noise,
                              point_.prediction, score);
  }
  NormalEquations equations;
  if (mixed_) sum_.linearize(point_, known_.chart(), known_.read(), equations);
  Uncertainty uncertainty =
      eliminate_nuisance(mixed_ ? equations : known_.equations(), known_.read(),
                         known_.chart().space().constraints, task_.space.n_shared);
  uncertainty.spline_leverage = uncertainty.own_leverage = std::vector(problem_.n_variables(), 0.0);
  if (!mixed_ && !task_.is_draft) uncertainty.tangent = filtered_tangent(estimate);
  return uncertainty;
}

// Where observations depend on each other, the spreads are uncertain in ways that no count of
// degrees of freedom tells.
void Likelihood::restrict(Uncertainty& uncertainty, const std::vector<double>& absorbed) {
  const LinearMixed& model = linear_model();
  if (!mixed_) model.describe(point_);
  uncertainty.information = model.shared_equations(point_, false, point_.theta).shared;
  uncertainty.roots.clear();
  for (int j = 0; mixed_ && j < length(uncertainty.influence); ++j) {
    double& influence = uncertainty.influence[j];
    influence = std::max(uncertainty.information[j][j], kRoundedShare * influence);
  }
  if (task_.is_draft) return;
  if (mixed_) uncertainty.tangent = group_tangent(model, point_);
  RestrictedFit fit =
      fit_restricted(model, chart_at(model, point_, sum_.holds_noise), point_, absorbed);
  uncertainty.mixed = {std::move(fit.information), std::move(fit.slopes),
                       model.effect_variances(point_), mixed_ ? mixed_->information() : Table{}};
}

Estimate Likelihood::report(const OptimizerSummary& summary, const Table* score,
                            const std::vector<double>& absorbed) {
  if (summary.stop == Stop::bad_start) return failed_estimate(task_, failure_);
  Estimate estimate;
  estimate.theta = point_.theta;
  estimate.summary = summary;
  if (is_integrated()) {
    record_integrated(estimate);
  } else {
    record_fit(problem_, point_.prediction.mean, noise_, estimate, point_.prediction.sd);
  }
  if (score == nullptr) return estimate;
  estimate.uncertainty = assess(estimate, *score);
  if (mixed_ || (noise_.has_ar1() && !task_.is_draft)) restrict(estimate.uncertainty, absorbed);
  return estimate;
}

void record_fit(const Problem& problem, const std::vector<double>& mean, NoiseModel noise,
                Estimate& estimate, const std::vector<double>& sd) {
  estimate.working_noise = noise.state();
  settle(mean, sd, noise);
  estimate.mean = mean;
  read_residuals(noise, mean, estimate);
  estimate.noise = noise.state();
  estimate.penalty =
      penalty_at(problem, estimate.theta) + spread_penalty(problem, estimate.theta, estimate.noise);
  estimate.log_likelihood = noise.log_likelihood(mean, sd) - estimate.penalty;
}

NoiseModel visible_noise(const Problem& problem, const Task& task, const Estimate& fit,
                         double floor) {
  NoiseModel noise = noise_of(problem, task, floor);
  noise.set_state(fit.noise);
  noise.raise_to_floor();
  return noise;
}

double measure_stray(const Problem& problem, const Task& task, const std::vector<double>& solution,
                     const Estimate& fit) {
  const NoiseModel noise = visible_noise(problem, task, fit, kVisibleShare);
  double squares = solution.empty() ? NAN : 0.0;
  for (int i = 0; i < length(solution); ++i) {
    squares += noise.loss(i, fit.mean[i]).information * std::pow(solution[i] - fit.mean[i], 2);
  }
  return std::isnan(squares) ? INFINITY : std::sqrt(squares / noise.size());
}

void record_solution(const Problem& problem, const Task& task, std::vector<double> solution,
                     Estimate& fit) {
  fit.stray = measure_stray(problem, task, solution, fit);
  fit.solution = std::move(solution);
}

Estimate failed_estimate(const Task& task, std::string reason) {
  Estimate estimate;
  estimate.theta = task.theta;
  estimate.failure = std::move(reason);
  return estimate;
}

NoiseModel noise_of(const Problem& problem, const Task& task, double floor) {
  NoiseModel noise = problem.noise(task.y);
  noise.set_floor(floor);
  if (task.is_warm()) noise.set_state(task.noise);
  if (const auto& held = task.space.held_spread; held && held->level == kNoLevel) {
    require_intact(held->first >= 0 && held->first < problem.n_variables(), "spread");
    noise.hold_scale(held->first, held->value);
  }
  return noise;
}

}  // namespace lagfit
