#include "infer/errors/linear_fit.h"

#include <cmath>

#include "linalg/dense.h"

namespace lagfit {

int LinearFit::eliminate_own(Table& squares, double& log_determinant) const {
  constexpr double kRounding = 1e-11;
  const int n = squares.rows();
  std::vector<double> sizes;
  sizes.reserve(own.size());
  for (int k : own) sizes.push_back(squares[k][k]);
  int count = 0;
  for (int i = 0; i < length(own); ++i) {
    const int k = own[i];
    const double pivot = squares[k][k];
    if (!(pivot > kRounding * sizes[i])) continue;
    ++count;
    log_determinant += std::log(pivot);
    for (int a = 0; a < n; ++a) {
      if (a != k) add_multiple(n, -squares[a][k] / pivot, squares[k], squares[a]);
    }
    for (int a = 0; a < n; ++a) squares[a][k] = squares[k][a] = 0.0;
  }
  return count;
}

void LinearFit::add_coordinates(int unit, const double* local, double* row) const {
  for (int j = 0; j < length(source); ++j) {
    add_multiple(rank(), local[source[j]] * design[unit][j], basis[j], row);
  }
}

}  // namespace lagfit
