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

  std::vector<int> order, turn;  // each is the other's inverse
  SparsePattern upper;
  double products = 0.0;
};

class SparseSymmetric {
 public:
  // A zero matrix.
  void reset(std::shared_ptr<const FactorPattern> pattern);
  // Null outside the pattern.
  double* find(int i, int j);

  bool factorize();
  // `right` has a row for each unknown.
  void solve(double* right, int columns) const;
  // The entries of the inverse that lie in the pattern.
  void invert(SparseSymmetric& inverse) const;

 private:
  template <class Visit>
  void match_tail(int from, int end, Visit visit) const;

  std::shared_ptr<const FactorPattern> pattern_;
  std::vector<double> entries_;
};

}  // namespace lagfit

#endif
