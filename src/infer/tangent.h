// The linear model that touches a fit at its estimates.
#ifndef LAGFIT_INFER_TANGENT_H
#define LAGFIT_INFER_TANGENT_H

#include <vector>

#include "core/vectors.h"
#include "problem/parameter_space.h"

namespace lagfit {

// If the stated model is right, its rows have independent errors of variance one. A row is an
// observation given those before it, with slopes in its unit's free values on their links' scales.
// Where there are no such rows, a few others stand for each unit. With random effects they stand
// for a cluster, and their slopes are in the coefficients.
struct Tangent {
  // `local` has derivatives in the free values of a unit that has these `values`.
  void add_row(const ParameterSpace& space, const std::vector<double>& values, int owner,
               const double* local, double root_weight, double error, bool is_plain);
  // Adds rows that have this `information` and the `gradient` of a loss.
  void add_cluster(int owner, const Table& information, const std::vector<double>& gradient);
  // The same, for derivatives in the free values.
  void add_unit(const ParameterSpace& space, const std::vector<double>& values, int owner,
                const Table& information, const std::vector<double>& gradient);

  Table slopes;
  std::vector<double> residual;
  std::vector<int> unit;  // or cluster, in order
  // What one unit on the family's scale is in that row. It is zero for a row that is no plain
  // observation, and so says nothing of the errors' shape.
  std::vector<double> precision;
  // Crossed groupings each divide the data anew. These are their first clusters.
  std::vector<int> divisions{};
};

}  // namespace lagfit

#endif
