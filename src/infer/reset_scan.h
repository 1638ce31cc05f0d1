// Looks for where a model's resets belong. One that is far off, or never happens, gives no slope.
#ifndef LAGFIT_INFER_RESET_SCAN_H
#define LAGFIT_INFER_RESET_SCAN_H

#include <vector>

#include "infer/likelihood.h"

namespace lagfit {

// Leaves out all but this share of each series, from its beginning.
void keep_beginnings(const Problem& problem, double share, NoiseModel& noise);

// Moves theta to the best of many points that differ from it in what the resets use. Those values
// are spread about the task's own.
void scan_resets(const Problem& problem, const Task& task, Likelihood& likelihood,
                 std::vector<double>& theta, const Executor& executor);

}  // namespace lagfit

#endif
