// How much a covariance that is estimated from the units' scores varies, for its degrees of
// freedom.
#ifndef LAGFIT_INFER_ERRORS_UNIT_SPREAD_H
#define LAGFIT_INFER_ERRORS_UNIT_SPREAD_H

#include <vector>

#include "core/vectors.h"

namespace lagfit {

// Under the stated model, a unit's score has the covariance R'R for its `rows` R. Since the fit has
// made the scores sum to zero, two of them have minus the product of their R' diag(ties) R.
struct UnitRows {
  Table rows;
  std::vector<int> unit;  // of each row, in order
  std::vector<double> ties;
};

// For `q` orthonormal `directions`, one after the other: the reciprocal of the degrees of freedom
// of a Wishart matrix that varies as much as the units' part of their covariance does.
double unit_spread(const UnitRows& units, const double* directions, int q);

}  // namespace lagfit

#endif
