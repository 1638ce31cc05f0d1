#include "infer/uncertainty.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.h"
#include "problem/observed_density.h"

namespace lagfit {
namespace {

// The trace of B^-1 A, for a B that may be singular.
double relative_trace(Table b, Table a) {
  for (int j = 0; j < b.rows(); ++j) b[j][j] *= 1.0 + 1e-9;
  solve_symmetric(b, a);
  double trace = 0.0;
  for (int j = 0; j < a.rows(); ++j) trace += a[j][j];
  return trace;
}

// Per unknown, or empty if there is no prior.
std::vector<double> prior_weights(const Problem& problem, const std::vector<double>& theta) {
  std::vector<double> weights(problem.priors.empty() ? 0 : problem.space.size(), 0.0);
  for (const Prior& prior : problem.priors) {
    if (prior.target != Prior::Target::unknown) continue;
    weights[prior.index] = prior.density.loss(theta[prior.index]).weight;
  }
  return weights;
}

void add_own_priors(const ParameterSpace& space, const std::vector<double>& weights, int unit,
                    OwnElimination& elimination, Table& meat) {
  std::vector<double> local(space.n_free(), 0.0), row(space.n_shared);
  for (int k = 0; k < space.n_free(); ++k) {
    if (!space.free[k].own) continue;
    local[k] = 1.0;
    elimination.reduce(local.data(), row.data());
    local[k] = 0.0;
    for (int j = 0; j < space.n_shared; ++j) {
      add_scaled(space.n_shared, weights[space.position(k, unit)] * row[j], row.data(), meat[j]);
    }
  }
}

}  // namespace

NormalEquations hold_own_unknowns(NormalEquations equations, const Constraints& constraints) {
  const int p = equations.n_shared(), m = equations.n_own();
  for (int i = 0; i < equations.own.rows(); ++i) {
    if (constraints.lower[p + i] < constraints.upper[p + i]) continue;
    std::fill_n(equations.cross[i], p, 0.0);
    std::fill_n(equations.own[i], m, 0.0);
    for (int k = 0; k < m; ++k) equations.own[i - i % m + k][i % m] = 0.0;
  }
  return equations;
}

void add_to_meat(const Problem& problem, int variable, double variance,
                 const std::vector<double>& score, OuterSum& meat, Uncertainty& uncertainty) {
  const int p = length(score);
  meat.add(variance, score.data(), score.data());
  if (uncertainty.roots.empty()) return;
  std::vector<double> row(p, 0.0);
  add_scaled(p, std::sqrt(variance), score.data(), row.data());
  extend_root(uncertainty.roots[problem.space.noise[variable].pool], std::move(row));
}

OwnElimination::OwnElimination(const Problem& problem, const std::vector<double>& theta,
                               const NormalEquations& equations, int unit)
    : space_(problem.space),
      equations_(equations),
      unit_(unit),
      values_(problem.values(theta, unit)),
      row_(space_.n_shared + space_.n_own),
      response_(space_.n_shared + space_.n_own, space_.n_own) {
  const int p = space_.n_shared, m = space_.n_own;
  Table block(m, m);
  for (int i = 0; i < m; ++i) {
    std::copy_n(equations.own[unit * m + i], m, block[i]);
    for (int j = 0; j < p; ++j) response_[j][i] = equations.cross[unit * m + i][j];
    response_[p + i][i] = 1.0;
  }
  solve_symmetric(block, response_);
}

void OwnElimination::reduce(const double* local, double* shared) {
  const int p = space_.n_shared;
  space_.chain(values_, unit_, local, row_.data());
  std::copy_n(row_.data(), p, shared);
  for (int j = 0; space_.n_own > 0 && j < p; ++j) {
    shared[j] -= dot(space_.n_own, response_[j], row_.data() + p);
  }
}

double OwnElimination::own_variance() const {
  const int p = space_.n_shared, m = space_.n_own;
  double variance = 0.0;
  for (int i = 0; i < m; ++i) variance += row_[p + i] * dot(m, response_[p + i], row_.data() + p);
  return variance;
}

void OwnElimination::subtract_from(Table& information) const {
  const int p = space_.n_shared, m = space_.n_own;
  for (int j = 0; j < p; ++j) {
    for (int i = 0; i < m; ++i) {
      add_multiple(p, -response_[j][i], equations_.cross[unit_ * m + i], information[j]);
    }
  }
}

Uncertainty assess_uncertainty(const Problem& problem, const std::vector<double>& theta,
                               const NormalEquations& equations, const NoiseModel& noise,
                               const NoiseState& actual, const Prediction& prediction,
                               const Table& score) {
  const int p = problem.space.n_shared;
  Uncertainty result{equations.shared, Table(p, p), Table(p, p), std::vector<char>(p, 0), {}};
  for (int j = 0; j < p; ++j) result.influence.push_back(equations.shared[j][j]);
  result.own_leverage.assign(problem.n_variables(), 0.0);
  result.spline_leverage.assign(problem.n_variables(), 0.0);
  if (problem.priors.empty() && std::any_of(problem.space.noise.begin(), problem.space.noise.end(),
                                            [](const NoiseSpec& spec) { return spec.pool > 0; })) {
    result.roots.resize(problem.n_variables());
  }
  const std::vector<double> weights = prior_weights(problem, theta);
  if (!weights.empty()) result.prior_meat.reset(p, p);
  for (int j = 0; j < result.prior_meat.rows(); ++j) result.prior_meat[j][j] = weights[j];
  NoiseModel actual_noise = noise;
  actual_noise.set_state(actual);
  Table overlap(p, p);
  // With no splines to absorb anything, the score is the Jacobian itself.
  const bool is_jacobian = &score == &prediction.jacobian;
  OuterSum meat(result.meat, true), overlaps(overlap, is_jacobian);
  std::vector<double> score_row(p), jacobian_row(p), sd_row(p);
  ObservationRows rows(noise, prediction, prediction.jacobian), scores(noise, prediction, score);
  const auto add_row = [&](int i, double weight, double variance, const std::vector<double>& left,
                           const std::vector<double>& right) {
    add_to_meat(problem, problem.variable[i], variance, left, meat, result);
    overlaps.add(weight, left.data(), right.data());
  };
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    OwnElimination elimination(problem, theta, equations, unit);
    elimination.subtract_from(result.information);
    const std::vector<double> values = problem.values(theta, unit);
    if (!weights.empty())
      add_own_priors(problem.space, weights, unit, elimination, result.prior_meat);
    for (int i = problem.units[unit].begin(); i < problem.units[unit].end(); ++i) {
      rows.read(i);
      const double weight = rows.loss.information;
      const double precision =
          actual_noise.loss(i, actual_noise.step(i, prediction.mean, prediction.sd)).information;
      // A censored value's information can vanish, and with it the ratio's meaning.
      const double variance =
          noise.is_censored(i) || !(precision > 0.0) ? weight : weight * weight / precision;
      const double root = std::sqrt(weight);
      result.tangent.add_row(problem.space, values, unit, rows.tilted_row, root,
                             weight > 0.0 ? -rows.loss.slope / root : 0.0, !noise.is_censored(i));
      if (rows.sd_row != nullptr) {
        elimination.reduce(rows.sd_row, sd_row.data());
        add_row(i, rows.spread.information, rows.spread.information, sd_row, sd_row);
      }
      elimination.reduce(rows.tilted_row, jacobian_row.data());
      result.own_leverage[problem.variable[i]] += weight * elimination.own_variance();
      if (is_jacobian) {
        score_row = jacobian_row;
      } else {
        scores.read(i);
        elimination.reduce(scores.tilted_row, score_row.data());
      }
      add_row(i, weight, variance, score_row, jacobian_row);
    }
  }
  meat.finish();
  overlaps.finish();
  for (int j = 0; j < result.prior_meat.rows(); ++j) {
    add_scaled(p, 1.0, result.prior_meat[j], overlap[j]);
  }
  const double rank = relative_trace(result.information, result.information);
  if (rank > 0.5) result.share = relative_trace(result.information, overlap) / rank;
  return result;
}

Uncertainty eliminate_nuisance(NormalEquations equations, const std::vector<double>& x,
                               const Constraints& constraints, int p) {
  equations = hold_own_unknowns(std::move(equations), constraints);
  const int n = equations.n_shared();
  Uncertainty result{Table(p, p), {}, Table(p, p), std::vector<char>(p, 0), {}};
  for (int j = 0; j < p; ++j) result.influence.push_back(equations.shared[j][j]);
  Table shared = equations.without_own(&result.own_log_determinant).shared;
  Table whole = shared, inverse(n - p, n);
  for (int a = p; a < n; ++a) inverse[a - p][a] = 1.0;
  solve_symmetric(whole, inverse);
  for (int a = p; a < n; ++a) result.spread_variances.push_back(inverse[a - p][a]);
  for (int a = n - 1; a >= p; --a) {
    const bool is_free = x[a] > constraints.lower[a] && x[a] < constraints.upper[a];
    for (int j = 0; is_free && shared[a][a] > 0.0 && j < a; ++j) {
      add_multiple(a, -shared[a][j] / shared[a][a], shared[a], shared[j]);
    }
  }
  for (int j = 0; j < p; ++j) std::copy_n(shared[j], p, result.information[j]);
  result.meat = result.information;
  return result;
}

void reduce_curves(const Problem& problem, const std::vector<double>& theta,
                   const NormalEquations& equations, int unit, Curves& curves) {
  OwnElimination elimination(problem, theta, equations, unit);
  const Table local =
      std::exchange(curves.gradient, Table(curves.gradient.rows(), problem.space.n_shared));
  curves.own_variance.resize(local.rows(), 0.0);
  for (int i = 0; i < local.rows(); ++i) {
    elimination.reduce(local[i], curves.gradient[i]);
    curves.own_variance[i] += elimination.own_variance();
  }
}

}  // namespace lagfit
