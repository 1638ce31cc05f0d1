// Profiling by continuation: each penalty weight starts from the fit at a lower one. A low weight
// has few local minima, and a high one makes the splines solutions of the equations.
#ifndef LAGFIT_ESTIMATE_WEIGHT_LADDER_H
#define LAGFIT_ESTIMATE_WEIGHT_LADDER_H

#include "estimate/profiling_options.h"
#include "estimate/term_plan.h"

namespace lagfit {

Estimate climb_weights(const TermPlan& plan, const ProfilingOptions& options,
                       const OptimizerOptions& optimizer, const Task& task,
                       const Executor& executor);

}  // namespace lagfit

#endif
