#include "infer/likelihood.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/failure.h"
#include "infer/misfit.h"

namespace lagfit {
namespace {

// Of the data's spread: with exact data, a gap that no plot would show is no gap.
constexpr double kVisibleShare = 0.02;

void settle(const std::vector<double>& mean, const std::vector<double>& sd, NoiseModel& noise) {
  noise.set_floor(1e-15);
  for (int round = 0; round < 20 && noise.update(mean, sd) > 1e-4; ++round) {
  }
}

}  // namespace

Likelihood::Likelihood(const Problem& problem, const Task& task, Predictor& predictor,
                       NoiseModel& noise, const Executor& executor)
    : problem_(problem),
      task_(task),
      predictor_(predictor),
      density_(problem, predictor),
      noise_(noise),
      executor_(executor),
      terms_(problem.units.size()),
      work_(terms_.size(), 0.0),
      holds_noise_(task.space.holds_noise) {
  if (!task.space.random) return;
  marginal_ = std::make_unique<Marginal>(problem, task.space, predictor, noise, executor);
}

std::optional<double> Likelihood::evaluate(const std::vector<double>& theta) {
  trial_theta_ = theta;
  trial_.reset(problem_, problem_.space.n_free(), !holds_noise_);
  terms_ = density_.evaluate_all(theta, noise_, work_, trial_, executor_);
  double value = penalty_at(problem_, theta);
  for (const LogDensity::Term& term : terms_) {
    if (!term.failure.empty()) {
      failure_ = term.failure;
      return std::nullopt;
    }
    value += term.loss;
  }
  return value;
}

void Likelihood::accept() {
  std::swap(current_, trial_);
  theta_ = trial_theta_;
  for (int unit = 0; unit < length(work_); ++unit) work_[unit] = terms_[unit].work;
  predictor_.accept();
}

// The path may have been made finer since the last time, and dearer.
OptimizerSummary Likelihood::maximize(std::vector<double>& theta, const OptimizerOptions& options) {
  std::fill(work_.begin(), work_.end(), 0.0);
  const ParameterSpace& space = task_.space;
  if (!marginal_) return space.minimize(*this, theta, options, executor_);
  theta.resize(space.size() + space.random->size(), 0.0);
  if (!move_to(theta)) return {};
  marginal_->set_point(theta, current_);
  const OptimizerSummary summary = marginal_->maximize(options, holds_noise_);
  failure_ = marginal_->failure();
  theta = theta_ = marginal_->point().theta;
  current_ = marginal_->point().prediction;
  return summary;
}

bool Likelihood::move_to(const std::vector<double>& theta) {
  if (!evaluate(theta)) return false;
  accept();
  return true;
}

double Likelihood::linearize(NormalEquations& equations) {
  return density_.linearize(theta_, noise_, current_, &Loss::weight, equations);
}

NormalEquations Likelihood::information() const {
  NormalEquations equations;
  density_.linearize(theta_, noise_, current_, &Loss::information, equations);
  return hold_own_unknowns(std::move(equations), task_.space.constraints);
}

std::function<void(int, Curves&)> Likelihood::curve_reducer() {
  if (!move_to(task_.theta)) throw Failure("solve", failure_);
  if (!marginal_) {
    return [this, equations = information()](int unit, Curves& curves) {
      reduce_curves(problem_, theta_, equations, unit, curves);
    };
  }
  require_intact(length(theta_) == task_.space.size() + task_.space.random->size(),
                 "random effects");
  marginal_->set_point(theta_, current_);
  const LinearMixed& model = marginal_->model();
  const MixedPoint& point = marginal_->point();
  return [&model, &point, responses = model.responses(point)](int unit, Curves& curves) {
    model.reduce(point, unit, responses[unit], curves);
  };
}

Estimate Likelihood::report(const OptimizerSummary& summary, const Table* score,
                            const std::vector<double>& absorbed) const {
  if (summary.stop == Stop::bad_start) return failed_estimate(task_, failure_);
  Estimate estimate;
  estimate.theta = theta_;
  estimate.summary = summary;
  record_fit(problem_, current_.mean, noise_, estimate, current_.sd);
  if (score != nullptr) {
    estimate.uncertainty = assess_uncertainty(problem_, theta_, information(), noise_,
                                              estimate.noise, current_, *score);
  }
  if (marginal_) {
    marginal_->set_point(theta_, current_);
    marginal_->amend(estimate, score != nullptr ? &absorbed : nullptr);
  }
  return estimate;
}

bool Likelihood::reweight(bool at_minimum) {
  const bool costly = predictor_.depends_on_noise();
  if (holds_noise_ || (costly && !at_minimum)) return false;
  const NoiseState before = noise_.state();
  if (noise_.update(current_.mean, current_.sd) > (costly ? 1e-3 : 1e-5)) {
    if (!costly || move_to(theta_)) return true;
  }
  noise_.set_state(before);
  return false;
}

double Likelihood::dispersion(double value) const {
  return std::max(2.0 * value / problem_.n_observations(), 1.0);
}

void record_fit(const Problem& problem, const std::vector<double>& mean, NoiseModel noise,
                Estimate& estimate, const std::vector<double>& sd) {
  estimate.working_noise = noise.state();
  settle(mean, sd, noise);
  estimate.mean = mean;
  record_losses(noise, estimate);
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
  return noise;
}

}  // namespace lagfit
