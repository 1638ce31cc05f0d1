#include "solve/solver.h"

#include <algorithm>
#include <new>
#include <optional>
#include <utility>

#include "core/failure.h"
#include "solve/integrator.h"

namespace lagfit {
namespace {

constexpr int kMostRepeats = 3;
// A repeat may take this many times the work so far, and a little more. No step can follow a state
// that is only rounding error, so beyond that the solution stands as it was.
constexpr double kDearer = 100.0, kLeastWork = 1e8;

}  // namespace

Solver::Solver(const SolvePlan& plan)
    : system_(plan.system),
      meter_(std::make_unique<WorkMeter>()),
      integrator_(std::make_unique<Integrator>(plan, *meter_)) {}
Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

bool Solver::solve(const double* values, const SolveRequest& request, const SolverOptions& options,
                   bool sensitivities, const Executor& executor, Solution& solution) {
  std::vector<double> completed;
  if (system_->layout.start >= 0 && request.past == nullptr) {
    completed.assign(values, values + system_->layout.n_values);
    system_->set_start(request.t0, completed.data());
    values = completed.data();
  }
  std::vector<Depth> depths;
  const auto attempt = [&](const SolverOptions& settings) {
    solution.failure.clear();
    solution.doubt.kind.clear();
    try {
      integrator_->run(values, request, settings, sensitivities, depths, solution);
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
  bool is_solved = attempt(options);
  std::optional<SolverOptions> finer;
  for (int repeat = 0; repeat < kMostRepeats && options.atol <= 0.0; ++repeat) {
    const std::vector<Depth>& sunken = integrator_->sunken();
    std::vector<double> scales = is_solved ? integrator_->better_scales() : std::vector<double>{};
    if (sunken.empty() && scales.empty()) break;
    if (!finer) finer = options;
    if (!scales.empty()) finer->state_scale = std::move(scales);
    finer->max_work = std::min(options.max_work, kDearer * meter_->total() + kLeastWork);
    depths.insert(depths.end(), sunken.begin(), sunken.end());
    Solution earlier = solution;
    const bool was_solved = std::exchange(is_solved, attempt(*finer));
    if (was_solved && !is_solved && meter_->total() <= options.max_work) {
      solution = std::move(earlier);
      is_solved = true;
      break;
    }
  }
  solution.work = meter_->total();
  return is_solved;
}

}  // namespace lagfit
