// Gradient matching, which is quick and has far fewer local minima than a fit of the solution. Its
// optima are leads for another estimator.
#ifndef LAGFIT_SEARCH_SCOUT_H
#define LAGFIT_SEARCH_SCOUT_H

#include <vector>

#include "path/profiling/term_plan.h"
#include "search/search_task.h"

namespace lagfit {

// Whether each state is observed often enough to be smoothed, in every unit.
bool sees_every_state(const Problem& problem);

class Scout {
 public:
  // Smooths the data of `task`, which must outlive this. It needs every state to be seen.
  Scout(const Problem& problem, std::vector<bool> log_scale, const SearchTask& task,
        const Executor& executor);

  // The estimate has only what ranking needs.
  Estimate follow(std::vector<double> theta, const Executor& executor) const;

 private:
  TermPlan plan_;
  const SearchTask& task_;
  SplineFit splines_;
};

}  // namespace lagfit

#endif
