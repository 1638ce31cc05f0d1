// Whole-matrix operations, for code that is run once per fit and not once per step.
#ifndef LAGFIT_LINALG_SQUARE_H
#define LAGFIT_LINALG_SQUARE_H

#include <functional>

#include "core/vectors.h"

namespace lagfit {

Table identity(int n);
Table transposed(const Table& a);
Table product(const Table& a, const Table& b);
// bread meat bread'
Table sandwich(const Table& bread, const Table& meat);
// to += factor * a
void add_table(double factor, const Table& a, Table& to);

// The symmetric matrix with each eigenvalue replaced by a function of it.
Table map_spectrum(Table symmetric, const std::function<double(double)>& function);
// Rows R with R'R equal to a matrix that is not negative, one for each direction that it has.
Table root_rows(Table symmetric);

}  // namespace lagfit

#endif
