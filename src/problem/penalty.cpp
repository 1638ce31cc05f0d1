#include "problem/penalty.h"

#include <cmath>

namespace lagfit {

double penalty_at(const Problem& problem, const std::vector<double>& theta,
                  NormalEquations* equations) {
  const Table& rows = problem.roughness;
  const int p = rows.columns();
  double value = 0.0;
  for (int row = 0; row < rows.rows(); ++row) {
    const double bend = dot(p, rows[row], theta.data()) - problem.bend_targets[row];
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
      const int n = space.random->n_terms();
      const double* row =
          &theta[space.size() + space.random->factor_at(prior.index) + prior.member * n];
      value += prior.density.loss(std::sqrt(dot(n, row, row))).value;
    }
  }
  return value;
}

}  // namespace lagfit
