// Points that differ only in how they name one and the same solution.
#ifndef LAGFIT_SEARCH_ALIASES_H
#define LAGFIT_SEARCH_ALIASES_H

#include <vector>

#include "search/refits.h"
#include "search/roles.h"

namespace lagfit {

// The fit's theta, with each value that the model repeats in moved by whole periods: to within its
// bounds, and nearest to the start that was given or else to zero.
std::vector<double> shifted_to_start(const Refits& refits, const Roles& roles);

// The fit's theta, in which an amplitude has the sign of its start if half a period of a phase
// makes up for that.
std::vector<double> turned_upright(const Refits& refits, const Roles& roles);

// Whether two fits have the same states, though perhaps under each other's names.
bool have_same_states(const Problem& problem, const Estimator& estimator, const Task& task,
                      const Estimate& first, const Estimate& second, const Executor& executor);

}  // namespace lagfit

#endif
