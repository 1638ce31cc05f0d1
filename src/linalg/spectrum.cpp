#define EIGEN_DONT_PARALLELIZE
#define EIGEN_NO_DEBUG
#include <Eigen/Eigenvalues>

#include "linalg/dense.h"

namespace lagfit {

std::vector<double> diagonalize(Table& matrix) {
  const int n = matrix.rows();
  if (n == 0) return {};
  Eigen::Map<Eigen::MatrixXd> entries(matrix[0], n, n);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(entries);
  entries = solver.eigenvectors();
  return {solver.eigenvalues().data(), solver.eigenvalues().data() + n};
}

}  // namespace lagfit
