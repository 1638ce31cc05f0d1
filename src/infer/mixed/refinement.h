// Finishes a fit of random effects by ever finer quadrature, until that no longer moves it.
#ifndef LAGFIT_INFER_MIXED_REFINEMENT_H
#define LAGFIT_INFER_MIXED_REFINEMENT_H

#include "infer/estimator.h"
#include "infer/mixed/laplace.h"

namespace lagfit {

struct Refinement {
  Integration integration;
  OptimizerSummary summary;
  double loss;  // minus the log density of the data, by the finest rule
  // On the shared unknowns, from the curvature of the integral itself. It is empty unless it was
  // asked for and the estimates are no longer Laplace's.
  Table information{};
};

// `point` is Laplace's maximum, and is moved. `start` describes it, and has the rule if that is
// given.
Refinement refine(const LinearMixed& model, Laplace& laplace, const Chart& chart, Point& point,
                  Refinement start, const OptimizerOptions& options, bool wants_information);

}  // namespace lagfit

#endif
