#include "infer/aggregate.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "core/failure.h"
#include "infer/aggregate_reweighting.h"
#include "infer/uncertainty.h"

namespace lagfit {
namespace {

// Sigma is kept this many times above the solver's tolerance.
constexpr double kNoiseFloorRatio = 100.0;

// Adds `factor` times the derivatives of one cell's mean. Those in the ordinary parameters are the
// means of further rows, `cells` apart.
void add_derivatives(const Mixture& mixture, const Table& projected, int cell, int cells,
                     double factor, double* gradient) {
  for (int k = 0; (k + 1) * cells < projected.rows(); ++k) {
    gradient[k] += factor * mixture.mean(projected[(k + 1) * cells + cell]);
  }
  mixture.add_gradient(projected[cell], factor, gradient);
}

}  // namespace

// Solves the ensemble again only when an ordinary parameter has changed.
class Aggregate::PopulationMean : public Predictor {
 public:
  PopulationMean(const Aggregate& owner, const Executor& executor)
      : owner_(owner), executor_(executor) {}

  std::string predict(int /*unit*/, const std::vector<double>& values,
                      Prediction& prediction) override {
    const Problem& problem = owner_.problem_;
    try {
      update(values);
    } catch (const Failure& failure) {
      if (failure.kind() != "solve") throw;
      return failure.what();
    }
    const Table& projected = scalars_.empty() ? owner_.population_.projected : projected_;
    const std::vector<Mixture> mixtures = owner_.mixtures(values);
    const int cells = length(problem.units[0].times) * problem.n_variables();
    for (int i = 0; i < problem.n_observations(); ++i) {
      const int v = problem.variable[i], cell = problem.time_index[i] * problem.n_variables() + v;
      const double mean = mixtures[v].mean(projected[cell]);
      const bool takes_log = problem.noise[v].family->on_log_scale;
      if (takes_log && !(mean > 0.0)) {
        return "The mean is not positive at every observation, as lognormal noise needs.";
      }
      prediction.mean[i] = takes_log ? std::log(mean) : mean;
      add_derivatives(mixtures[v], projected, cell, cells, takes_log ? 1.0 / mean : 1.0,
                      prediction.jacobian[i]);
    }
    return {};
  }

 private:
  void update(const std::vector<double>& values) {
    const Problem& problem = owner_.problem_;
    std::vector<double> scalars(owner_.population_.n_scalars);
    for (int k = 0; k < length(scalars); ++k) scalars[k] = values[problem.map.free[k].value];
    if (scalars == scalars_) return;
    projected_ = owner_.project(owner_.observed_, values, problem.units[0].times, executor_);
    scalars_ = std::move(scalars);
  }

  const Aggregate& owner_;
  const Executor& executor_;
  std::vector<double> scalars_;
  Table projected_;
};

Aggregate::Aggregate(const Problem& problem, Population population, SolverOptions solver,
                     const OptimizerOptions& optimizer)
    : problem_(problem),
      population_(std::move(population)),
      solver_(std::move(solver)),
      optimizer_(optimizer),
      column_(free_columns(problem.map.free_values(), length(problem.map.fixed))),
      observed_(ensemble_of(problem.outputs, true)) {}

Ensemble Aggregate::ensemble_of(const std::vector<int>& outputs, bool with_derivatives) const {
  std::vector<int> free = problem_.map.free_values();
  free.resize(with_derivatives ? population_.n_scalars : 0);
  return {problem_.solved_system(), outputs, free, solver_};
}

Table Aggregate::project(const Ensemble& ensemble, const std::vector<double>& values,
                         const std::vector<double>& times, const Executor& executor) const {
  const Table solved =
      ensemble.solve(values, population_.members,
                     {problem_.units[0].t0, times, problem_.units[0].events}, executor);
  return project_ensemble(solved[0], solved.columns(), population_.weights);
}

std::vector<Mixture> Aggregate::mixtures(const std::vector<double>& values) const {
  std::vector<Mixture> result;
  result.reserve(problem_.n_variables());
  for (int v = 0; v < problem_.n_variables(); ++v) {
    result.emplace_back(population_.distributions, v, values, column_);
  }
  return result;
}

// Ordinary parameters join in from the best distributions at their start, and the distributions are
// then made exact at the values that they reach.
Estimate Aggregate::fit(const Task& task, const Executor& executor) const {
  NoiseModel noise = noise_of(problem_, task, std::min(kNoiseFloorRatio * solver_.rtol, 1e-2));
  PopulationMean model(*this, executor);
  Likelihood likelihood(problem_, model, noise, executor);
  likelihood.hold_noise(task.holds_noise);
  const Table& roughness = problem_.roughness;
  const OptimizerOptions& options = optimizer_;
  Estimate estimate;
  estimate.theta = task.theta;
  estimate.summary =
      fit_distributions(likelihood, roughness, noise, task, estimate.theta, options, executor);
  if (estimate.summary.stop == Stop::bad_start) return failed_estimate(task, likelihood.failure());
  if (population_.n_scalars > 0) {
    estimate.summary =
        minimize(likelihood, estimate.theta, task.constraints,
                 problem_.map.groups(task.constraints.equalities), options, executor);
    fit_distributions(likelihood, roughness, noise, task, estimate.theta, options, executor);
  }
  const Prediction& prediction = likelihood.current();
  record_fit(problem_, prediction.mean, noise, estimate);
  if (task.wants_uncertainty) {
    estimate.uncertainty =
        assess_uncertainty(problem_, estimate.theta, likelihood.information(), noise,
                           estimate.noise, prediction, prediction.jacobian);
  }
  return estimate;
}

void Aggregate::prepare(const CurveRequest& request, const Executor& executor) {
  if (population_.n_scalars > 0) return;
  prepared_ =
      project(ensemble_of(request.outputs, false), problem_.map.fixed, request.times[0], executor);
}

std::vector<Curves> Aggregate::trace(const Task& fitted, const CurveRequest& request,
                                     const Executor& executor) const {
  const std::vector<double> values = problem_.map.values(fitted.theta, 0);
  Table solved;
  if (prepared_.rows() == 0) {
    solved = project(ensemble_of(request.outputs, request.with_variance), values, request.times[0],
                     executor);
  }
  const Table& projected = prepared_.rows() == 0 ? solved : prepared_;
  const std::vector<Mixture> all = mixtures(values);
  const int n = length(request.times[0]), n_outputs = length(request.outputs);
  const int cells = n * n_outputs;
  Curves curves;
  curves.values.assign(cells, 0.0);
  if (request.with_variance) {
    check_ensemble_size(static_cast<double>(cells) * problem_.map.n_free());
    curves.own_variance.assign(cells, 0.0);
    curves.gradient.reset(cells, problem_.map.n_free());
  }
  for (int row = 0; row < cells; ++row) {
    const int output = row / n, cell = (row % n) * n_outputs + output;
    const int own = problem_.variable_of(request.outputs[output]);
    const double share = own < 0 ? 1.0 / length(all) : 1.0;
    for (int v = 0; v < length(all); ++v) {
      if (own >= 0 && v != own) continue;
      curves.values[row] += share * all[v].mean(projected[cell]);
      if (!request.with_variance) continue;
      add_derivatives(all[v], projected, cell, cells, share, curves.gradient[row]);
    }
  }
  return {curves};
}

}  // namespace lagfit
