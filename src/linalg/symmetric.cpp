// L D L' without pivoting, in place: L' above the diagonal, 1 / D on it and L D below it.
#include <algorithm>
#include <cmath>

#include "linalg/dense.h"

namespace lagfit {
namespace {

constexpr int kPanel = 16;
// The rows of the upper triangle that are updated as one rectangle.
constexpr int kStrip = 64;

// Eliminates unknowns `begin` to `end` from each other's rows.
void factorize_panel(Table& matrix, int begin, int end) {
  const int n = matrix.rows();
  for (int i = begin; i < end; ++i) {
    double removed = 0.0;
    for (int k = 0; k < i; ++k) removed += matrix[k][i] * matrix[i][k];
    const double inverse = matrix[i][i] > 1e-14 * removed + 1e-300 ? 1.0 / matrix[i][i] : 0.0;
    for (int j = i + 1; j < n; ++j) {
      matrix[j][i] = matrix[i][j];
      if (j < end) add_scaled(n - j, -matrix[i][j] * inverse, matrix[i] + j, matrix[j] + j);
      matrix[i][j] *= inverse;
    }
    matrix[i][i] = inverse;
  }
}

}  // namespace

double log_determinant(const Table& factorized) {
  double sum = 0.0;
  for (int i = 0; i < factorized.rows(); ++i) {
    if (factorized[i][i] > 0.0) sum -= std::log(factorized[i][i]);
  }
  return sum;
}

void solve_symmetric(Table& matrix, Table& right) {
  const int n = matrix.rows(), count = right.rows();
  for (int begin = 0; begin < n; begin += kPanel) {
    const int end = std::min(begin + kPanel, n);
    factorize_panel(matrix, begin, end);
    for (int i = end; i < n; i += kStrip) {
      add_product(std::min(kStrip, n - i), end - begin, n - i, -1.0, {matrix[i] + begin, n},
                  {matrix[begin] + i, n}, {matrix[i] + i, n});
    }
    for (int row = 0; row < count; ++row) {
      double* y = right[row];
      for (int i = begin; i < end; ++i) {
        add_scaled(end - i - 1, -y[i], matrix[i] + i + 1, y + i + 1);
      }
    }
    if (end == n || count == 0) continue;
    add_product(count, end - begin, n - end, -1.0, {right[0] + begin, n}, {matrix[begin] + end, n},
                {right[0] + end, n});
  }
  for (int end = n; end > 0 && count > 0; end -= kPanel) {
    const int begin = std::max(end - kPanel, 0);
    for (int row = 0; row < count; ++row) {
      double* y = right[row];
      for (int i = end - 1; i >= begin; --i) {
        y[i] = y[i] * matrix[i][i] - dot(end - i - 1, matrix[i] + i + 1, y + i + 1);
      }
    }
    if (begin == 0) break;
    add_product(count, end - begin, begin, -1.0, {right[0] + begin, n}, {matrix[begin], n},
                {right[0], n});
  }
}

}  // namespace lagfit
