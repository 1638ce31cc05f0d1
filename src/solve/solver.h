// Adaptive solution of a system, with forward sensitivities.
#ifndef LAGFIT_SOLVE_SOLVER_H
#define LAGFIT_SOLVE_SOLVER_H

#include <memory>
#include <vector>

#include "core/executor.h"
#include "solve/plan.h"
#include "solve/problem.h"

namespace lagfit {

class WorkMeter;

// The working memory of one thread, reusable from solve to solve. The plan must outlive it.
class Solver {
 public:
  explicit Solver(const SolvePlan& plan);
  Solver(Solver&& other) noexcept;
  Solver& operator=(Solver&& other) noexcept;
  ~Solver();

  // Returns false, with the reason in solution.failure, if there is no solution at these values.
  // Under the default atol, the solve is repeated if a state has come back from a trough,
  // or has been too small for it throughout.
  // Throws only Interrupted. A named quantity that is not finite is passed on as it is.
  bool solve(const double* values, const SolveRequest& request, const SolverOptions& options,
             bool sensitivities, const Executor& executor, Solution& solution);

 private:
  class Repeater;
  struct Part;

  bool solve_whole(const double* values, const SolveRequest& request, const SolverOptions& options,
                   bool sensitivities, const Executor& executor, Solution& solution);
  bool solve_in_parts(const double* values, const SolveRequest& request,
                      const SolverOptions& options, const Executor& executor, Solution& solution);

  const SolvePlan* plan_;
  std::unique_ptr<WorkMeter> meter_;
  std::unique_ptr<Repeater> own_, settler_;  // of the plan, and of any settling before it
  std::vector<std::unique_ptr<Part>> parts_;
};

}  // namespace lagfit

#endif
