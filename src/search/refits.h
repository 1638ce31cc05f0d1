// Refits that set out from a fit, for its checks and its profiles.
#ifndef LAGFIT_SEARCH_REFITS_H
#define LAGFIT_SEARCH_REFITS_H

#include <cmath>
#include <vector>

#include "core/budget.h"
#include "search/search_task.h"

namespace lagfit {

// The task that goes on from a fit, with its noise, splines and grid.
Task warm_task(const Task& task, const Estimate& from);

// All must outlive this.
struct Refits {
  // Of a warm task, which is cut short at `most_work` or the end of the budget.
  Estimate run(const Task& warm, double most_work = INFINITY) const;
  // With the shared unknown j held at its value in `start`, or as near as the constraints allow.
  // The others move as far as those need.
  Task holding(int j, std::vector<double> start, const Estimate& from) const;

  const Problem& problem;
  const Estimator& estimator;
  const SearchTask& task;
  const Estimate& fit;
  const Budget& budget;
};

}  // namespace lagfit

#endif
