// The first-order effect of the noise on the estimates, for any estimator.
#ifndef LAGFIT_INFER_UNCERTAINTY_H
#define LAGFIT_INFER_UNCERTAINTY_H

#include <vector>

#include "infer/likelihood.h"

namespace lagfit {

// Turns one unit's local derivatives into derivatives in the shared unknowns, given that the unit's
// own unknowns make up for them as far as they can.
class OwnElimination {
 public:
  OwnElimination(const ParameterMap& map, const std::vector<double>& theta,
                 const NormalEquations& equations, int unit);

  void reduce(const double* local, double* shared);
  // The variance that the own unknowns give to what was last reduced.
  double own_variance() const;
  // Takes the unit's share out of the shared block of the equations.
  void subtract_from(Table& information) const;

 private:
  const ParameterMap& map_;
  const NormalEquations& equations_;
  int unit_;
  std::vector<double> values_, row_;
  Table response_;  // B_own^-1 times each shared column of the cross block, then B_own^-1 itself
};

// The equations without the own unknowns that equal bounds hold, which make up for nothing.
NormalEquations hold_own_unknowns(NormalEquations equations, const Constraints& constraints);

// Adds `variance` times the outer product of `score` to the meat, as a part of `variable`.
void add_to_meat(const Problem& problem, int variable, double variance,
                 const std::vector<double>& score, Uncertainty& uncertainty);

// An estimator solves equations that a change dy in the data moves by score' W dy, where W is each
// observation's information under `noise`, and that a change in theta moves by B dtheta, with B in
// `equations`. For maximum likelihood the score is the prediction's Jacobian. The data vary as
// `actual` says.
Uncertainty assess_uncertainty(const Problem& problem, const std::vector<double>& theta,
                               const NormalEquations& equations, const NoiseModel& noise,
                               const NoiseState& actual, const Prediction& prediction,
                               const Table& score);

// Fills in the gradient of curves from their local derivatives, and adds to their own variance.
void reduce_curves(OwnElimination elimination, int n_shared, const Table& local, Curves& curves);

}  // namespace lagfit

#endif
