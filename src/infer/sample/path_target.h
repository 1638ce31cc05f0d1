// The posterior of a fit whose means come from a Predictor.
#ifndef LAGFIT_INFER_SAMPLE_PATH_TARGET_H
#define LAGFIT_INFER_SAMPLE_PATH_TARGET_H

#include <memory>

#include "infer/estimator.h"

namespace lagfit {

// `noise` is the fit's, and all else must outlive the result, which keeps the `owner` of the
// predictor alive. Random effects are integrated out.
std::unique_ptr<Posterior> path_target(const Problem& problem, const Task& task,
                                       Predictor& predictor, const NoiseModel& noise,
                                       std::shared_ptr<void> owner, const Executor& executor);

}  // namespace lagfit

#endif
