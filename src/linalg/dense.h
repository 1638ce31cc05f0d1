// Dense products and factorisations, all of which notice Ctrl-C.
//
// Large ones go by panels, and Eigen's matrix product does all but the work within a panel. That
// part is written out: Eigen's decompositions cannot be interrupted, do not pass over dependent
// columns in their order, and lose at the small sizes that every unit of a fit brings
// (bench/linalg.R).
#ifndef LAGFIT_LINALG_DENSE_H
#define LAGFIT_LINALG_DENSE_H

#include <cstddef>
#include <vector>

#include "core/interrupt.h"
#include "core/vectors.h"

namespace lagfit {

// add_scaled() for one row of an outer product. With a design of effects most multipliers are zero.
inline void add_multiple(int n, double a, const double* x, double* y) {
  if (a == 0.0) return;
  add_scaled(n, a, x, y);
  poll_after(n);
}

// Sums weighted outer products a b' into a square matrix, several in each pass over it.
class OuterSum {
 public:
  // Both must outlive this. If the sum is symmetric, only half of it is worked out.
  OuterSum(Table& sum, bool is_symmetric) : sum_(sum), is_symmetric_(is_symmetric) {}

  void add(double weight, const double* a, const double* b);
  // The sum is complete only after this.
  void finish();

 private:
  static constexpr int kAtOnce = 4;
  void flush();

  Table& sum_;
  bool is_symmetric_;
  int count_ = 0;
  Table waiting_;  // weight * a for each, and then b for each
};

// A corner of a matrix that is stored by rows, `stride` entries apart.
template <class Entry>
struct Corner {
  Entry* at(std::ptrdiff_t row, std::ptrdiff_t column) const {
    return first + row * stride + column;
  }
  Entry* first;
  std::ptrdiff_t stride;
};

// to += factor * a * b, where a is `rows` by `depth` and b is `depth` by `columns`. A tile of zeros
// adds nothing, whatever it is multiplied by.
void add_product(int rows, int depth, int columns, double factor, Corner<const double> a,
                 Corner<const double> b, Corner<double> to);

// Overwrites each row of `right` with its product with the inverse of the symmetric `matrix`, which
// is destroyed. Directions in which the matrix is singular get zero.
void solve_symmetric(Table& matrix, Table& right);
// Of a matrix after that, without those directions. Its diagonal then holds the reciprocals of the
// pivots, and zero for each that was passed over.
double log_determinant(const Table& factorized);

// The eigenvalues of a small symmetric matrix, whose rows become the eigenvectors.
std::vector<double> diagonalize(Table& matrix);

// Each row of `columns` is a column of a matrix. Householder reflections make triangular the first
// of them, one for each of `negligible`, and are applied to the others too. A column with no more
// than its `negligible` left is passed over. Returns those that are not.
std::vector<int> triangulate(Table& columns, const std::vector<double>& negligible);

// After triangulate(): overwrites the start of each of the other columns, from `first` on, with its
// least-squares coefficients on those `kept`.
void substitute_back(Table& columns, const std::vector<int>& kept, int first);

// Adds the outer product of `row` to R'R by Givens rotations. R is upper triangular, so it never
// has more rows than columns.
void extend_root(std::vector<std::vector<double>>& root, std::vector<double> row);

}  // namespace lagfit

#endif
