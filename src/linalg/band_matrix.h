// A symmetric banded matrix and its L D L' factorisation. Eigen has none for bands, and its sparse
// one is slower on them (bench/linalg.R).
#ifndef LAGFIT_LINALG_BAND_MATRIX_H
#define LAGFIT_LINALG_BAND_MATRIX_H

#include <cmath>
#include <vector>

#include "core/vectors.h"

namespace lagfit {

// Table::reset() that notices Ctrl-C, since the first touch of a few gigabytes takes seconds.
void reset_band(Table& band, int rows, int columns);

// The reciprocal of a pivot whose diagonal entry had that `size`. It is zero if the pivot is lost
// in rounding, and NaN if it is negative or not finite.
inline double invert_pivot(double pivot, double size) {
  if (!(pivot >= -1e-11 * size) || std::isinf(pivot)) return NAN;
  return pivot > 1e-14 * size && pivot > 1e-300 ? 1.0 / pivot : 0.0;
}

class BandMatrix {
 public:
  // A zero matrix with `bandwidth` diagonals above the main one.
  void reset(int size, int bandwidth) { reset_band(rows_, size, bandwidth + 1); }
  int size() const { return rows_.rows(); }
  int bandwidth() const { return rows_.columns() - 1; }

  // Row i from the diagonal on: entry k is A(i, i + k).
  double* operator[](int i) { return rows_[i]; }
  const double* operator[](int i) const { return rows_[i]; }
  double at(int i, int j) const { return i < j ? rows_[i][j - i] : rows_[j][i - j]; }

  // Factorises in place; false if the matrix is indefinite or not finite. A pivot lost in rounding
  // marks an unknown that nothing determines, and solutions leave that unknown at zero.
  //
  // An unknown i may be `given`: it is then the sum of entry k of that row times the unknown i + k,
  // and solutions minimise the quadratic form under those conditions. Other rows are empty.
  using Given = std::vector<double>;
  bool factorize(const std::vector<Given>& given = {}) { return eliminate(0, size(), given); }

  // After factorize(): solves in place. `right` has a row of so many columns for each unknown.
  void solve(double* right, int columns = 1) const {
    forward(right, columns, 0, size());
    backward(right, columns, 0, size());
  }
  // After factorize(): the entries of the inverse that lie in the band (Takahashi et al. 1973).
  void invert_band(BandMatrix& inverse) const {
    inverse.reset(size(), bandwidth());
    invert_band(inverse, 0, size());
  }

  // The parts of those that belong to the rows from `begin` to before `end`.
  bool eliminate(int begin, int end, const std::vector<Given>& given = {});
  void forward(double* right, int columns, int begin, int end) const;
  void backward(double* right, int columns, int begin, int end) const;
  void invert_band(BandMatrix& inverse, int begin, int end) const;

 private:
  void substitute(int i, const Given& given);

  Table rows_;              // once factorised: 1 / D on the diagonal, L' above it
  std::vector<int> reach_;  // entries of L' to the right of each diagonal
  std::vector<double> diagonal_;
};

}  // namespace lagfit

#endif
