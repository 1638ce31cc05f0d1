// The splines and weights from which profiling sets out.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_START_H
#define LAGFIT_PATH_PROFILING_SPLINE_START_H

#include <vector>

#include "path/profiling/data_smooth.h"
#include "path/profiling/knots.h"

namespace lagfit {

// Smooths the data on the user's knots or, by default, on no more than the data can support.
DataSmooth smooth_on_knots(const TermPlan& plan, const NoiseModel& noise, const KnotChoice& choice,
                           int degree, const Executor& executor);

// Knots and coefficients. A state follows its smoothed data or, if it has none, the solution of the
// equations at theta.
SplineFit start_splines(const TermPlan& plan, const DataSmooth& smooth,
                        const std::vector<double>& theta, const Executor& executor);

// Adds the repeated knots that smoothing leaves out: the user's, or by default known corners.
void complete_knots(const TermPlan& plan, const DataSmooth& smooth, const KnotChoice& choice,
                    const std::vector<double>& theta, SplineFit& fit);

// Per state: the information of one observation about its spline, relative to 1 / sigma^2. A state
// that is not observed counts as if it were, with the first variable's ratio of signal to noise.
std::vector<double> state_information(const TermPlan& plan, const NoiseModel& noise,
                                      const std::vector<double>& mean, const SplineFit& fit);

}  // namespace lagfit

#endif
