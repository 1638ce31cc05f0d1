#include "infer/profiling_run.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/failure.h"
#include "path/profiling/knots.h"

namespace lagfit {
namespace {

constexpr double kNegligibleError = 0.1;   // standard errors
constexpr double kNegligibleMisfit = 0.1;  // of the criterion, per unit
// A basis may be refined while its factorisation costs under the larger of these.
constexpr double kMostCost = 2e6, kMostCostPerObservation = 4e3;

}  // namespace

ProfilingRun::ProfilingRun(const TermPlan& plan, int degree, const Task& task,
                           const Executor& executor)
    : noise(noise_of(plan.problem, task, kSplineNoiseFloor)),
      splines(plan, degree, noise, task.space, executor),
      density(plan.problem, splines, executor),
      likelihood(plan.problem, task, density, noise, executor),
      theta(task.theta),
      plan_(plan),
      task_(task),
      executor_(executor),
      degree_(degree) {
  if (task.is_warm()) splines.load(splines_of(task).fit);
}

ProfilingRun::Outlook ProfilingRun::look() {
  Outlook outlook;
  outlook.dispersion = likelihood.dispersion(likelihood.linearize(outlook.equations));
  const std::vector<double> unknowns(theta.begin(), theta.begin() + task_.space.size());
  std::vector<double> damping(unknowns.size());
  for (int i = 0; i < length(damping); ++i) damping[i] = 1e-9 * outlook.equations.diagonal(i);
  outlook.step = constrained_step(outlook.equations, damping, unknowns, task_.space.constraints);
  outlook.mean = likelihood.current().mean;
  return outlook;
}

// A basis matters if it changes where the next step would go, or the fitted values themselves.
double ProfilingRun::compare(const Outlook& coarse, const Outlook& fine) const {
  std::vector<double> gap = fine.step;
  add_scaled(length(gap), -1.0, coarse.step.data(), gap.data());
  const double step_squares = dot(length(gap), gap.data(), fine.equations.multiply(gap).data());
  double mean_squares = 0.0;
  for (int i = 0; i < noise.size(); ++i) {
    const double change = fine.mean[i] - coarse.mean[i];
    mean_squares += noise.loss(i, fine.mean[i]).information * change * change;
  }
  const double weighted_means = 0.04 * mean_squares / plan_.problem.n_units();
  return std::sqrt(std::max(step_squares, weighted_means) / fine.dispersion);
}

// False if there is nothing to gain.
bool ProfilingRun::refine(SplineFit& fit) {
  const int n_units = plan_.problem.n_units();
  std::vector<double> misfit(n_units), cost(n_units);
  std::vector<std::vector<double>> errors(n_units);
  executor_.for_each(n_units, [&](int unit) {
    errors[unit] = splines.unresolved(unit, cost[unit]);
    misfit[unit] = std::accumulate(errors[unit].begin(), errors[unit].end(), 0.0);
  });
  const double mean_misfit = std::accumulate(misfit.begin(), misfit.end(), 0.0) / n_units;
  if (mean_misfit < kNegligibleMisfit) return false;
  const double n_states = plan_.problem.system.n_declared;
  at_limit_ =
      *std::max_element(cost.begin(), cost.end()) >
      n_states * n_states * std::max(kMostCost, kMostCostPerObservation * noise.size() / n_units);
  executor_.for_each(n_units, [&](int unit) {
    if (misfit[unit] < 0.05 * mean_misfit) return;
    const BSplineBasis coarse(fit.knots[unit], degree_);
    fit.knots[unit] = refine_knots(fit.knots[unit], errors[unit]);
    fit.coefficients[unit] =
        coarse.transfer(fit.coefficients[unit], plan_.problem.system.n_declared,
                        BSplineBasis(fit.knots[unit], degree_));
  });
  return true;
}

double ProfilingRun::test_basis(int most_rounds, bool& refined) {
  refined = at_limit_ = false;
  Outlook coarse = look();
  for (int round = 0;; ++round) {
    SplineFit finer = splines.save();
    if (!refine(finer)) return 0.0;
    ProfiledSplines::Snapshot kept = splines.snapshot();
    Prediction kept_prediction = likelihood.current();
    splines.load(finer);
    double error = 0.0;
    if (likelihood.move_to(theta)) {
      Outlook fine = look();
      error = compare(coarse, fine);
      if (error > kNegligibleError && !at_limit_ && round < most_rounds && !executor_.is_spent()) {
        refined = true;
        coarse = std::move(fine);
        continue;
      }
    }
    splines.restore(std::move(kept));
    likelihood.restore(std::move(kept_prediction));
    at_limit_ = at_limit_ && error > 5.0 * kNegligibleError;
    return error;
  }
}

Estimate ProfilingRun::report(const OptimizerSummary& summary, bool with_uncertainty) {
  const Problem& problem = plan_.problem;
  if (summary.stop == Stop::bad_start) return likelihood.report(summary);
  SplineInfluence influence;
  try {
    if (with_uncertainty) influence = splines.influence(likelihood.current());
  } catch (const Failure& failure) {
    return failed_estimate(task_, failure.what());
  }
  std::vector<double> absorbed(problem.n_variables(), 0.0);
  for (const std::vector<double>& df : influence.df) {
    add_scaled(length(df), 1.0, df.data(), absorbed.data());
  }
  Estimate estimate =
      likelihood.report(summary, with_uncertainty ? &influence.score : nullptr, absorbed);
  splines.read_initial_values(estimate.theta);
  const SplineFit& fit = edit_splines(estimate).fit = splines.save();
  if (!splines.converged() && summary.stop == Stop::converged)
    estimate.summary.stop = Stop::stalled;
  if (!with_uncertainty) return estimate;
  Uncertainty& uncertainty = estimate.uncertainty;
  uncertainty.spline_df = std::accumulate(absorbed.begin(), absorbed.end(), 0.0);
  uncertainty.spline_leverage = absorbed;
  const std::vector<double> values = problem.values(theta, 0);
  for (int state = 0; problem.n_units() == 1 && state < problem.system.n_declared; ++state) {
    const int k = splines.derived()[state];
    if (k == kAbsent) continue;
    const int at = problem.space.position(k, 0);
    uncertainty.derived[at] = 1;
    const int v = leading_variable(problem, state);
    // Where no equation holds, smoothing biases the initial value.
    if (fit.free_until[0][state] > problem.units[0].t0) {
      const double variance = influence.initial_variance[state] *
                              std::pow(estimate.noise.scale[v] / noise.state().scale[v], 2);
      std::vector<double> direction(problem.space.n_shared, 0.0);
      direction[at] = 1.0;
      OuterSum meat(uncertainty.meat, true);
      add_to_meat(problem, v, std::max(0.0, variance - uncertainty.meat[at][at]), direction, meat,
                  uncertainty);
      meat.finish();
    }
    problem.space.chain(values, 0, influence.initial_motion[state], uncertainty.transfer[at]);
  }
  return estimate;
}

}  // namespace lagfit
