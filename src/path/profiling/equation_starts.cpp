#include "path/profiling/equation_starts.h"

#include <algorithm>
#include <cmath>

#include "path/profiling/point_set.h"

namespace lagfit {

Table equation_starts(const TermPlan& plan, const std::vector<double>& theta) {
  const Problem& problem = plan.problem;
  Table starts(problem.n_units(), problem.system.n_declared);
  Delays delays;
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    delays.compute(plan, problem.units[unit], problem.values(theta, unit));
    for (const TermGroup& group : plan.equations) {
      const double start = delays.start_of(group, problem.units[unit].t0).time;
      for (const Term& term : group.terms) starts[unit][term.index] = start;
    }
  }
  return starts;
}

double last_start(const Table& starts, int unit) {
  return *std::max_element(starts[unit], starts[unit + 1]);
}

double unchecked_share(const Problem& problem, const Table& starts) {
  double unchecked = 0.0, span = 0.0;
  for (int i = 0; i < problem.n_units(); ++i) {
    const Unit& unit = problem.units[i];
    unchecked += std::min(last_start(starts, i), unit.times.back()) - unit.t0;
    span += unit.times.back() - unit.t0;
  }
  return unchecked > 0.0 ? unchecked / span : 0.0;
}

}  // namespace lagfit
