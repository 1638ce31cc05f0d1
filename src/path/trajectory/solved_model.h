// The solution of the equations as the mean of the data.
#ifndef LAGFIT_PATH_TRAJECTORY_SOLVED_MODEL_H
#define LAGFIT_PATH_TRAJECTORY_SOLVED_MODEL_H

#include <vector>

#include "core/pool.h"
#include "problem/predictor.h"

namespace lagfit {

// Options whose default atol suits the data `y`.
SolverOptions suit_to_data(SolverOptions options, const Problem& problem,
                           const std::vector<double>& y);

class SolvedModel : public Predictor {
 public:
  // All but the options must outlive this. The plan says which derivatives are found.
  SolvedModel(const Problem& problem, const SolvePlan& plan, SolverOptions solver,
              const Executor& executor);

  // Derivatives are left out if the prediction has no room for them.
  Outcome predict(int unit, const std::vector<double>& values, double max_work,
                  Prediction& prediction) override;
  // The plan's outputs must be those of the request. Throws Failure.
  Curves trace(int unit, const std::vector<double>& values, const CurveRequest& request);

  // See reset_sides.h. The slack is in times between a unit's observations, and zero for none. The
  // noise must outlive its use.
  void loosen_resets(double slack, const NoiseModel& noise) {
    slack_ = slack;
    noise_ = &noise;
  }

  SolverOptions options;

 private:
  struct Workspace {
    // See read_prediction().
    double operator()(int time, int output, double* gradient) const;

    Solver solver;
    int n_outputs, n_free = 0;
    SolverOptions options{};
    Solution solution{};
  };
  bool solve(Workspace& work, const std::vector<double>& values, const SolveRequest& request) const;

  const Problem& problem_;
  const SolvePlan& plan_;
  const Executor& executor_;
  Pool<Workspace> workspaces_;
  double slack_ = 0.0;
  const NoiseModel* noise_ = nullptr;
};

}  // namespace lagfit

#endif
