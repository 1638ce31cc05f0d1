#include "estimate/equation_starts.h"

#include <algorithm>
#include <cmath>

#include "estimate/point_set.h"

namespace lagfit {

Table equation_starts(const TermPlan& plan, const std::vector<double>& theta) {
  const Problem& problem = plan.problem;
  Table starts(problem.n_units(), problem.system.n_declared);
  Delays delays;
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    delays.compute(plan, problem.map.values(theta, unit).data());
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

bool is_hollow(const Problem& problem, const NoiseModel& noise, const Table& starts) {
  if (unchecked_share(problem, starts) <= kLongUnchecked) return false;
  std::vector<double> early(problem.n_variables(), 0.0), total(early.size(), 1e-300);
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    const int end = problem.units[unit].end;
    for (int first = problem.units[unit].begin, last = first; first < end; first = last) {
      const int v = problem.variable[first], output = problem.outputs[v];
      const double start =
          output < starts.columns() ? starts[unit][output] : last_start(starts, unit);
      double sum = 0.0;
      for (; last < end && problem.variable[last] == v; ++last) sum += noise.y(last);
      for (int i = first; i < last; ++i) {
        const double square = std::pow(noise.y(i) - sum / (last - first), 2);
        total[v] += square;
        if (problem.time[i] < start) early[v] += square;
      }
    }
  }
  double share = 0.0;
  for (int v = 0; v < length(early); ++v) share += early[v] / total[v] / length(early);
  return share > 2.0 / 3.0;
}

}  // namespace lagfit
