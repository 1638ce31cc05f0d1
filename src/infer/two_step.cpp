#include "infer/two_step.h"

#include <cmath>
#include <numeric>
#include <utility>

#include "core/failure.h"
#include "infer/likelihood.h"
#include "infer/spline_draws.h"
#include "infer/spline_report.h"
#include "path/profiling/spline_curves.h"
#include "path/profiling/spline_start.h"
#include "path/two_step/gradient_matching.h"

namespace lagfit {
namespace {

// The data move the smooths, and the smooths move the gradient of the matching. A single unit's
// initial values are read off the smooths.
Table trace_score(const TermPlan& plan, const DataSmooth& smooth, const SplineFit& splines,
                  const NoiseModel& noise, GradientMatching& matching) {
  const Problem& problem = plan.problem;
  const int n_free = problem.space.n_free(), n_states = problem.system.n_declared;
  Table score(problem.n_observations(), n_free);
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    const Table mixed = matching.differentiate_gradient(unit);
    for (int state = 0; state < n_states; ++state) {
      const VariableSmooth& variable = smooth.variables[problem.variable_of(state)];
      Table directions(mixed.rows() / n_states, n_free);
      for (int j = 0; j < directions.rows(); ++j) {
        add_scaled(n_free, -1.0, mixed[j * n_states + state], directions[j]);
      }
      const int k = plan.free_index[problem.system.layout.initial[state]];
      if (k != kAbsent && problem.n_units() == 1) {
        directions[0][k] = plan.log_scale[state] ? std::exp(splines.coefficients[0][state]) : 1.0;
      }
      variable.of(unit)->pull_back(directions);
      const int first = problem.units[unit].series[problem.variable_of(state)].first;
      for (int row = 0, i = first; row < directions.rows(); ++row, ++i) {
        const double information = noise.loss(i, smooth.mean[i]).information;
        if (!(information > 0.0)) continue;
        add_scaled(n_free, smooth.stretch[i] / information, directions[row], score[i]);
      }
    }
  }
  return score;
}

}  // namespace

TwoStep::TwoStep(const Problem& problem, ProfilingOptions options,
                 const OptimizerOptions& optimizer)
    : options_(std::move(options)),
      optimizer_(optimizer),
      plan_(problem, options_.log_scale, false) {
  for (int state = 0; state < problem.system.n_declared; ++state) {
    const int v = problem.variable_of(state);
    require_intact(
        v >= 0 && (plan_.log_scale[state] || !problem.space.noise[v].family->on_log_scale),
        "method");
  }
}

Estimate TwoStep::fit(const Task& task, const Executor& executor) const {
  const Problem& problem = plan_.problem;
  const ParameterSpace& space = problem.space;
  NoiseModel noise = problem.noise(task.y);
  const DataSmooth smooth =
      smooth_on_knots(plan_, noise, options_.knots, options_.degree, executor);
  Estimate estimate;
  estimate.theta = task.theta;
  const SplineFit& splines = edit_splines(estimate).fit =
      start_splines(plan_, smooth, task.theta, executor);
  GradientMatching matching(plan_, options_.degree, splines, executor);
  estimate.summary = task.space.minimize(matching, estimate.theta, optimizer_, executor);
  if (estimate.has_failed()) return failed_estimate(task, matching.failure());
  noise.update(smooth.mean);
  record_fit(problem, smooth.mean, noise, estimate);
  NormalEquations equations;
  estimate.mismatch = matching.linearize(equations);
  if (task.wants_uncertainty) {
    const Prediction prediction{smooth.mean, Table(problem.n_observations(), space.n_free())};
    estimate.uncertainty =
        assess_uncertainty(problem, estimate.theta, equations, noise, estimate.noise, prediction,
                           trace_score(plan_, smooth, splines, noise, matching));
    Tangent& tangent = estimate.uncertainty.tangent = {};
    for (int unit = 0; unit < problem.n_units(); ++unit) {
      const GradientMatching::UnitSums& sums = matching.sums_of(unit);
      tangent.add_unit(space, sums.values, unit, sums.matrix, sums.gradient);
    }
  }
  estimate.uncertainty.spline_leverage.clear();
  for (const VariableSmooth& variable : smooth.variables) {
    const double df = std::accumulate(variable.df.begin(), variable.df.end(), 0.0);
    estimate.uncertainty.spline_df += df;
    estimate.uncertainty.spline_leverage.push_back(df);
  }
  for (int state = 0; state < problem.system.n_declared; ++state) {
    const int k = plan_.free_index[problem.system.layout.initial[state]];
    for (int unit = 0; k != kAbsent && unit < problem.n_units(); ++unit) {
      require_intact(space.free[k].own || problem.n_units() == 1, "initial values");
      const double first = splines.coefficients[unit][state];
      estimate.theta[space.position(k, unit)] = plan_.log_scale[state] ? std::exp(first) : first;
      if (task.wants_uncertainty && !space.free[k].own) {
        estimate.uncertainty.derived[space.position(k, unit)] = 1;
      }
    }
  }
  if (task.wants_uncertainty) {
    record_solution(problem, task,
                    solve_from_splines(plan_, options_.degree, estimate.theta, splines, executor),
                    estimate);
  }
  return estimate;
}

std::vector<Curves> TwoStep::trace(const Task& fitted, const CurveRequest& request,
                                   const Executor& executor) const {
  require_intact(!request.with_variance, "method");
  return trace_splines({plan_, options_.degree, request.outputs}, plan_.problem, fitted.theta,
                       splines_of(fitted).fit, request, executor);
}

void TwoStep::draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
                   const Executor& executor) const {
  draw_splines({plan_, options_.degree, draws.curves.outputs}, fitted, draws, curves, executor);
}

}  // namespace lagfit
