// The solutions of one system for many units, which differ in their values, times and events.
#ifndef LAGFIT_SOLVE_UNIT_SOLVER_H
#define LAGFIT_SOLVE_UNIT_SOLVER_H

#include <functional>
#include <vector>

#include "core/pool.h"
#include "solve/lane_solver.h"
#include "solve/solver.h"

namespace lagfit {

// Each unit takes its own steps, so its solution depends neither on the values of the others nor on
// the threads. Where LaneSolver suits, four or more units share its lanes.
class UnitSolver {
 public:
  // Fills in a unit's values, request and options, or returns false to pass it over. It may be
  // called twice for one unit.
  using Prepare = std::function<bool(int, UnitJob&)>;
  // Takes a unit's solution, or its failure.
  using Finish = std::function<void(int, UnitJob&)>;

  // The plan must outlive it.
  explicit UnitSolver(const SolvePlan& plan);

  // Calls both on any thread. Every job must have the method and elements of `options`. Unless it
  // `needs_all`, units after one that has no solution may be left out.
  void solve_all(int n_units, const SolverOptions& options, bool sensitivities,
                 const Executor& executor, const Prepare& prepare, const Finish& finish,
                 bool needs_all = false);
  // One unit, with no lanes. Threads may call it at once. False if it has no solution.
  bool solve(int unit, bool sensitivities, const Executor& executor, const Prepare& prepare,
             const Finish& finish);

 private:
  struct Single {
    Solver solver;
    UnitJob job{};
  };
  struct Pack {
    Pack(const SolvePlan& plan, bool sensitivities) : solver(plan, sensitivities), jobs(kLanes) {}
    LaneSolver solver;
    std::vector<UnitJob> jobs;
  };

  const SolvePlan& plan_;
  Pool<Single> singles_;
  Pool<Pack> packs_, sensitive_packs_;
};

}  // namespace lagfit

#endif
