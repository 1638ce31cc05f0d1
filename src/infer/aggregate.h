// Distributions of parameters from data that average over a population: the Prohorov metric
// framework of Banks and others, with linear splines or point masses.
#ifndef LAGFIT_INFER_AGGREGATE_H
#define LAGFIT_INFER_AGGREGATE_H

#include <vector>

#include "infer/estimator.h"
#include "path/aggregate/population_mean.h"

namespace lagfit {

class Aggregate : public Estimator {
 public:
  Aggregate(const Problem& problem, Population population, const SolverOptions& solver,
            const OptimizerOptions& optimizer);

  Estimate fit(const Task& task, const Executor& executor) const override;
  void prepare(const CurveRequest& request, const Executor& executor) override {
    model_.prepare(request, executor);
  }
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override;

 private:
  const Problem& problem_;
  PopulationModel model_;
  double noise_floor_;
  OptimizerOptions optimizer_;
};

}  // namespace lagfit

#endif
