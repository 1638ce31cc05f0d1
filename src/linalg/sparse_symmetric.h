// A sparse symmetric matrix and its L D L' factorisation, which works as that of BandMatrix does.
// Eigen's cannot be interrupted, and has neither undetermined unknowns nor entries of the inverse.
#ifndef LAGFIT_LINALG_SPARSE_SYMMETRIC_H
#define LAGFIT_LINALG_SPARSE_SYMMETRIC_H

#include <memory>
#include <vector>

#include "core/vectors.h"
#include "linalg/sparse_lu.h"

namespace lagfit {

// Where L' has entries, with the unknowns numbered by their turn in the elimination.
struct FactorPattern {
  // Null if a factorisation would take more than `most_products`.
  static std::shared_ptr<const FactorPattern> of(const SparsePattern& symmetric,
                                                 double most_products);

  // The place of an entry among those of a matrix, or -1 outside the pattern.
  int find(int i, int j) const;

  std::vector<int> order, turn;  // each is the other's inverse
  SparsePattern upper;
  double products = 0.0;
};

class SparseSymmetric {
 public:
  // A zero matrix.
  void reset(const std::shared_ptr<const FactorPattern>& pattern);
  // Null outside the pattern.
  double* find(int i, int j);
  // By FactorPattern::find().
  double& operator[](int place) { return entries_[place]; }
  double operator[](int place) const { return entries_[place]; }

  bool factorize();
  // `right` has a row for each unknown.
  void solve(double* right, int columns) const;
  // That is R R' times it, for a root R of the inverse. These multiply one column by R and by R'.
  void apply_root(double* right) const;
  void apply_transposed_root(double* right) const;
  // Zero for an undetermined unknown, which the determinant leaves out.
  double inverse_pivot(int i) const { return entries_[pattern_->upper.first[pattern_->turn[i]]]; }
  double log_determinant() const;
  // The entries of the inverse that lie in the pattern.
  void invert(SparseSymmetric& inverse) const;

 private:
  template <class Visit>
  void match_tail(int from, int end, Visit visit) const;

  void substitute_forward(double* right, int columns) const;
  void substitute_back(double* right, int columns, bool takes_root) const;

  std::shared_ptr<const FactorPattern> pattern_;
  std::vector<double> entries_, diagonal_;
};

}  // namespace lagfit

#endif
