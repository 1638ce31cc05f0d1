// The normal equations of one cluster's random effects, solved along its tree of groups, so that
// the cost is linear in the units.
//
// Each node is a quadratic b'd + d'Ad / 2 in a move d of the "inner" values of all its units: the
// varied values, and then those that are each unit's own. A group's effect F u, with the prior
// u'u / 2, is eliminated by K = F (I + F'AF)^-1 F', which leaves A - AKA and b - AKb for its
// parent. No covariance is inverted, so a variance may be zero. A unit's own unknowns are
// eliminated in the same way, with no prior.
#ifndef LAGFIT_INFER_MIXED_NESTED_SYSTEM_H
#define LAGFIT_INFER_MIXED_NESTED_SYSTEM_H

#include <vector>

#include "problem/random_effects.h"

namespace lagfit {

class NestedSystem {
 public:
  struct Node {
    Table matrix;  // A
    Table border;  // a row for each b
    Table factor;  // F, with a row per inner value. A unit's picks the own unknowns that may move.
    Table weights, gain;  // F (I + F'AF)^-1 and K
    Table move;           // from expand(): a row for each b, with all effects down to this node
    std::vector<double> scores;  // from expand(): u, for the first b
    Table covariance;            // from find_covariance(): of `move`
  };

  // Makes room for `n_borders` right sides, all zero. The caller then fills in the units' nodes.
  void start(const Cluster& cluster, const RandomEffects& random, const double* tail, int n_own,
             int n_borders);
  Node& operator[](int node) { return nodes_[node]; }

  // From the units up. Returns the logarithm of the determinant of the whole system. For each two
  // right sides, b'Kc is taken from their entry in `corner`, if that is given.
  double reduce(Table* corner = nullptr);
  // Whether that met no direction in which the system is singular or bends down.
  bool is_definite() const { return is_definite_; }
  // The information on a node's move, with all that is random in it and below it integrated out.
  double marginal_information(int node, int j) const;

  // The next three go from the top down, after reduce().
  void expand();
  void find_covariance();
  // The variance of a group's own effect on the varied value j, after find_covariance().
  double effect_variance(int node, int j) const;

 private:
  double eliminate(Node& node, bool has_prior);

  const Cluster* cluster_ = nullptr;
  std::vector<Node> nodes_;
  int n_ = 0;
  bool is_definite_ = true;
  Table pivots_, product_, passed_;
  std::vector<double> row_;
};

}  // namespace lagfit

#endif
