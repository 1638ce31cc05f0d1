// How precise a fit's shared unknowns are, as far as a search needs to know it to plan refits.
#ifndef LAGFIT_SEARCH_PRECISION_H
#define LAGFIT_SEARCH_PRECISION_H

#include <vector>

#include "infer/estimator.h"

namespace lagfit {

struct Precision {
  // `fit` must have its uncertainty. Those marked in `held` are taken as known.
  Precision(const Problem& problem, const Task& task, const Estimate& fit,
            const std::vector<char>& held = {});

  bool is_determined(int j) const { return entanglement[j] < kUndetermined; }
  double error(int j) const { return errors[j]; }

  static constexpr double kUndetermined = 1e8;

  Table inverse;               // of the information, within the bounds and equalities
  std::vector<double> errors;  // standard errors; zero on a bound
  // By what factor each variance is larger than if all other unknowns were known, and the largest.
  std::vector<double> entanglement;
  double most_entanglement = 1.0;
  double log_determinant = 0.0;  // of the information
  double df = INFINITY;          // of the residuals, if they give a spread
};

}  // namespace lagfit

#endif
