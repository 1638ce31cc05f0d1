// Profiling by continuation: each penalty weight starts from the fit at a lower one. A low weight
// has few local minima, and a high one makes the splines solutions of the equations.
#ifndef LAGFIT_INFER_WEIGHT_LADDER_H
#define LAGFIT_INFER_WEIGHT_LADDER_H

#include "infer/estimator.h"
#include "path/profiling/profiling_options.h"
#include "path/profiling/term_plan.h"

namespace lagfit {

struct Climb {
  const TermPlan& plan;
  const ProfilingOptions& options;
  const OptimizerOptions& optimizer;
  const Task& task;
  const Guidance& guidance;
  const Executor& executor;
};

// Up to the weight that the options ask for, from the task's start or else on from `lower`.
Estimate climb_weights(const Climb& climb, const Estimate* lower = nullptr);

// Only until the equations bind the splines, which is enough to tell one optimum from another.
Estimate climb_lowest_weights(const Climb& climb);

}  // namespace lagfit

#endif
