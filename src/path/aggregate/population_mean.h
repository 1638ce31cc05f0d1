// The mean of the solutions over a population, as the mean of the data.
#ifndef LAGFIT_PATH_AGGREGATE_POPULATION_MEAN_H
#define LAGFIT_PATH_AGGREGATE_POPULATION_MEAN_H

#include <vector>

#include "path/aggregate/aggregate_mixture.h"
#include "problem/predictor.h"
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

// The problem has one unit and no effects. Threads can share this.
class PopulationModel {
 public:
  PopulationModel(const Problem& problem, Population population, SolverOptions solver);

  int n_scalars() const { return population_.n_scalars; }
  // Solves beforehand what the traces of this request have in common.
  void prepare(const CurveRequest& request, const Executor& executor);
  // An output that is not observed gets the mean over the observed variables' distributions.
  Curves trace(const std::vector<double>& values, const CurveRequest& request,
               const Executor& executor) const;

 private:
  friend class PopulationMean;
  class Cells;

  Ensemble ensemble_of(const std::vector<int>& outputs, bool with_derivatives) const;
  Table project(const Ensemble& ensemble, const std::vector<double>& values,
                const SolveRequest& request, const Executor& executor) const;

  const Problem& problem_;
  Population population_;
  SolverOptions solver_;
  std::vector<int> column_;  // each value's place among the free ones, or -1
  Ensemble observed_;
  Table prepared_;
};

// Solves the ensemble again only when an ordinary parameter has changed.
class PopulationMean : public Predictor {
 public:
  PopulationMean(const PopulationModel& model, const Executor& executor)
      : model_(model), executor_(executor) {}

  Outcome predict(int unit, const std::vector<double>& values, double max_work,
                  Prediction& prediction) override;

 private:
  const PopulationModel& model_;
  const Executor& executor_;
  std::vector<double> scalars_;
  Table projected_;  // at those
};

}  // namespace lagfit

#endif
