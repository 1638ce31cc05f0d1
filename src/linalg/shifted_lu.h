// Small linear systems in shift * I - J that must be solved exactly, and whose pattern varies.
#ifndef LAGFIT_LINALG_SHIFTED_LU_H
#define LAGFIT_LINALG_SHIFTED_LU_H

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/work_meter.h"

namespace lagfit {

// Gaussian elimination with partial pivoting. It skips zeros.
class ShiftedLu {
 public:
  explicit ShiftedLu(WorkMeter& meter) : meter_(meter) {}

  // `jacobian` is n by n, row by row. Returns false if the matrix is singular.
  bool factor(double shift, const double* jacobian, int n) {
    n_ = n;
    matrix_.resize(n_ * n_);
    pivots_.resize(n);
    for (std::ptrdiff_t i = 0; i < n_ * n_; ++i) matrix_[i] = -jacobian[i];
    for (int i = 0; i < n; ++i) row(i)[i] += shift;
    for (int k = 0; k < n; ++k) {
      int pivot = k;
      for (int i = k + 1; i < n; ++i) {
        if (std::fabs(row(i)[k]) > std::fabs(row(pivot)[k])) pivot = i;
      }
      pivots_[k] = pivot;
      if (pivot != k) std::swap_ranges(row(k), row(k) + n, row(pivot));
      if (!(std::fabs(row(k)[k]) > 0.0)) return false;
      row(k)[k] = 1.0 / row(k)[k];
      int eliminated = 0;
      for (int i = k + 1; i < n; ++i) {
        if (row(i)[k] == 0.0) continue;
        ++eliminated;
        row(i)[k] *= row(k)[k];
        subtract(row(i) + k + 1, row(i)[k], row(k) + k + 1, n - k - 1);
      }
      meter_.add(kEntryWork * (2.0 * n + static_cast<double>(eliminated) * (n - k)));
    }
    return true;
  }

  // Solves in place for each of the `width` columns of `rows`.
  void solve(double* rows, std::ptrdiff_t width) {
    const auto at = [&](int i) { return rows + i * width; };
    const auto eliminate = [&](int i, int first, int last) {
      std::ptrdiff_t entries = last - first;
      for (int j = first; j < last; ++j) {
        if (row(i)[j] == 0.0) continue;
        subtract(at(i), row(i)[j], at(j), width);
        entries += width + 1;
      }
      meter_.add(kEntryWork * static_cast<double>(entries));
    };
    const int n = static_cast<int>(n_);
    for (int i = 0; i < n; ++i) {
      if (pivots_[i] != i) std::swap_ranges(at(i), at(i + 1), at(pivots_[i]));
      eliminate(i, 0, i);
    }
    for (int i = n - 1; i >= 0; --i) {
      eliminate(i, i + 1, n);
      for (double* entry = at(i); entry != at(i + 1); ++entry) *entry *= row(i)[i];
    }
  }

 private:
  static constexpr double kEntryWork = 0.7;

  static void subtract(double* to, double factor, const double* from, std::ptrdiff_t count) {
    for (std::ptrdiff_t j = 0; j < count; ++j) to[j] -= factor * from[j];
  }
  double* row(int i) { return matrix_.data() + i * n_; }

  WorkMeter& meter_;
  std::ptrdiff_t n_ = 0;
  std::vector<double> matrix_;  // L below the diagonal, U above, and U's reciprocals on it
  std::vector<int> pivots_;
};

}  // namespace lagfit

#endif
