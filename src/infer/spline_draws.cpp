#include "infer/spline_draws.h"

#include <algorithm>

#include "core/failure.h"
#include "infer/spline_report.h"
#include "path/profiling/equation_starts.h"
#include "path/trajectory/solved_draws.h"
#include "path/trajectory/solved_model.h"

namespace lagfit {
namespace {

std::ptrdiff_t count_before(const Unit& unit, double time) {
  return std::count_if(unit.events.begin(), unit.events.end(),
                       [&](const Event& event) { return event.time < time; });
}

}  // namespace

void draw_splines(const SplineCurves& splines, const Task& fitted, const Draws& draws,
                  DrawnCurves& curves, const Executor& executor) {
  const Problem& problem = splines.plan().problem;
  const SolverOptions options = suit_to_data({}, problem, fitted.y);
  std::vector<int> fresh, followers;
  for (int own = 0; own < draws.n_cases(); ++own) {
    if (draws.curves.times[own].empty()) continue;
    (draws.follows[own] < 0 ? fresh : followers).push_back(own);
  }
  SolvedDraws(draws, draws.cases.solved_system(), options, curves, executor).solve(fresh);
  if (followers.empty()) return;
  require_intact(length(draws.paths) == draws.size() && length(draws.thetas) == draws.size(),
                 "draws");
  SolvedDraws solved(draws, draws.cases.spline_system(), options, curves, executor);
  executor.for_each(draws.size(), [&](int draw) {
    const SplineFit& fit = std::any_cast<const SplineReport&>(draws.paths[draw]).fit;
    const Table starts = equation_starts(splines.plan(), draws.thetas[draw]);
    for (int own : followers) {
      const int unit = draws.follows[own];
      const double handover = std::min(std::max(draws.handover[own], last_start(starts, unit)),
                                       problem.units[unit].times.back());
      try {
        if (count_before(draws.cases.units[own], handover) >
            count_before(problem.units[unit], handover)) {
          throw Failure("solve",
                        "An event falls in the first stretch of the record, which stands for the "
                        "unknown history. Fit with a `history` to act there.");
        }
        splines.read(unit, draws.values_in(problem, unit, draw, own), fit,
                     draws.request_of(draw, own), handover, executor, curves.of(draw, own),
                     [&](const SolveRequest& rest) { solved.finish(draw, own, rest); });
      } catch (const Failure& failure) {
        if (failure.kind() != "solve") throw;
        curves.fail(draw, own, failure.what());
      }
    }
  });
}

}  // namespace lagfit
