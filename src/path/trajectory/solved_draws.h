// Draws of curves that are solutions of the equations.
#ifndef LAGFIT_PATH_TRAJECTORY_SOLVED_DRAWS_H
#define LAGFIT_PATH_TRAJECTORY_SOLVED_DRAWS_H

#include <vector>

#include "problem/draws.h"
#include "solve/unit_solver.h"

namespace lagfit {

class SolvedDraws {
 public:
  // All but the options must outlive this. `system` is one of those of the cases.
  SolvedDraws(const Draws& draws, const System& system, SolverOptions options, DrawnCurves& curves,
              const Executor& executor);

  // Solves those of the cases that are `chosen`, from their starts.
  void solve(const std::vector<int>& chosen);
  // Solves one for a request that has its last times. Threads may call it at once.
  void finish(int draw, int own, const SolveRequest& request);

 private:
  void prepare(int draw, int own, UnitJob& job) const;
  void take(int draw, int own, UnitJob& job);
  void write(int draw, int own, const UnitJob& job);
  // Goes as far as the equations can be solved, and stays there.
  void hold(UnitJob& job) const;

  const Draws& draws_;
  SolverOptions options_;
  DrawnCurves& curves_;
  const Executor& executor_;
  SolvePlan plan_;
  UnitSolver solver_;
};

}  // namespace lagfit

#endif
