// The first-order effect of the noise on the estimates, for any estimator.
#ifndef LAGFIT_INFER_UNCERTAINTY_H
#define LAGFIT_INFER_UNCERTAINTY_H

#include <vector>

#include "infer/tangent.h"
#include "linalg/dense.h"
#include "problem/predictor.h"

namespace lagfit {

// What stands for the `meat` if there are random effects. See RestrictedFit and LinearMixed.
struct MixedUncertainty {
  Table information;
  std::vector<Table> slopes;
  std::vector<double> effect_variances;
  Table observed;  // see Refinement
};

// The pieces of the covariance of the shared unknowns, with each unit's own eliminated. For the
// inverse P of `information`, the covariance is L meat L' with L = P + derived (I + transfer P).
struct Uncertainty {
  Table information, meat, transfer;
  std::vector<char> derived;      // initial values that are read off the spline
  std::vector<double> influence;  // the diagonal of the information before any elimination
  double spline_df = 0.0;         // degrees of freedom that the splines take for themselves
  double share = 1.0;             // how much of a parameter's effect the splines do not absorb
  // The rest is per variable. Where there are several sigmas, the first variable of each has the
  // rows of a matrix R for which R'R is its part of `meat`.
  std::vector<std::vector<std::vector<double>>> roots{};
  std::vector<double> own_leverage{};     // the sum over its observations, from the own unknowns
  std::vector<double> spline_leverage{};  // its part of `spline_df`
  MixedUncertainty mixed{};
  // From eliminate_nuisance(): the variance of each spread, and the log-determinant of the own
  // unknowns' information.
  std::vector<double> spread_variances{};
  double own_log_determinant = 0.0;
  Table prior_meat{};  // what priors add to `meat`, as further observations; empty without them
  Tangent tangent{};
};

// Turns one unit's local derivatives into derivatives in the shared unknowns, given that the unit's
// own unknowns make up for them as far as they can.
class OwnElimination {
 public:
  OwnElimination(const Problem& problem, const std::vector<double>& theta,
                 const NormalEquations& equations, int unit);

  void reduce(const double* local, double* shared);
  // The variance that the own unknowns give to what was last reduced.
  double own_variance() const;
  // Takes the unit's share out of the shared block of the equations.
  void subtract_from(Table& information) const;

 private:
  const ParameterSpace& space_;
  const NormalEquations& equations_;
  int unit_;
  std::vector<double> values_, row_;
  Table response_;  // B_own^-1 times each shared column of the cross block, then B_own^-1 itself
};

// The equations without the own unknowns that equal bounds hold, which make up for nothing.
NormalEquations hold_own_unknowns(NormalEquations equations, const Constraints& constraints);

// Adds `variance` times the outer product of `score` to the `meat`, as a part of `variable`.
void add_to_meat(const Problem& problem, int variable, double variance,
                 const std::vector<double>& score, OuterSum& meat, Uncertainty& uncertainty);

// An estimator solves equations that a change dy in the data moves by score' W dy, where W is each
// observation's information under `noise`, and that a change in theta moves by B dtheta, with B in
// `equations`. For maximum likelihood the score is the prediction's Jacobian. The data vary as
// `actual` says.
Uncertainty assess_uncertainty(const Problem& problem, const std::vector<double>& theta,
                               const NormalEquations& equations, const NoiseModel& noise,
                               const NoiseState& actual, const Prediction& prediction,
                               const Table& score);

// For a maximum of the likelihood at x, whose shared unknowns after the first p are spreads: the
// information on those p, with the own unknowns and the spreads that are off their bounds
// eliminated.
Uncertainty eliminate_nuisance(NormalEquations equations, const std::vector<double>& x,
                               const Constraints& constraints, int p);

// Turns the local gradient of a unit's curves into that in the shared unknowns, and adds to their
// own variance. `equations` are the information at theta.
void reduce_curves(const Problem& problem, const std::vector<double>& theta,
                   const NormalEquations& equations, int unit, Curves& curves);

}  // namespace lagfit

#endif
