// Distributions of parameters from data that average over a population: the Prohorov metric
// framework of Banks and others, with linear splines or point masses.
#ifndef LAGFIT_INFER_AGGREGATE_H
#define LAGFIT_INFER_AGGREGATE_H

#include <vector>

#include "path/aggregate/aggregate_mixture.h"
#include "problem/problem.h"
#include "solve/ensemble.h"

namespace lagfit {

// The coefficients of distributions follow the model's own values. Among the free values, ordinary
// parameters come first.
struct Population {
  Members members;             // on a grid
  std::vector<Table> weights;  // as for project_ensemble()
  std::vector<Distribution> distributions;
  int n_scalars = 0;  // ordinary parameters that are estimated
  Table projected;    // the ensemble at the observed times, unless there are such parameters
};

// The problem has one unit and no effects.
class Aggregate : public Estimator {
 public:
  Aggregate(const Problem& problem, Population population, SolverOptions solver,
            const OptimizerOptions& optimizer);

  Estimate fit(const Task& task, const Executor& executor) const override;
  void prepare(const CurveRequest& request, const Executor& executor) override;
  // An output that is not observed gets the mean over the observed variables' distributions.
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override;

 private:
  class PopulationMean;

  Ensemble ensemble_of(const std::vector<int>& outputs, bool with_derivatives) const;
  Table project(const Ensemble& ensemble, const std::vector<double>& values,
                const std::vector<double>& times, const Executor& executor) const;
  std::vector<Mixture> mixtures(const std::vector<double>& values) const;

  const Problem& problem_;
  Population population_;
  SolverOptions solver_;
  OptimizerOptions optimizer_;
  std::vector<int> column_;  // each value's place among the free ones, or -1
  Ensemble observed_;
  Table prepared_;
};

}  // namespace lagfit

#endif
