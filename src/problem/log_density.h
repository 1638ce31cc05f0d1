// The density of the data, unit by unit.
#ifndef LAGFIT_PROBLEM_LOG_DENSITY_H
#define LAGFIT_PROBLEM_LOG_DENSITY_H

#include <vector>

#include "problem/predictor.h"

namespace lagfit {

// Every function is as pure as the predictor. Solutions give the same value for the same arguments,
// whatever was called before. Splines are found by iteration, and do so to its tolerance. The
// noise's parameters and any limit on work are arguments, and the caller keeps the current point.
// Values are losses: minus the log density, less what does not depend on theta. `noise` holds the
// data and the noise's parameters, and its log_likelihood() restores the rest.
class LogDensity {
 public:
  // Both must outlive this.
  LogDensity(const Problem& problem, Predictor& predictor)
      : problem_(problem), predictor_(predictor) {}

  struct Term : Outcome {
    double loss = 0.0;
  };
  // Also fills in the unit's rows of `prediction`, which must have been reset(). Units may be
  // evaluated at once.
  Term evaluate(int unit, const std::vector<double>& theta, const NoiseModel& noise,
                double max_work, Prediction& prediction) const;
  // The same at any values of the model.
  Term evaluate_at(int unit, const std::vector<double>& values, const NoiseModel& noise,
                   double max_work, Prediction& prediction) const;
  // The same for all units, which may be quicker. Each is limited to the worthwhile_work() of its
  // `work` at the current point.
  std::vector<Term> evaluate_all(const std::vector<double>& theta, const NoiseModel& noise,
                                 const std::vector<double>& work, Prediction& prediction,
                                 const Executor& executor) const;

  // One unit's loss at a prediction, with its local gradient (one row) and Gauss-Newton matrix.
  // `curvature` says which second derivative of an observation's loss that takes.
  double linearize_unit(int unit, const NoiseModel& noise, const Prediction& prediction,
                        double Loss::*curvature, Table& gradient, Table& matrix) const;
  // The same over all units and in theta, with the penalty.
  double linearize(const std::vector<double>& theta, const NoiseModel& noise,
                   const Prediction& prediction, double Loss::*curvature,
                   NormalEquations& equations) const;

 private:
  Term score(int unit, Outcome outcome, const NoiseModel& noise,
             const Prediction& prediction) const;

  const Problem& problem_;
  Predictor& predictor_;
};

// What belongs to no unit: the penalty on roughness, and the losses of the unknowns' priors. It is
// added to `equations` if they are given, which may have further shared unknowns.
double penalty_at(const Problem& problem, const std::vector<double>& theta,
                  NormalEquations* equations = nullptr);
// The losses of the priors of sigmas, levels and the random effects' standard deviations.
double spread_penalty(const Problem& problem, const std::vector<double>& theta,
                      const NoiseState& noise);

}  // namespace lagfit

#endif
