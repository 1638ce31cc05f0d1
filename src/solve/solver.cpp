#include "solve/solver.h"

#include <new>

#include "core/failure.h"
#include "solve/integrator.h"

namespace lagfit {

Solver::Solver(const SolvePlan& plan) : integrator_(std::make_unique<Integrator>(plan)) {}
Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

bool Solver::solve(const double* values, const SolveRequest& request, const SolverOptions& options,
                   bool sensitivities, const Executor& executor, Solution& solution) {
  solution.failure.clear();
  solution.steps = solution.stiff_steps = solution.rejected_steps = 0;
  solution.spacing = solution.work = 0.0;
  try {
    integrator_->run(values, request, options, sensitivities, executor, solution);
  } catch (const Failure& failure) {
    solution.failure = failure.what();
  } catch (const std::bad_alloc&) {
    solution.failure = "There is not enough memory to solve these equations.";
  }
  return solution.failure.empty();
}

}  // namespace lagfit
