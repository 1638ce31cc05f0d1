#include "solve/unit_solver.h"

#include <algorithm>
#include <atomic>
#include <memory>

namespace lagfit {
namespace {

constexpr int kFewestLanes = 4, kFirstWave = 4, kWaveGrowth = 4;

}  // namespace

UnitSolver::UnitSolver(const SolvePlan& plan)
    : plan_(plan),
      singles_([&plan] { return std::make_unique<Single>(Single{Solver(plan)}); }),
      packs_([&plan] { return std::make_unique<Pack>(plan, false); }),
      sensitive_packs_([&plan] { return std::make_unique<Pack>(plan, true); }) {}

bool UnitSolver::solve(int unit, bool sensitivities, const Executor& executor,
                       const Prepare& prepare, const Finish& finish) {
  return singles_.borrow([&](Single& single) {
    UnitJob& job = single.job;
    if (!prepare(unit, job)) return true;
    job.is_solved = single.solver.solve(job.values.data(), job.request, job.options, sensitivities,
                                        executor, job.solution);
    job.work_alone = job.solution.work;
    finish(unit, job);
    return job.is_solved;
  });
}

void UnitSolver::solve_all(int n_units, const SolverOptions& options, bool sensitivities,
                           const Executor& executor, const Prepare& prepare, const Finish& finish,
                           bool needs_all) {
  std::vector<char> is_done(n_units, 0);
  const bool has_lanes =
      n_units >= kFewestLanes && LaneSolver::suits(plan_, options, sensitivities);
  const int n_packs = has_lanes ? (n_units + kLanes - 1) / kLanes : 0;
  executor.for_each(n_packs, [&](int part) {
    (sensitivities ? sensitive_packs_ : packs_).borrow([&](Pack& pack) {
      const int first = part_begin(n_units, part, n_packs);
      std::vector<UnitJob*> jobs;
      for (int unit = first; unit < part_begin(n_units, part + 1, n_packs); ++unit) {
        if (prepare(unit, pack.jobs[unit - first])) jobs.push_back(&pack.jobs[unit - first]);
      }
      pack.solver.solve(jobs, executor);
      for (UnitJob* job : jobs) {
        const int unit = first + static_cast<int>(job - pack.jobs.data());
        is_done[unit] = static_cast<char>(job->is_solved);
        job->is_solved ? finish(unit, *job) : executor.charge(job->solution.work);
      }
      return true;
    });
  });
  std::vector<int> left;
  for (int unit = 0; unit < n_units; ++unit) {
    if (is_done[unit] == 0) left.push_back(unit);
  }
  // Whole waves are solved, so the work that is done does not depend on the threads.
  std::atomic<bool> has_failed{false};
  for (int first = 0, size = kFirstWave; first < length(left) && (needs_all || !has_failed);
       size *= kWaveGrowth) {
    size = std::min(size, length(left) - first);
    executor.for_each(size, [&](int i) {
      executor.poll();
      if (!solve(left[first + i], sensitivities, executor, prepare, finish)) has_failed = true;
    });
    first += size;
  }
}

}  // namespace lagfit
