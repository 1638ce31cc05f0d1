// Trajectory matching: maximum likelihood with the solution of the equations as the mean.
#ifndef LAGFIT_ESTIMATE_TRAJECTORY_H
#define LAGFIT_ESTIMATE_TRAJECTORY_H

#include <vector>

#include "estimate/problem.h"

namespace lagfit {

class Trajectory : public Estimator {
 public:
  Trajectory(const Problem& problem, SolverOptions solver, const Control& control);

  Estimate fit(const Task& task, const Executor& executor) const override;
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override;

 private:
  const Problem& problem_;
  SolverOptions solver_;
  Control control_;
  SolvePlan plan_;
};

}  // namespace lagfit

#endif
