#include "infer/likelihood.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace lagfit {
namespace {

// Of the data's spread: with exact data, a gap that no plot would show is no gap.
constexpr double kVisibleShare = 0.02;

void settle(const std::vector<double>& mean, NoiseModel& noise) {
  noise.set_floor(1e-15);
  for (int round = 0; round < 20 && noise.update(mean) > 1e-4; ++round) {
  }
}

// The penalty on roughness, which is also added to `equations` if they are given.
double add_penalty(const Table& rows, const std::vector<double>& theta,
                   NormalEquations* equations) {
  const int p = rows.columns();
  double value = 0.0;
  for (int row = 0; row < rows.rows(); ++row) {
    const double bend = dot(p, rows[row], theta.data());
    value += 0.5 * bend * bend;
    if (equations == nullptr) continue;
    add_scaled(p, bend, rows[row], equations->gradient.data());
    for (int j = 0; j < p; ++j) {
      if (rows[row][j] != 0.0) add_scaled(p, rows[row][j], rows[row], equations->shared[j]);
    }
  }
  return value;
}

}  // namespace

std::optional<double> Likelihood::evaluate(const std::vector<double>& theta) {
  const int n = problem_.n_observations(), n_free = problem_.map.n_free();
  trial_theta_ = theta;
  trial_.mean.resize(n);
  trial_.jacobian.reset(n, n_free);
  std::vector<std::string> failures(problem_.units.size());
  executor_.for_each(problem_.n_units(), [&](int unit) {
    executor_.poll();
    const std::vector<double> values = problem_.map.values(theta, unit);
    failures[unit] =
        problem_.map.allows(values) ? predictor_.predict(unit, values, trial_) : kOutOfBounds;
  });
  for (std::string& failure : failures) {
    if (failure.empty()) continue;
    failure_ = std::move(failure);
    return std::nullopt;
  }
  double value = add_penalty(problem_.roughness, theta, nullptr), size = 0.0;
  for (int i = 0; i < n; ++i) {
    value += noise_.loss(i, trial_.mean[i]).value;
    size += dot(n_free, trial_.jacobian[i], trial_.jacobian[i]);
  }
  if (std::isfinite(value) && std::isfinite(size)) return value;
  failure_ = "The model's values at the observations, or their derivatives, are not finite.";
  return std::nullopt;
}

void Likelihood::accept() {
  std::swap(current_, trial_);
  theta_ = trial_theta_;
  predictor_.accept();
}

bool Likelihood::move_to(const std::vector<double>& theta) {
  if (!evaluate(theta)) return false;
  accept();
  return true;
}

double Likelihood::assemble(double Loss::*weight, NormalEquations& equations) const {
  const ParameterMap& map = problem_.map;
  const int n_free = map.n_free();
  equations.reset(map.n_shared, map.n_own, map.n_units);
  Table gradient, matrix;
  double value = add_penalty(problem_.roughness, theta_, &equations);
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    gradient.reset(1, n_free);
    matrix.reset(n_free, n_free);
    for (int i = problem_.units[unit].begin; i < problem_.units[unit].end; ++i) {
      const Loss loss = noise_.loss(i, current_.mean[i]);
      const double* row = current_.jacobian[i];
      value += loss.value;
      add_scaled(n_free, loss.slope, row, gradient[0]);
      for (int k = 0; k < n_free; ++k) add_scaled(k + 1, loss.*weight * row[k], row, matrix[k]);
    }
    for (int k = 0; k < n_free; ++k) {
      for (int j = 0; j < k; ++j) matrix[j][k] = matrix[k][j];
    }
    map.add_unit(map.values(theta_, unit), unit, gradient[0], matrix, equations);
  }
  return value;
}

double Likelihood::linearize(NormalEquations& equations) {
  return assemble(&Loss::weight, equations);
}

NormalEquations Likelihood::information() const {
  NormalEquations equations;
  assemble(&Loss::information, equations);
  return equations;
}

bool Likelihood::reweight(bool at_minimum) {
  const bool costly = predictor_.depends_on_noise();
  if (holds_noise_ || (costly && !at_minimum)) return false;
  const NoiseState before = noise_.state();
  if (noise_.update(current_.mean) > (costly ? 1e-3 : 1e-5)) {
    if (!costly || move_to(theta_)) return true;
  }
  noise_.set_state(before);
  return false;
}

double Likelihood::dispersion(double value) const {
  return std::max(2.0 * value / problem_.n_observations(), 1.0);
}

void record_fit(const Problem& problem, const std::vector<double>& mean, NoiseModel noise,
                Estimate& estimate) {
  estimate.working_noise = noise.state();
  settle(mean, noise);
  estimate.mean = mean;
  estimate.loss.resize(mean.size());
  for (int i = 0; i < length(mean); ++i) estimate.loss[i] = noise.loss(i, mean[i]).value;
  estimate.noise = noise.state();
  estimate.penalty = add_penalty(problem.roughness, estimate.theta, nullptr);
  estimate.log_likelihood = noise.log_likelihood(mean) - estimate.penalty;
}

void record_solution(const Problem& problem, const Task& task, std::vector<double> solution,
                     Estimate& fit) {
  NoiseModel noise = noise_of(problem, task, kVisibleShare);
  noise.set_state(fit.noise);
  noise.raise_to_floor();
  double squares = solution.empty() ? NAN : 0.0;
  for (int i = 0; i < length(solution); ++i) {
    squares += noise.loss(i, fit.mean[i]).information * std::pow(solution[i] - fit.mean[i], 2);
  }
  fit.stray = std::isnan(squares) ? INFINITY : std::sqrt(squares / noise.size());
  fit.solution = std::move(solution);
}

Estimate failed_estimate(const Task& task, std::string reason) {
  Estimate estimate;
  estimate.theta = task.theta;
  estimate.failure = std::move(reason);
  return estimate;
}

NoiseModel noise_of(const Problem& problem, const Task& task, double floor) {
  NoiseModel noise(problem.noise, problem.variable, task.y);
  noise.set_floor(floor);
  if (task.is_warm()) noise.set_state(task.noise);
  return noise;
}

}  // namespace lagfit
