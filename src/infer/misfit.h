// What the residuals of one fit look like.
#ifndef LAGFIT_INFER_MISFIT_H
#define LAGFIT_INFER_MISFIT_H

#include "infer/estimator.h"

namespace lagfit {

struct Misfit {
  double pattern = 0.0;      // by how many standard errors they run in long stretches
  double correlation = 0.0;  // of neighbours, averaged over the variables
  double unexplained = 0.0;  // the share of the data's variance, likewise
};

// Residuals under this share of the data's spread are the solver's or the splines' own error.
constexpr double kResolution = 1e-3;

// Of `noise` it uses only the data.
Misfit measure_misfit(const Problem& problem, const NoiseModel& noise, const Estimate& fit);

}  // namespace lagfit

#endif
