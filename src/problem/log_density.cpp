#include "problem/log_density.h"

#include <cmath>
#include <utility>

#include "linalg/dense.h"

namespace lagfit {

LogDensity::Term LogDensity::evaluate(int unit, const std::vector<double>& theta,
                                      const NoiseModel& noise, double max_work,
                                      Prediction& prediction) const {
  if (!problem_.space.allows(theta, unit)) return {{kOutOfBounds}};
  return evaluate_at(unit, problem_.values(theta, unit), noise, max_work, prediction);
}

LogDensity::Term LogDensity::evaluate_at(int unit, const std::vector<double>& values,
                                         const NoiseModel& noise, double max_work,
                                         Prediction& prediction) const {
  return score(unit, predictor_.predict(unit, values, max_work, prediction), noise, prediction);
}

std::vector<LogDensity::Term> LogDensity::evaluate_all(const std::vector<double>& theta,
                                                       const NoiseModel& noise,
                                                       const std::vector<double>& work,
                                                       Prediction& prediction,
                                                       const Executor& executor) const {
  std::vector<Term> terms(problem_.n_units());
  const auto prepare = [&](int unit, std::vector<double>& values) -> std::optional<double> {
    if (!problem_.space.allows(theta, unit)) {
      terms[unit].failure = kOutOfBounds;
      return std::nullopt;
    }
    values = problem_.values(theta, unit);
    return worthwhile_work(work[unit]);
  };
  const auto take = [&](int unit, Outcome outcome) {
    terms[unit] = score(unit, std::move(outcome), noise, prediction);
  };
  predictor_.predict_all(problem_.n_units(), prepare, take, prediction, executor);
  return terms;
}

LogDensity::Term LogDensity::score(int unit, Outcome outcome, const NoiseModel& noise,
                                   const Prediction& prediction) const {
  Term term{std::move(outcome)};
  if (!term.failure.empty()) return term;
  double size = 0.0;
  for (int i = problem_.units[unit].begin(); i < problem_.units[unit].end(); ++i) {
    if (noise.follows(i, prediction.sd)) {
      if (!(prediction.sd[i] > 0.0)) {
        term.failure = "The formula of `sd` is not above zero at every observation.";
        return term;
      }
      const double* row = prediction.sd_jacobian[i];
      // Where a value is fitted exactly, this information grows without end. It must stay small
      // enough to be multiplied.
      const double sd = prediction.sd[i];
      size += std::pow(dot(prediction.sd_jacobian.columns(), row, row) / (sd * sd), 2);
    }
    term.loss += noise.loss(i, noise.step(i, prediction.mean), prediction.sd).value;
    size += dot(prediction.jacobian.columns(), prediction.jacobian[i], prediction.jacobian[i]);
  }
  for (int i = 0; !prediction.penalties.empty() && i < prediction.penalties[unit].rows(); ++i) {
    term.loss += 0.5 * std::pow(prediction.penalties[unit][i][0], 2);
  }
  if (!std::isfinite(term.loss) || !std::isfinite(size)) {
    term.failure = "The model's values at the observations, or their derivatives, are not finite.";
  }
  return term;
}

double LogDensity::linearize_unit(int unit, const NoiseModel& noise, const Prediction& prediction,
                                  double Loss::*curvature, Table& gradient, Table& matrix) const {
  const int n_free = problem_.space.n_free();
  gradient.reset(1, n_free);
  matrix.reset(n_free, n_free);
  OuterSum squares(matrix, true);
  const auto add_square = [&](double weight, const double* row) { squares.add(weight, row, row); };
  std::vector<double> tilted;
  double value = 0.0;
  for (int i = problem_.units[unit].begin(); i < problem_.units[unit].end(); ++i) {
    const NoiseModel::Step step = noise.step(i, prediction.mean);
    const Loss loss = noise.loss(i, step, prediction.sd);
    const double* row = slopes_given_last(prediction.jacobian, i, step, tilted);
    value += loss.value;
    add_scaled(n_free, loss.slope, row, gradient[0]);
    if (noise.follows(i, prediction.sd)) {
      const SdLoss spread = noise.sd_loss(i, prediction.mean[i], prediction.sd[i]);
      const double* sd_row = prediction.sd_jacobian[i];
      add_scaled(n_free, spread.slope, sd_row, gradient[0]);
      add_square(curvature == &Loss::information ? spread.information : spread.weight, sd_row);
      tilted.assign(row, row + n_free);
      add_scaled(n_free, spread.tilt, sd_row, tilted.data());
      row = tilted.data();
    }
    add_square(loss.*curvature, row);
  }
  for (int i = 0; !prediction.penalties.empty() && i < prediction.penalties[unit].rows(); ++i) {
    const double* row = prediction.penalties[unit][i];
    value += 0.5 * row[0] * row[0];
    add_scaled(n_free, row[0], row + 1, gradient[0]);
    add_square(1.0, row + 1);
  }
  squares.finish();
  return value;
}

double LogDensity::linearize(const std::vector<double>& theta, const NoiseModel& noise,
                             const Prediction& prediction, double Loss::*curvature,
                             NormalEquations& equations) const {
  const ParameterSpace& space = problem_.space;
  equations.reset(space.n_shared, space.n_own, space.n_units);
  Table gradient, matrix;
  double value = 0.0;
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    value += linearize_unit(unit, noise, prediction, curvature, gradient, matrix);
    space.add_unit(problem_.values(theta, unit), unit, gradient[0], matrix, equations);
  }
  return value + penalty_at(problem_, theta, &equations);
}

double penalty_at(const Problem& problem, const std::vector<double>& theta,
                  NormalEquations* equations) {
  const Table& rows = problem.roughness;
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
  for (const Prior& prior : problem.priors) {
    if (prior.target != Prior::Target::unknown) continue;
    const Loss loss = prior.density.loss(theta[prior.index]);
    value += loss.value;
    if (equations == nullptr) continue;
    const int own = prior.index - problem.space.n_shared;
    if (own >= equations->own.rows()) continue;
    equations->gradient[own < 0 ? prior.index : equations->n_shared() + own] += loss.slope;
    (own < 0 ? equations->shared[prior.index][prior.index]
             : equations->own[own][own % equations->n_own()]) += loss.weight;
  }
  return value;
}

double spread_penalty(const Problem& problem, const std::vector<double>& theta,
                      const NoiseState& noise) {
  const ParameterSpace& space = problem.space;
  double value = 0.0;
  for (int v = 0; v < length(space.noise); ++v) {
    if (const auto& prior = space.noise[v].prior) value += prior->loss(noise.scale[v]).value;
  }
  for (const Prior& prior : problem.priors) {
    if (prior.target == Prior::Target::level && !noise.levels.empty()) {
      value += prior.density.loss(noise.levels[prior.index]).value;
    } else if (prior.target == Prior::Target::deviation && length(theta) > space.size()) {
      const int n = space.random->n_varied();
      const double* row =
          &theta[space.size() + space.random->factor_at(prior.index) + prior.member * n];
      value += prior.density.loss(std::sqrt(dot(n, row, row))).value;
    }
  }
  return value;
}

}  // namespace lagfit
