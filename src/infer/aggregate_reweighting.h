// The best distributions at given values of all else, by iteratively reweighted least squares.
#ifndef LAGFIT_INFER_AGGREGATE_REWEIGHTING_H
#define LAGFIT_INFER_AGGREGATE_REWEIGHTING_H

#include <vector>

#include "infer/likelihood.h"

namespace lagfit {

// Each equality of the task is the total mass of one distribution, and the unknowns in them are the
// ones that move, unless equal bounds hold them. Each step solves weighted least squares on those
// simplices exactly, and then renews the weights. So one step is enough for one distribution under
// normal noise of known spread. As with minimize(), theta is the current point afterwards.
OptimizerSummary fit_distributions(Likelihood& objective, const Problem& problem, NoiseModel& noise,
                                   const Task& task, std::vector<double>& theta,
                                   const OptimizerOptions& options, const Executor& executor);

}  // namespace lagfit

#endif
