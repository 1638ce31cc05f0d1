// The noise with which a fit of noisy equations sets out.
#ifndef LAGFIT_INFER_PROCESS_FIRST_NOISE_H
#define LAGFIT_INFER_PROCESS_FIRST_NOISE_H

#include <vector>

#include "infer/estimator.h"
#include "path/noisy/noisy_plan.h"
#include "problem/chart.h"

namespace lagfit {

// Per state: a level that would explain much of the change from one observation to the next. Under
// so much noise the path follows the data, and the likelihood has few local maxima.
std::vector<double> guess_levels(const NoisyPlan& plan, const Task& task, const NoiseModel& noise);

// That of a warm task, or else those levels with sigmas that explain a little more.
NoiseModel first_noise(const NoisyPlan& plan, const Task& task);

}  // namespace lagfit

#endif
