#include "optim/normal_equations.h"

namespace lagfit {

void NormalEquations::reset(int n_shared, int n_own, int n_units) {
  gradient.assign(n_shared + n_own * n_units, 0.0);
  shared.reset(n_shared, n_shared);
  cross.reset(n_own * n_units, n_shared);
  own.reset(n_own * n_units, n_own);
}

double NormalEquations::diagonal(int i) const {
  const int row = i - n_shared();
  return row < 0 ? shared[i][i] : own[row][row % n_own()];
}

std::vector<double> NormalEquations::multiply(const std::vector<double>& step) const {
  const int p = n_shared(), m = n_own();
  std::vector<double> result(step.size(), 0.0);
  for (int i = 0; i < p; ++i) result[i] = dot(p, shared[i], step.data());
  for (int i = 0; i < own.rows(); ++i) {
    result[p + i] = dot(p, cross[i], step.data()) + dot(m, own[i], &step[p + i - i % m]);
    add_scaled(p, step[p + i], cross[i], result.data());
  }
  return result;
}

double NormalEquations::decrease(const std::vector<double>& step) const {
  return -dot(size(), gradient.data(), step.data()) -
         0.5 * dot(size(), multiply(step).data(), step.data());
}

// L D L' in the upper triangle, with 1 / D on the diagonal. A library's would cost an allocation
// for each unit, and would not leave singular directions at zero.
void solve_symmetric(Table& matrix, Table& right) {
  const int n = matrix.rows();
  for (int i = 0; i < n; ++i) {
    double removed = 0.0;
    for (int k = 0; k < i; ++k) removed += matrix[k][i] * matrix[i][k];
    const double inverse = matrix[i][i] > 1e-14 * removed + 1e-300 ? 1.0 / matrix[i][i] : 0.0;
    for (int j = i + 1; j < n; ++j) {
      matrix[j][i] = matrix[i][j];
      add_scaled(n - j, -matrix[i][j] * inverse, matrix[i] + j, matrix[j] + j);
      matrix[i][j] *= inverse;
    }
    matrix[i][i] = inverse;
  }
  for (int row = 0; row < right.rows(); ++row) {
    double* y = right[row];
    for (int i = 0; i < n; ++i) add_scaled(n - i - 1, -y[i], matrix[i] + i + 1, y + i + 1);
    for (int i = n - 1; i >= 0; --i) {
      y[i] = y[i] * matrix[i][i] - dot(n - i - 1, matrix[i] + i + 1, y + i + 1);
    }
  }
}

}  // namespace lagfit
