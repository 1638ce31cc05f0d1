// Draws of curves that follow splines up to a handover, and the equations from there.
#ifndef LAGFIT_INFER_SPLINE_DRAWS_H
#define LAGFIT_INFER_SPLINE_DRAWS_H

#include "infer/estimator.h"
#include "path/profiling/spline_curves.h"

namespace lagfit {

// No handover comes before all equations hold, or after the end of the record.
void draw_splines(const SplineCurves& splines, const Task& fitted, const Draws& draws,
                  DrawnCurves& curves, const Executor& executor);

}  // namespace lagfit

#endif
