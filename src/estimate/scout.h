// Rough fits from many starts, to find the few that deserve a full fit.
#ifndef LAGFIT_ESTIMATE_SCOUT_H
#define LAGFIT_ESTIMATE_SCOUT_H

#include <vector>

#include "estimate/profiling.h"

namespace lagfit {

struct Lead {
  std::vector<double> theta;
  double misfit;  // on the scale of the logarithm of a sum of squares
};

// Start number `index` of a sequence that fills the task's reach evenly. Number 0 is its own.
std::vector<double> scatter(const ParameterMap& map, const Task& task, int index);

// The distinct optima, best first, of gradient matching or, if a state is hidden, of profiling at a
// low weight. Both have far fewer local minima than a fit of the solution itself.
std::vector<Lead> scout(const Problem& problem, ProfilingOptions options, const Task& task,
                        int n_starts, const Executor& executor);

}  // namespace lagfit

#endif
