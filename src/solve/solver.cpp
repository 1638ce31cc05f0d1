#include "solve/solver.h"

#include <new>
#include <utility>

#include "core/failure.h"
#include "solve/integrator.h"

namespace lagfit {
namespace {

constexpr int kMostRepeats = 3;

}  // namespace

Solver::Solver(const SolvePlan& plan)
    : meter_(std::make_unique<WorkMeter>()),
      integrator_(std::make_unique<Integrator>(plan, *meter_)) {}
Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

bool Solver::solve(const double* values, const SolveRequest& request, const SolverOptions& options,
                   bool sensitivities, const Executor& executor, Solution& solution) {
  std::vector<Depth> depths;
  const auto attempt = [&] {
    solution.failure.clear();
    solution.doubt.kind.clear();
    try {
      integrator_->run(values, request, options, sensitivities, depths, solution);
    } catch (const Failure& failure) {
      solution.failure = failure.what();
      if (!solution.doubt.kind.empty()) solution.failure += " " + solution.doubt.message;
    } catch (const std::bad_alloc&) {
      solution.failure = "There is not enough memory to solve these equations.";
    }
    return solution.failure.empty();
  };
  solution.steps = solution.stiff_steps = solution.rejected_steps = 0;
  solution.spacing = 0.0;
  meter_->start(executor);
  bool is_solved = attempt();
  const int repeats = options.atol > 0.0 ? 0 : kMostRepeats;
  for (int i = 0; i < repeats && !integrator_->sunken().empty(); ++i) {
    depths.insert(depths.end(), integrator_->sunken().begin(), integrator_->sunken().end());
    Solution doubtful = solution;
    const bool was_solved = std::exchange(is_solved, attempt());
    // No step can follow a state that is only rounding error, so the doubt has to stand.
    if (was_solved && !is_solved && meter_->total() <= options.max_work) {
      solution = std::move(doubtful);
      is_solved = true;
      break;
    }
  }
  solution.work = meter_->total();
  return is_solved;
}

}  // namespace lagfit
