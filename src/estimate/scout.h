// Rough fits from many starts, to find the few that deserve a full fit.
#ifndef LAGFIT_ESTIMATE_SCOUT_H
#define LAGFIT_ESTIMATE_SCOUT_H

#include <cmath>
#include <vector>

#include "estimate/problem.h"
#include "estimate/profiling_options.h"

namespace lagfit {

struct Lead {
  std::vector<double> theta;
  double misfit = INFINITY;    // on the scale of the logarithm of a sum of squares
  double rank = 0.0;           // the misfit, raised for being far from the start
  bool has_collapsed = false;  // a delay has shrunk to less than the data resolve
};

// The distinct optima, best first, of gradient matching or, if a state is hidden, of profiling at a
// low weight. Both have far fewer local minima than a fit of the solution itself.
std::vector<Lead> scout(const Problem& problem, ProfilingOptions options, const Task& task,
                        int n_starts, const Executor& executor);

}  // namespace lagfit

#endif
