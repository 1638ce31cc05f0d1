// The solutions of one system for many units, which differ in some values and in their events.
#ifndef LAGFIT_SOLVE_UNIT_SOLVER_H
#define LAGFIT_SOLVE_UNIT_SOLVER_H

#include <string>
#include <vector>

#include "solve/solver.h"

namespace lagfit {

struct UnitDesign {
  int n_units = 0;
  std::vector<int> varied;                 // positions among the values
  std::vector<std::vector<double>> own;    // for each of those, its value in every unit
  std::vector<std::vector<Event>> events;  // by unit; if empty, all have those of the request
};

// What there is to say about one unit's solution, apart from its values.
struct UnitOutcome {
  std::string failure;
  Doubt doubt;
  double spacing = 0.0;
};

// Each unit takes its own steps, so its solution depends neither on the others nor on the threads.
// `columns` has an array for each of the plan's outputs, which is filled by unit and then time.
// Units after the first that fails may be left unsolved.
std::vector<UnitOutcome> solve_units(const SolvePlan& plan, const std::vector<double>& values,
                                     const UnitDesign& design, const SolveRequest& request,
                                     const SolverOptions& options, const Executor& executor,
                                     const std::vector<double*>& columns);

}  // namespace lagfit

#endif
