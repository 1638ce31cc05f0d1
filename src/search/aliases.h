// Points that differ only in how they name one and the same solution.
#ifndef LAGFIT_SEARCH_ALIASES_H
#define LAGFIT_SEARCH_ALIASES_H

#include <vector>

#include "search/roles.h"
#include "search/search_task.h"

namespace lagfit {

// Moves each value that the model repeats in by whole periods: to within its bounds, and nearest to
// the start that was given or else to zero.
void shift_to_start(const Roles& roles, const SearchTask& task, std::vector<double>& theta);

// Gives an amplitude the sign of its start, if half a period of a phase makes up for that. False if
// there is none to turn.
bool turn_upright(const Roles& roles, const SearchTask& task, std::vector<double>& theta);

// Whether two fits have the same states, though perhaps under each other's names.
bool have_same_states(const Problem& problem, const Estimator& estimator, const Task& task,
                      const Estimate& first, const Estimate& second, const Executor& executor);

}  // namespace lagfit

#endif
