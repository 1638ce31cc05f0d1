// Random effects of nested groups of units.
//
// A group moves the `varied` values of all its units, on their links' scales, by F u. The factor F
// belongs to the grouping, and F F' is the covariance. The scores u belong to the group, and are
// standard normal. Both follow the unknowns in theta, as its tail: each grouping's factor by rows,
// and then each grouping's scores, group by group.
#ifndef LAGFIT_PROBLEM_RANDOM_EFFECTS_H
#define LAGFIT_PROBLEM_RANDOM_EFFECTS_H

#include <vector>

#include "core/vectors.h"

namespace lagfit {

constexpr int kNoLevel = -1, kProcessLevel = -2;

struct Grouping {
  int n_groups;
  std::vector<int> group;  // per unit
  // The places among the varied values of those that it moves. Effects in one block are correlated.
  std::vector<std::vector<int>> blocks;
};

// A group of the coarsest grouping, which is independent of all others.
struct Cluster {
  struct Node {
    int level;   // its grouping, or kNoLevel for a unit
    int index;   // among the groups of that, or the units
    int parent;  // the node that holds it, or -1
  };
  int n_units = 0;
  std::vector<Node> nodes;  // the units, and then the groups from the finest on
};

// A standard deviation or correlation that a profile holds: of the varied values `first` and
// `second` in a grouping, or with kNoLevel the sigma of the variable `first`. That has its shape
// held instead if `second` differs. With kProcessLevel it is the level of the state `first`.
struct HeldSpread {
  int level, first, second;
  double value;
};

class RandomEffects {
 public:
  // `groupings` go from the finest to the coarsest. Throws Failure unless they are nested.
  RandomEffects(std::vector<int> free_values, std::vector<Grouping> groupings);

  int n_varied() const { return length(varied); }
  int n_levels() const { return length(levels); }
  // Places in the tail.
  int factor_at(int level) const { return level * n_varied() * n_varied(); }
  int scores_at(int level, int group) const { return first_score_[level] + group * n_varied(); }
  int size() const { return first_score_.back(); }
  // By how much all groups together move varied value j in a unit.
  double deviation(const double* tail, int j, int unit) const;

  std::vector<int> varied;  // free values
  std::vector<Grouping> levels;
  std::vector<Cluster> clusters;

 private:
  std::vector<int> first_score_;
};

}  // namespace lagfit

#endif
