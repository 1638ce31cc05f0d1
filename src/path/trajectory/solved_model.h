// The solution of the equations as the mean of the data.
#ifndef LAGFIT_PATH_TRAJECTORY_SOLVED_MODEL_H
#define LAGFIT_PATH_TRAJECTORY_SOLVED_MODEL_H

#include <vector>

#include "problem/predictor.h"
#include "solve/unit_solver.h"

namespace lagfit {

// Options whose default atol suits the data `y`.
SolverOptions suit_to_data(SolverOptions options, const Problem& problem,
                           const std::vector<double>& y);
// Gives the options to a job that has its values.
void suit_to_start(const SolverOptions& options, const System& system, UnitJob& job);

class SolvedModel : public Predictor {
 public:
  // All but the options must outlive this. The plan says which derivatives are found.
  SolvedModel(const Problem& problem, const SolvePlan& plan, SolverOptions solver,
              const Executor& executor);

  bool can_skip_slopes() const override { return true; }
  Outcome predict(int unit, const std::vector<double>& values, double max_work,
                  Prediction& prediction) override;
  void predict_all(const Batch& batch, const Take& take, const Executor& executor) override;
  // The curves of each unit that has times go to `take`, on any thread. The plan's outputs must be
  // those of the request. Throws Failure.
  void trace(const std::vector<double>& theta, const CurveRequest& request,
             const std::function<void(int, Curves)>& take);

  // See reset_sides.h. The slack is in times between a unit's observations, and zero for none. The
  // noise must outlive its use.
  void loosen_resets(double slack, const NoiseModel& noise) {
    slack_ = slack;
    noise_ = &noise;
  }

  SolverOptions options;

 private:
  // The job must have its values.
  void prepare_prediction(int unit, double max_work, UnitJob& job) const;
  Outcome read_outcome(int unit, UnitJob& job, Prediction& prediction) const;

  const Problem& problem_;
  const SolvePlan& plan_;
  const Executor& executor_;
  UnitSolver solver_;
  double slack_ = 0.0;
  const NoiseModel* noise_ = nullptr;
};

}  // namespace lagfit

#endif
