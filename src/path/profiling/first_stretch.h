// How hard it is for the equations to give the stretch of the splines on which they do not hold.
#ifndef LAGFIT_PATH_PROFILING_FIRST_STRETCH_H
#define LAGFIT_PATH_PROFILING_FIRST_STRETCH_H

#include <vector>

#include "path/profiling/term_plan.h"

namespace lagfit {

// An unknown history is taken to be like some other part of the record. Under such histories a
// state's rate has a mean and a spread, from which its spline's slope is z spreads away. This is
// the mean of log(1 + z^2) over the times at which an equation does not hold, or zero if there are
// none.
double first_stretch_strain(const TermPlan& plan, int degree, const std::vector<double>& theta,
                            const SplineFit& fit);

}  // namespace lagfit

#endif
