// The mean of the solutions over a population, as the mean of the data.
#ifndef LAGFIT_PATH_AGGREGATE_POPULATION_MEAN_H
#define LAGFIT_PATH_AGGREGATE_POPULATION_MEAN_H

#include <mutex>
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
  int n_scalars = 0;  // free values that are ordinary parameters
  Table projected;    // with none, and one unit: the ensemble at the observed times
};

// The units have no unknowns of their own. Threads can share this.
class PopulationModel {
 public:
  PopulationModel(const Problem& problem, Population population, SolverOptions solver);

  int n_scalars() const { return population_.n_scalars; }
  // Solves beforehand what the traces of this request have in common.
  void prepare(const CurveRequest& request, const Executor& executor);
  // An output that is not observed gets the mean over the observed variables' distributions.
  Curves trace(int unit, const std::vector<double>& values, const CurveRequest& request,
               const Executor& executor) const;

 private:
  friend class PopulationMean;
  class Cells;

  Ensemble ensemble_of(const std::vector<int>& outputs, bool with_derivatives) const;
  Table project(const Ensemble& ensemble, const std::vector<double>& values,
                const SolveRequest& request, const Executor& executor) const;
  // A unit's ensemble at its observed times, where there are no ordinary parameters.
  const Table& fixed_ensemble(int unit, const Executor& executor) const;

  const Problem& problem_;
  Population population_;
  SolverOptions solver_;
  std::vector<int> column_;  // each value's place among the free ones, or -1
  Ensemble observed_;
  std::vector<Table> prepared_;
  mutable std::vector<Table> fixed_;
  mutable std::vector<std::mutex> locks_;  // of those
};

// Solves the ensemble again only when an ordinary parameter has changed.
class PopulationMean : public Predictor {
 public:
  PopulationMean(const PopulationModel& model, const Executor& executor)
      : model_(model), executor_(executor), last_(model.problem_.n_units()) {}

  Outcome predict(int unit, const std::vector<double>& values, double max_work,
                  Prediction& prediction) override;

 private:
  const PopulationModel& model_;
  const Executor& executor_;
  struct Solved {
    std::vector<double> scalars;
    Table projected;
  };
  std::vector<Solved> last_;  // per unit
};

}  // namespace lagfit

#endif
