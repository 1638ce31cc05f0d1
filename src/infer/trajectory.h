// Trajectory matching: maximum likelihood with the solution of the equations as the mean.
#ifndef LAGFIT_INFER_TRAJECTORY_H
#define LAGFIT_INFER_TRAJECTORY_H

#include <vector>

#include "infer/estimator.h"

namespace lagfit {

class Trajectory : public Estimator {
 public:
  Trajectory(const Problem& problem, SolverOptions solver, const OptimizerOptions& optimizer);

  Estimate fit(const Task& task, const Executor& executor) const override;
  Estimate sketch(const Task& task, const Guidance& guidance,
                  const Executor& executor) const override;
  Estimate finish(const Task& task, const Guidance& guidance, const Estimate& sketch,
                  const Executor& executor) const override;
  void lend_density(const Task& fitted, const Use& use, const Executor& executor) const override;
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override;
  void draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
            const Executor& executor) const override;

 private:
  // Compares the fit with the solution that de_solve() would give.
  Estimate verify(const Task& task, Estimate fit, const Executor& executor) const;
  Estimate fit_finely(const Task& task, const OptimizerOptions& options,
                      const Executor& executor) const;

  const Problem& problem_;
  SolverOptions solver_;
  OptimizerOptions optimizer_;
  SolvePlan plan_;
};

}  // namespace lagfit

#endif
