// Linear least squares over a product of simplices, by an active-set method in the manner of Lawson
// and Hanson (1974). It works with orthogonal factors, so the condition number is not squared.
#ifndef LAGFIT_OPTIM_SIMPLEX_H
#define LAGFIT_OPTIM_SIMPLEX_H

#include <vector>

#include "core/executor.h"
#include "core/vectors.h"

namespace lagfit {

// Minimises |A x - b| over x >= 0, while the sum of x within each group stays as it is. `columns`
// has a row for each column of A, and then one for b. `group` gives each unknown's group, counted
// from zero. A may have any rank. The search starts from x if `is_near`, and else from a vertex.
// Returns false, with x feasible, if it runs out of iterations.
bool simplex_least_squares(Table columns, const std::vector<int>& group, bool is_near,
                           std::vector<double>& x, const Executor& executor);

}  // namespace lagfit

#endif
