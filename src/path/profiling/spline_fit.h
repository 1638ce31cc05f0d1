// The splines of a profiling or two-step fit, and the criterion that they minimise.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_FIT_H
#define LAGFIT_PATH_PROFILING_SPLINE_FIT_H

#include <vector>

#include "core/vectors.h"

namespace lagfit {

struct SplineFit {
  std::vector<std::vector<double>> knots, coefficients;  // per unit
  std::vector<double> weight;       // per state: the penalty weight, lambda in the papers
  std::vector<double> information;  // per state: of one observation, relative to 1 / sigma^2
  std::vector<double> smoothing;    // per state: the weight on roughness where no equation holds
  Table free_until;                 // per unit and state: where that stretch ends
  bool pins_initial = false;        // initial values are unknowns like any other
};

}  // namespace lagfit

#endif
