// A tangent in coordinates in which the stated model gives the estimates a covariance of I.
#ifndef LAGFIT_INFER_ERRORS_LINEAR_FIT_H
#define LAGFIT_INFER_ERRORS_LINEAR_FIT_H

#include <vector>

#include "infer/tangent.h"

namespace lagfit {

struct LinearFit {
  int n_units() const { return design.rows(); }
  int n_local() const { return tangent.slopes.columns(); }
  int rank() const { return basis.columns(); }

  // A unit's `squares` are the sums of products of its slopes and, after them, its residuals. This
  // takes its own unknowns out of them, and returns the number of those that had any effect.
  int eliminate_own(Table& squares, double& log_determinant) const;
  // Adds a unit's local row, as a row in the coordinates.
  void add_coordinates(int unit, const double* local, double* row) const;

  Tangent tangent;
  std::vector<int> first_row;  // of each unit, and then the number of rows
  std::vector<int> source;     // per coefficient, its column among the slopes
  std::vector<int> own;        // the columns in which each unit has an unknown of its own
  Table design;                // per unit and coefficient, the factor on that column
  Table basis;                 // per coefficient, how it moves with each coordinate
};

}  // namespace lagfit

#endif
