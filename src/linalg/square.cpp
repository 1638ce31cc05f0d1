#include "linalg/square.h"

#include <cmath>
#include <vector>

#include "linalg/dense.h"

namespace lagfit {

Table identity(int n) {
  Table result(n, n);
  for (int i = 0; i < n; ++i) result[i][i] = 1.0;
  return result;
}

Table transposed(const Table& a) {
  Table result(a.columns(), a.rows());
  for (int i = 0; i < a.rows(); ++i) {
    for (int j = 0; j < a.columns(); ++j) result[j][i] = a[i][j];
  }
  return result;
}

Table product(const Table& a, const Table& b) {
  Table result(a.rows(), b.columns());
  add_product(a.rows(), a.columns(), b.columns(), 1.0, {a[0], a.columns()}, {b[0], b.columns()},
              {result[0], b.columns()});
  return result;
}

Table sandwich(const Table& bread, const Table& meat) {
  return product(product(bread, meat), transposed(bread));
}

void add_table(double factor, const Table& a, Table& to) {
  add_scaled(a.rows() * a.columns(), factor, a[0], to[0]);
}

Table map_spectrum(Table symmetric, const std::function<double(double)>& function) {
  const std::vector<double> values = diagonalize(symmetric);
  Table scaled(symmetric.rows(), symmetric.rows());
  for (int i = 0; i < length(values); ++i) {
    add_scaled(length(values), function(values[i]), symmetric[i], scaled[i]);
  }
  return product(transposed(symmetric), scaled);
}

Table root_rows(Table symmetric) {
  const int n = symmetric.rows();
  Table none(0, n), root(0, n);
  solve_symmetric(symmetric, none);
  for (int i = 0; i < n; ++i) {
    if (!(symmetric[i][i] > 0.0)) continue;
    root.add_rows(1);
    double* row = root[root.rows() - 1];
    row[i] = 1.0 / std::sqrt(symmetric[i][i]);
    add_scaled(n - i - 1, row[i], symmetric[i] + i + 1, row + i + 1);
  }
  return root;
}

}  // namespace lagfit
