#include "optim/normal_equations.h"

#include <algorithm>

#include "linalg/dense.h"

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

NormalEquations NormalEquations::without_own(double* own_log_determinant) const {
  const int n = n_shared(), m = n_own();
  NormalEquations result{{gradient.begin(), gradient.begin() + n}, shared, Table(0, n), {}};
  for (int first = 0; first < own.rows(); first += m) {
    Table block(m, m), response(n, m);
    for (int i = 0; i < m; ++i) {
      std::copy_n(own[first + i], m, block[i]);
      for (int j = 0; j < n; ++j) response[j][i] = cross[first + i][j];
    }
    solve_symmetric(block, response);
    if (own_log_determinant != nullptr) *own_log_determinant += log_determinant(block);
    for (int j = 0; j < n; ++j) {
      result.gradient[j] -= dot(m, response[j], &gradient[n + first]);
      for (int i = 0; i < m; ++i)
        add_multiple(n, -response[j][i], cross[first + i], result.shared[j]);
    }
  }
  return result;
}

}  // namespace lagfit
