#include "solve/unit_solver.h"

#include <atomic>
#include <cstddef>
#include <memory>
#include <utility>

#include "core/pool.h"

namespace lagfit {
namespace {

struct Workspace {
  Solver solver;
  std::vector<double> values;
  SolveRequest request;
  Solution solution;
};

void place_unit(const UnitDesign& design, int unit, Workspace& space) {
  for (std::size_t j = 0; j < design.varied.size(); ++j) {
    space.values[design.varied[j]] = design.own[j][unit];
  }
  if (!design.events.empty()) space.request.events = design.events[unit];
}

void store_unit(const Workspace& space, int unit, const std::vector<double*>& columns) {
  const std::size_t n_times = space.request.times.size();
  for (std::size_t output = 0; output < columns.size(); ++output) {
    double* to = columns[output] + unit * n_times;
    for (std::size_t time = 0; time < n_times; ++time) {
      to[time] = space.solution.values[time * columns.size() + output];
    }
  }
}

void lower_to(std::atomic<int>& least, int value) {
  int seen = least.load();
  while (value < seen && !least.compare_exchange_weak(seen, value)) {
  }
}

}  // namespace

std::vector<UnitOutcome> solve_units(const SolvePlan& plan, const std::vector<double>& values,
                                     const UnitDesign& design, const SolveRequest& request,
                                     const SolverOptions& options, const Executor& executor,
                                     const std::vector<double*>& columns) {
  std::vector<UnitOutcome> outcomes(design.n_units);
  Pool<Workspace> spaces([&] {
    return std::make_unique<Workspace>(Workspace{Solver(plan), values, request, {}});
  });
  std::atomic<int> first_failure{design.n_units};
  executor.for_each(design.n_units, [&](int unit) {
    if (unit > first_failure.load()) return;
    executor.poll();
    outcomes[unit] = spaces.borrow([&](Workspace& space) {
      place_unit(design, unit, space);
      Solution& solution = space.solution;
      if (space.solver.solve(space.values.data(), space.request, options, false, executor,
                             solution)) {
        store_unit(space, unit, columns);
      } else {
        lower_to(first_failure, unit);
      }
      return UnitOutcome{solution.failure, solution.doubt, solution.spacing};
    });
  });
  return outcomes;
}

}  // namespace lagfit
