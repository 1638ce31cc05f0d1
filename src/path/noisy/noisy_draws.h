// Draws of noisy paths: given the data as far as a case follows a fitted unit, and then anew.
#ifndef LAGFIT_PATH_NOISY_NOISY_DRAWS_H
#define LAGFIT_PATH_NOISY_NOISY_DRAWS_H

#include <vector>

#include "path/noisy/noisy_plan.h"
#include "problem/draws.h"

namespace lagfit {

// `theta` and `noise` are the fit's. A case that changes anything within the record goes on from
// its handover with the very noise that the unit is found to have had.
void draw_noisy_paths(const NoisyPlan& plan, const std::vector<double>& theta,
                      const NoiseModel& noise, const Draws& draws, DrawnCurves& curves,
                      const Executor& executor);

}  // namespace lagfit

#endif
