// Scores a penalty weight by cross-validation, or by the error of the solution that it leads to.
#ifndef LAGFIT_INFER_WEIGHT_SCORE_H
#define LAGFIT_INFER_WEIGHT_SCORE_H

#include "infer/estimator.h"
#include "path/profiling/profiling_options.h"
#include "path/profiling/term_plan.h"

namespace lagfit {

// Lower is better, and NaN means that the rule has no score. Give the same `noise` for all weights,
// so that they compare.
double score_weight(const TermPlan& plan, const ProfilingOptions& options, const Task& task,
                    const Estimate& fit, const NoiseModel& noise, const Executor& executor);

}  // namespace lagfit

#endif
