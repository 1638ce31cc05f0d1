// Where the knots of a unit's splines go.
#ifndef LAGFIT_PATH_PROFILING_KNOTS_H
#define LAGFIT_PATH_PROFILING_KNOTS_H

#include <vector>

#include "path/profiling/term_plan.h"

namespace lagfit {

// What the user asked for: a count of equally spaced knots, their positions, or neither.
struct KnotChoice {
  bool is_default() const { return count == 0 && positions.empty(); }

  int count = 0;
  std::vector<double> positions;
};

// The user's knots within a unit's record or, by default, its observation times, evened out.
std::vector<double> first_knots(const KnotChoice& choice, const Unit& unit);

// Every few of the knots, so that about `n_intervals` are left.
std::vector<double> thin_knots(const std::vector<double>& knots, double n_intervals);

// Adds repeated knots where the solution is known in advance to have a corner.
std::vector<double> add_corners(const TermPlan& plan, const Unit& unit,
                                const std::vector<double>& values, std::vector<double> knots,
                                int degree);

// Halves the intervals that hold nearly all of `error`, which has an entry for each.
std::vector<double> refine_knots(const std::vector<double>& knots,
                                 const std::vector<double>& error);

}  // namespace lagfit

#endif
