// Linear algebra for matrices so large that R's own would not notice Ctrl-C in time. R stores by
// columns, so each matrix is its transpose here.
#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

#include "exports.h"
#include "glue/table.h"
#include "linalg/dense.h"
#include "linalg/sparse_lu.h"
#include "linalg/sparse_symmetric.h"
#include "linalg/twisted_band.h"

namespace {

// Also lists the `entries` that it has.
lagfit::SparsePattern pattern_of(const Rcpp::NumericMatrix& matrix, std::vector<double>& entries) {
  lagfit::SparsePattern pattern;
  for (int i = 0; i < matrix.nrow(); ++i) {
    std::vector<int> row;
    for (int j = 0; j < matrix.nrow(); ++j) {
      if (j != i && matrix(i, j) == 0.0) continue;
      row.push_back(j);
      entries.push_back(matrix(i, j));
    }
    pattern.add_row(row);
  }
  return pattern;
}

}  // namespace

Rcpp::List engine_product(const Rcpp::NumericMatrix& a, const Rcpp::NumericMatrix& b) {
  using namespace lagfit;
  return guarded([&] {
    require_intact(a.ncol() == b.nrow(), "product");
    Rcpp::NumericMatrix product(a.nrow(), b.ncol());
    const auto executor = make_executor(1);
    add_product(b.ncol(), b.nrow(), a.nrow(), 1.0, {b.begin(), b.nrow()}, {a.begin(), a.nrow()},
                {product.begin(), a.nrow()});
    return Rcpp::List::create(Rcpp::_["product"] = product);
  });
}

Rcpp::List engine_inverse(const Rcpp::NumericMatrix& symmetric) {
  using namespace lagfit;
  return guarded([&] {
    const int n = symmetric.nrow();
    require_intact(symmetric.ncol() == n, "symmetric");
    const auto executor = make_executor(1);
    Table matrix = read_table(symmetric), inverse(n, n);
    for (int i = 0; i < n; ++i) inverse[i][i] = 1.0;
    solve_symmetric(matrix, inverse);
    Rcpp::NumericMatrix result(n, n);
    std::copy_n(inverse[0], result.size(), result.begin());
    return Rcpp::List::create(Rcpp::_["inverse"] = result);
  });
}

Rcpp::List engine_least_squares(const Rcpp::NumericMatrix& x, const Rcpp::NumericMatrix& y,
                                double tolerance) {
  using namespace lagfit;
  return guarded([&] {
    const int n = x.nrow(), p = x.ncol();
    require_intact(y.nrow() == n, "least squares");
    const auto executor = make_executor(1);
    Table columns(p + y.ncol(), n);
    std::copy(y.begin(), y.end(), std::copy(x.begin(), x.end(), columns[0]));
    std::vector<double> negligible(p);
    for (int j = 0; j < p; ++j) {
      negligible[j] = tolerance * std::sqrt(dot(n, columns[j], columns[j]));
    }
    const std::vector<int> kept = triangulate(columns, negligible);
    substitute_back(columns, kept, p);
    Rcpp::NumericMatrix coefficients(p, y.ncol());
    std::fill(coefficients.begin(), coefficients.end(), NA_REAL);
    for (int j = 0; j < y.ncol(); ++j) {
      for (int i = 0; i < length(kept); ++i) coefficients(kept[i], j) = columns[p + j][i];
    }
    return Rcpp::List::create(Rcpp::_["coefficients"] = coefficients);
  });
}

Rcpp::List shim_band(const Rcpp::NumericMatrix& matrix, int bandwidth,
                     const Rcpp::NumericMatrix& right) {
  using namespace lagfit;
  const int n = matrix.nrow();
  const Executor executor;
  TwistedBand band;
  band.reset(n, bandwidth, executor);
  for (int i = 0; i < n; ++i) {
    for (int j = i; j < std::min(n, i + bandwidth + 1); ++j) band.at(i, j) = matrix(i, j);
  }
  if (!band.factorize()) return {};
  Table all = read_table(right);
  std::vector<double> first(right.begin(), right.begin() + n), diagonal(n);
  band.solve(all[0], all.columns());
  band.solve(first.data(), 1);
  band.invert();
  for (int i = 0; i < n; ++i) diagonal[i] = band.inverse_at(i, i);
  return Rcpp::List::create(Rcpp::_["all"] = write_table(all), Rcpp::_["first"] = first,
                            Rcpp::_["diagonal"] = diagonal);
}

Rcpp::List shim_sparse(const Rcpp::NumericMatrix& matrix, const Rcpp::NumericMatrix& right) {
  using namespace lagfit;
  const int n = matrix.nrow();
  SparseSymmetric sparse, inverse;
  std::vector<double> entries;
  sparse.reset(FactorPattern::of(pattern_of(matrix, entries), INFINITY));
  const auto for_entries = [&](SparseSymmetric& of, auto visit) {
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j) {
        if (double* entry = of.find(i, j)) visit(i, j, *entry);
      }
    }
  };
  for_entries(sparse, [&](int i, int j, double& entry) { entry = matrix(i, j); });
  if (!sparse.factorize()) return {};
  Table all = read_table(right);
  sparse.solve(all[0], all.columns());
  sparse.invert(inverse);
  Rcpp::NumericMatrix kept(n, n);
  kept.fill(NA_REAL);
  for_entries(inverse, [&](int i, int j, double entry) { kept(i, j) = entry; });
  return Rcpp::List::create(Rcpp::_["all"] = write_table(all), Rcpp::_["inverse"] = kept);
}

Rcpp::List shim_shifted_lu(const Rcpp::NumericMatrix& jacobian, const std::vector<double>& shift,
                           const std::vector<double>& right) {
  using namespace lagfit;
  const Executor executor;
  WorkMeter meter;
  meter.start(executor);
  std::vector<double> entries;
  const SparsePattern pattern = pattern_of(jacobian, entries);
  const Elimination order(pattern);
  SparseLu<std::complex<double>> lu(meter);
  if (!lu.factor(order, {shift.at(0), shift.at(1)}, entries.data())) return {};
  std::vector<std::complex<double>> solution(right.begin(), right.end());
  lu.solve(solution.data(), length(right) / jacobian.nrow());
  return Rcpp::List::create(Rcpp::_["solution"] = solution);
}
