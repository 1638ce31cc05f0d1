#include "infer/aggregate.h"

#include <algorithm>
#include <utility>

#include "infer/aggregate_reweighting.h"
#include "problem/observed_density.h"

namespace lagfit {
namespace {

// Sigma is kept this many times above the solver's tolerance.
constexpr double kEnsembleFloorRatio = 100.0;

}  // namespace

Aggregate::Aggregate(const Problem& problem, Population population, const SolverOptions& solver,
                     const OptimizerOptions& optimizer)
    : problem_(problem),
      model_(problem, std::move(population), solver),
      noise_floor_(std::min(kEnsembleFloorRatio * solver.rtol, 1e-2)),
      optimizer_(optimizer) {}

// Ordinary parameters join in from the best distributions at their start, and the distributions are
// then made exact at the values that they reach.
Estimate Aggregate::fit(const Task& task, const Executor& executor) const {
  NoiseModel noise = noise_of(problem_, task, noise_floor_);
  PopulationMean mean(model_, executor);
  ObservedDensity density(problem_, mean, executor);
  Likelihood likelihood(problem_, task, density, noise, executor);
  std::vector<double> theta = task.theta;
  const OptimizerOptions options = task.limit(optimizer_);
  const auto fit_shapes = [&] {
    return fit_distributions(likelihood, problem_, noise, task, theta, options, executor);
  };
  OptimizerSummary summary = fit_shapes();
  if (summary.stop != Stop::bad_start && model_.n_scalars() > 0) {
    summary = likelihood.maximize(theta, options);
    fit_shapes();
  }
  return likelihood.report(summary);
}

std::vector<Curves> Aggregate::trace(const Task& fitted, const CurveRequest& request,
                                     const Executor& executor) const {
  std::vector<Curves> result(problem_.n_units());
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    if (request.times[unit].empty()) continue;
    const std::vector<double> values = problem_.values(fitted.theta, unit);
    Curves& curves = result[unit] = model_.trace(unit, values, request, executor);
    if (!request.with_variance) continue;
    curves.own_variance.assign(curves.values.size(), 0.0);
    Table gradient(curves.gradient.rows(), problem_.space.n_shared);
    for (int row = 0; row < gradient.rows(); ++row) {
      problem_.space.chain(values, unit, curves.gradient[row], gradient[row]);
    }
    curves.gradient = std::move(gradient);
  }
  return result;
}

}  // namespace lagfit
