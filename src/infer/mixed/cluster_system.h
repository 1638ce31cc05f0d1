// The normal equations of one cluster's latent unknowns.
//
// A unit's `loading` L takes its latent unknowns to its links. With its curvature A, the matrix is
// the sum of L'AL, plus one for each score (Bates et al. 2015). No covariance is inverted, so a
// variance may be zero. Nested groups leave it no fill, so their cost is linear in the units.
#ifndef LAGFIT_INFER_MIXED_CLUSTER_SYSTEM_H
#define LAGFIT_INFER_MIXED_CLUSTER_SYSTEM_H

#include <vector>

#include "infer/marginal.h"
#include "infer/mixed/latent_blocks.h"

namespace lagfit {

// With `exact`, a model's excess counts.
inline double curvature(const LocalModel& model, bool exact, int a, int b) {
  return model.information[a][b] + (exact && model.excess.rows() > 0 ? model.excess[a][b] : 0.0);
}

// A `node` is a unit's place in its cluster, and a local vector has an entry per free value.
class ClusterSystem {
 public:
  // The blocks must outlive this.
  explicit ClusterSystem(const LatentBlocks& blocks) : blocks_(blocks) {}

  struct Form {
    bool exact;
    bool with_own;  // otherwise the own unknowns are held, as are those that press on a bound
  };
  // With the factors in theta. False if the matrix bends down in some direction, or is beyond
  // the precision of numbers.
  bool factorize(const Cluster& cluster, const std::vector<LocalModel>& units,
                 const std::vector<double>& theta, Form form);
  const SparseSymmetric& matrix() const { return matrix_; }

  // latent += L' local, and local += L latent. The latent entries are `stride` apart.
  void add_pull(int node, const double* local, double* latent, int stride = 1) const;
  void add_move(int node, const double* latent, double* local, int stride = 1) const;

  // Room for whoever uses the system.
  std::vector<double> right, moves, local;
  Table covariance;

  // The rest need this first, and give covariances given the data.
  void invert() { matrix_.invert(inverse_); }
  double variance(int latent) const { return inverse_[cluster_->shape->diagonal[latent]]; }
  // Of a unit's inner values.
  void unit_covariance(int node, Table& result) const;
  // Of the effects of each term: those of all the unit's groups together, or of one grouping's.
  void term_covariance(int node, Table& result, int level = kNoLevel) const;

 private:
  const int* columns(int node) const { return cluster_->shape->columns.data() + node * width(); }
  const int* entries(int node) const {
    return cluster_->shape->entries.data() + node * width() * width();
  }
  const double* loading(int node, int row) const { return loadings_[node * n_inner() + row]; }
  int width() const { return blocks_.width(); }
  int n_inner() const { return length(blocks_.inner); }
  void load(int node, const LocalModel& model, bool with_own);
  void project(int node, const double* rows, int n_rows, int level, Table& result) const;

  const LatentBlocks& blocks_;
  const Cluster* cluster_ = nullptr;
  Table terms_;     // the loading of each term's effect
  Table loadings_;  // the rows of each unit's in turn
  Table product_;
  SparseSymmetric matrix_, inverse_;
};

}  // namespace lagfit

#endif
