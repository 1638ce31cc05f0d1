// Random effects of groups of units, which may be nested or crossed.
//
// A term moves one free value on its link's scale, by its effect times a covariate of the unit. A
// group's effects are F u. The factor F belongs to the grouping, and F F' is the covariance. The
// scores u belong to the group, and are standard normal. Both follow the unknowns in theta, as its
// tail: each grouping's factor by rows, and then each grouping's scores, group by group.
#ifndef LAGFIT_PROBLEM_RANDOM_EFFECTS_H
#define LAGFIT_PROBLEM_RANDOM_EFFECTS_H

#include <vector>

#include "core/vectors.h"

namespace lagfit {

constexpr int kNoLevel = -1, kProcessLevel = -2;

struct Grouping {
  int n_groups;
  std::vector<int> group;  // per unit
  // The terms that it has. Those in one block are correlated.
  std::vector<std::vector<int>> blocks;
};

// A spread that a profile holds: the standard deviation or correlation of the terms `first` and
// `second` in a grouping, or else the sigma of the variable `first`, or the level of noise in the
// state `first`.
struct HeldSpread {
  int level, first, second;
  double value;
};

class RandomEffects {
 public:
  RandomEffects() = default;  // none
  RandomEffects(std::vector<int> free_values, Table covariates, std::vector<Grouping> groupings);

  int n_terms() const { return length(varied); }
  int n_levels() const { return length(levels); }

  // Places in the tail.
  int factor_at(int level) const { return level * n_terms() * n_terms(); }
  int scores_at(int level, int group) const { return first_score_[level] + group * n_terms(); }
  int size() const { return first_score_.back(); }

  // By how much all groups together move a unit's value through one term.
  double deviation(const double* tail, int term, int unit) const;
  // Whether each group of the grouping `inner` lies in one group of `outer`.
  bool is_within(int inner, int outer) const;
  // Whether a grouping lies within no other. Of two that are alike, the first does.
  bool is_outermost(int level) const;

  std::vector<int> varied;  // per term: its free value
  Table slopes;             // per unit and term: the covariate, which is one for an intercept
  std::vector<Grouping> levels;

 private:
  std::vector<int> first_score_{0};
};

}  // namespace lagfit

#endif
