#include "infer/profiling.h"

#include <utility>

#include "core/failure.h"
#include "infer/profiling_run.h"
#include "infer/spline_draws.h"
#include "infer/weight_ladder.h"
#include "path/profiling/spline_curves.h"

namespace lagfit {

Profiling::Profiling(const Problem& problem, ProfilingOptions options,
                     const OptimizerOptions& optimizer)
    : options_(std::move(options)),
      optimizer_(optimizer),
      plan_(problem, options_.log_scale, options_.constant_history) {}

Estimate Profiling::fit(const Task& task, const Executor& executor) const {
  if (!task.is_warm()) return climb_weights({plan_, options_, optimizer_, task, {}, executor});
  ProfilingRun run(plan_, options_.degree, task, executor);
  OptimizerOptions options = task.limit(optimizer_);
  options.damping = kWarmDamping;
  Estimate fit = run.report(run.optimize(options), task.wants_uncertainty);
  edit_splines(fit).holds_noise = task.space.holds_noise;
  if (task.wants_uncertainty && fit.summary.stop == Stop::converged) {
    record_solution(
        plan_.problem, task,
        solve_from_splines(plan_, options_.degree, fit.theta, splines_of(fit).fit, executor), fit);
  }
  return fit;
}

Estimate Profiling::sketch(const Task& task, const Guidance& guidance,
                           const Executor& executor) const {
  return climb_lowest_weights({plan_, options_, optimizer_, task, guidance, executor});
}

Estimate Profiling::finish(const Task& task, const Guidance& guidance, const Estimate& sketch,
                           const Executor& executor) const {
  return climb_weights({plan_, options_, optimizer_, task, guidance, executor}, &sketch);
}

// The splines keep the fit's basis and the weights of its noise. An initial value that is read off
// its spline is no unknown.
void Profiling::lend_density(const Task& fitted, const Use& use, const Executor& executor) const {
  ProfilingRun run(plan_, options_.degree, fitted, executor);
  ParameterSpace space = fitted.space;
  for (int k : run.splines.derived()) {
    for (int unit = 0; k != kAbsent && unit < space.n_units; ++unit) {
      const int at = space.position(k, unit);
      space.constraints.lower[at] = space.constraints.upper[at] = fitted.theta[at];
    }
  }
  use(run.density, run.noise, space);
}

std::vector<Curves> Profiling::trace(const Task& fitted, const CurveRequest& request,
                                     const Executor& executor) const {
  const Problem& problem = plan_.problem;
  const SplineCurves curves(plan_, options_.degree, request.outputs);
  std::vector<Curves> result =
      trace_splines(curves, problem, fitted.theta, splines_of(fitted).fit, request, executor);
  if (!request.with_variance) return result;
  ProfilingRun run(plan_, options_.degree, fitted, executor);
  const auto reduce = run.likelihood.curve_reducer();
  executor.for_each(problem.n_units(), [&](int unit) {
    if (request.times[unit].empty()) return;
    require_intact(request.times[unit].back() <= problem.units[unit].times.back(), "times");
    run.splines.probe(unit,
                      {&curves.groups(), request.times[unit], request.of(problem, unit).marks},
                      result[unit].gradient, result[unit].own_variance);
    reduce(unit, result[unit]);
  });
  return result;
}

void Profiling::draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
                     const Executor& executor) const {
  draw_splines({plan_, options_.degree, draws.curves.outputs}, fitted, draws, curves, executor);
}

}  // namespace lagfit
