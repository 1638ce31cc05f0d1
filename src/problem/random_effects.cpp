#include "problem/random_effects.h"

#include <utility>

namespace lagfit {

RandomEffects::RandomEffects(std::vector<int> free_values, Table covariates,
                             std::vector<Grouping> groupings)
    : varied(std::move(free_values)),
      slopes(std::move(covariates)),
      levels(std::move(groupings)),
      first_score_{factor_at(n_levels())} {
  for (const Grouping& grouping : levels) {
    first_score_.push_back(first_score_.back() + grouping.n_groups * n_terms());
  }
}

double RandomEffects::deviation(const double* tail, int term, int unit) const {
  double sum = 0.0;
  for (int level = 0; level < n_levels(); ++level) {
    const int row = factor_at(level) + term * n_terms();
    sum += dot(n_terms(), tail + row, tail + scores_at(level, levels[level].group[unit]));
  }
  return sum * slopes[unit][term];
}

bool RandomEffects::is_within(int inner, int outer) const {
  std::vector<int> home(levels[inner].n_groups, kNoLevel);
  for (int unit = 0; unit < slopes.rows(); ++unit) {
    const int group = levels[outer].group[unit];
    const int before = std::exchange(home[levels[inner].group[unit]], group);
    if (before != kNoLevel && before != group) return false;
  }
  return true;
}

bool RandomEffects::is_outermost(int level) const {
  for (int other = 0; other < n_levels(); ++other) {
    if (is_within(level, other) && (other < level || !is_within(other, level))) return false;
  }
  return true;
}

}  // namespace lagfit
