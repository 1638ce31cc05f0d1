#include "path/profiling/equation_starts.h"

#include <algorithm>
#include <cmath>

#include "path/profiling/point_set.h"

namespace lagfit {
namespace {

constexpr double kChanceDeviance = 12.0;

}  // namespace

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

bool is_hollow(const Problem& problem, const NoiseModel& noise, const std::vector<double>& mean,
               const Table& starts) {
  if (unchecked_share(problem, starts) == 0.0) return false;
  // Sums of squares: of all data about their mean, and of the checked data about that mean, about
  // their own and about the fit.
  struct Squares {
    double all = 1e-300, checked = 0.0, within = 1e-300, left = 0.0, n_checked = 0.0;
  };
  std::vector<Squares> squares(problem.n_variables());
  const auto mean_of = [&](int first, int last) {
    double sum = 0.0;
    for (int i = first; i < last; ++i) sum += noise.y(i);
    return sum / std::max(last - first, 1);
  };
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    for (int v = 0; v < problem.n_variables(); ++v) {
      const Observations& series = problem.units[unit].series[v];
      const int output = problem.outputs[v], first = series.first, last = series.end();
      const double start =
          output < starts.columns() ? starts[unit][output] : last_start(starts, unit);
      int checked = first;
      while (checked < last && series.times[checked - first] < start) ++checked;
      const double level = mean_of(first, last), later_level = mean_of(checked, last);
      for (int i = first; i < last; ++i) {
        squares[v].all += std::pow(noise.y(i) - level, 2);
        if (i < checked) continue;
        squares[v].n_checked += 1.0;
        squares[v].checked += std::pow(noise.y(i) - level, 2);
        squares[v].within += std::pow(noise.y(i) - later_level, 2);
        squares[v].left += std::pow(noise.y(i) - mean[i], 2);
      }
    }
  }
  double checked_share = 0.0, unexplained = 0.0;
  for (const Squares& sums : squares) {
    checked_share += sums.checked / sums.all / length(squares);
    // The best of many delays explains some of a short stretch by chance.
    const double luck = std::exp(kChanceDeviance / std::max(sums.n_checked, 1.0));
    unexplained += std::min(luck * sums.left / sums.within, 1.0) / length(squares);
  }
  return checked_share < 1.0 / 3.0 && unexplained > 0.5;
}

}  // namespace lagfit
