// Linear systems in shift * I - J, for a sparse J and a real or complex shift. bench/linalg.R sets
// this beside Eigen's factorisations.
#ifndef LAGFIT_LINALG_SPARSE_LU_H
#define LAGFIT_LINALG_SPARSE_LU_H

#include <complex>
#include <vector>

#include "core/work_meter.h"

namespace lagfit {

inline double product(double a, double b) { return a * b; }
// Without the checks for infinities that operator* makes.
inline std::complex<double> product(std::complex<double> a, std::complex<double> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// Where a square matrix may have entries, row by row and in ascending columns. The diagonal is
// among them.
struct SparsePattern {
  int size() const { return static_cast<int>(first.size()) - 1; }
  // Appends the next row. Its columns may be in any order, repeat, and lack the diagonal.
  void add_row(std::vector<int>& row);
  // The place of an entry that is there.
  int find(int row, int column) const;

  std::vector<int> first{0}, columns;
};

// An order of elimination that keeps the factors sparse, by approximate minimum degree.
std::vector<int> choose_order(const SparsePattern& pattern);

// That order, and where the factors then have entries.
struct Elimination {
  explicit Elimination(const SparsePattern& pattern);

  struct Row {
    int index;  // in the matrix
    int first, diagonal, end;
  };
  std::vector<Row> rows;
  std::vector<int> turn;     // of each of the matrix's rows
  std::vector<int> columns;  // of the matrix; within a row, in the order of elimination
  std::vector<int> places;   // of the pattern's entries among those
  double products = 0.0;     // that a factorisation takes
};

// The pivots are on the diagonal, as in ODEPACK's sparse solver, so the pattern is worked out once.
// That suits Newton's matrix of an implicit step: a poor factorisation only slows the iteration,
// and a shorter step then makes the diagonal dominate.
template <class Scalar>
class SparseLu {
 public:
  explicit SparseLu(WorkMeter& meter) : meter_(meter) {}

  // `entries` are those of J. Returns false if a pivot is zero. The order must outlive its use.
  bool factor(const Elimination& order, Scalar shift, const double* entries);
  // Of the row whose turn this is. It is zero at a pivot of zero, and means nothing after one.
  Scalar inverse_pivot(int turn) const { return values_[order_->rows[turn].diagonal]; }
  // Solves in place, for one vector or for each of the `width` columns of `rows`.
  void solve(Scalar* vector);
  void solve(Scalar* rows, std::ptrdiff_t width);

  // Of a product, in the units of Executor::charge().
  static constexpr double kEntryWork = sizeof(Scalar) > sizeof(double) ? 2.0 : 1.0;

 private:
  WorkMeter& meter_;
  const Elimination* order_ = nullptr;
  std::vector<Scalar> values_;  // L before the diagonal, U after, and U's reciprocals on it
  std::vector<Scalar> row_;
};

}  // namespace lagfit

#endif
