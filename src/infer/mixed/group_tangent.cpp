#include "infer/mixed/group_tangent.h"

#include <algorithm>
#include <utility>

#include "linalg/dense.h"
#include "linalg/square.h"

namespace lagfit {
namespace {

// The estimates maximise a better integral than this model's. So the gradients are taken where this
// model has its own maximum.
std::vector<double> linear_maximum(const LinearMixed& model, const Point& about) {
  const int p = model.space().n_shared;
  NormalEquations equations = model.shared_equations(about, false, about.theta);
  Table step(1, p);
  add_scaled(p, -1.0, equations.gradient.data(), step[0]);
  solve_symmetric(equations.shared, step);
  std::vector<double> theta = about.theta;
  add_scaled(p, 1.0, step[0], theta.data());
  return theta;
}

// Adds the unit's score at `theta`, and the variance that its own errors give that.
void add_unit_score(const LinearMixed& model, const LocalModel& own, int unit, Table response,
                    const std::vector<double>& theta, NormalEquations& sums) {
  const ParameterSpace& space = model.space();
  const int n = space.n_free(), p = space.n_shared;
  std::vector<double> move = space.links(theta, unit), slope = own.gradient;
  add_scaled(n, -1.0, own.at.data(), move.data());
  add_scaled(length(own.tilt), 1.0, own.tilt.data(), slope.data());
  for (int k = 0; k < n; ++k) {
    const FreeValue& free = space.free[k];
    slope[k] += dot(n, own.information[k], move.data());
    for (int j = 0; !free.own && j < free.size(); ++j) {
      response[free.first + j][k] -= free.row(unit)[j];
    }
  }
  for (int j = 0; j < p; ++j) sums.gradient[j] -= dot(n, response[j], slope.data());
  add_table(1.0, product(product(response, own.information), transposed(response)), sums.shared);
}

}  // namespace

Tangent group_tangent(const LinearMixed& model, const Point& about) {
  const ParameterSpace& space = model.space();
  const RandomEffects& random = model.random();
  const int p = space.n_shared, r = random.n_terms();
  const std::vector<double> maximum = linear_maximum(model, about);
  Table of_scores;
  const std::vector<UnitResponse> responses = model.responses(about, &of_scores);
  Tangent tangent;
  NormalEquations sums;
  for (int outer = 0, owner = 0; outer < random.n_levels(); ++outer) {
    if (!random.is_outermost(outer)) continue;
    tangent.divisions.push_back(owner);
    std::vector<double> theta = maximum;
    std::vector<std::vector<int>> units(random.levels[outer].n_groups), scores = units;
    for (int unit = 0; unit < space.n_units; ++unit) {
      units[random.levels[outer].group[unit]].push_back(unit);
    }
    for (int level = 0; level < random.n_levels(); ++level) {
      if (!random.is_within(level, outer)) continue;
      std::vector<char> is_listed(random.levels[level].n_groups, 0);
      for (int unit = 0; unit < space.n_units; ++unit) {
        const int group = random.levels[level].group[unit], first = random.scores_at(level, group);
        if (std::exchange(is_listed[group], 1) != 0) continue;
        std::fill_n(&theta[space.size() + first], r, 0.0);
        scores[random.levels[outer].group[unit]].push_back(first);
      }
    }
    for (int group = 0; group < length(units); ++group, ++owner) {
      sums.reset(p, 0, 0);
      for (int unit : units[group]) {
        add_unit_score(model, about.units[unit], unit, responses[unit].response, theta, sums);
      }
      OuterSum squares(sums.shared, true);
      for (int first : scores[group]) {
        for (int at = first; at < first + r; ++at) squares.add(1.0, of_scores[at], of_scores[at]);
      }
      squares.finish();
      tangent.add_cluster(owner, sums.shared, sums.gradient);
    }
  }
  return tangent;
}

}  // namespace lagfit
