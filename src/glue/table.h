// Matrices from R, and for R.
#ifndef LAGFIT_GLUE_TABLE_H
#define LAGFIT_GLUE_TABLE_H

#include "core/vectors.h"
#include "glue/glue.h"

namespace lagfit {

inline Table read_table(const Rcpp::NumericMatrix& matrix) {
  Table table(matrix.nrow(), matrix.ncol());
  for (int i = 0; i < table.rows(); ++i) {
    for (int j = 0; j < table.columns(); ++j) table[i][j] = matrix(i, j);
  }
  return table;
}

inline Rcpp::NumericMatrix write_table(const Table& table) {
  Rcpp::NumericMatrix matrix(table.rows(), table.columns());
  for (int i = 0; i < table.rows(); ++i) {
    for (int j = 0; j < table.columns(); ++j) matrix(i, j) = table[i][j];
  }
  return matrix;
}

}  // namespace lagfit

#endif
