// With no history, an equation holds only once its delays have passed.
#ifndef LAGFIT_PATH_PROFILING_EQUATION_STARTS_H
#define LAGFIT_PATH_PROFILING_EQUATION_STARTS_H

#include <vector>

#include "path/profiling/term_plan.h"

namespace lagfit {

// Per unit and state: when the state's equation begins to hold.
Table equation_starts(const TermPlan& plan, const std::vector<double>& theta);

// When all of a unit's equations hold.
double last_start(const Table& starts, int unit);

// The share of all units' records that passes before then.
double unchecked_share(const Problem& problem, const Table& starts);

}  // namespace lagfit

#endif
