#include "infer/process/process.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "infer/process/first_noise.h"
#include "infer/process/process_target.h"

namespace lagfit {
namespace {

constexpr int kMostRefinements = 7;
// A start may fail for no other reason than a coarse grid.
constexpr int kStartRefinements = 3;
// The loss of an optimum that is none on a finer grid. It ranks last.
constexpr double kUnscored = 1e100;
// The error falls fourfold as the step is halved, so a third of the change is left. What may be
// left: in standard errors, and in the log-likelihood of every so many observations.
constexpr double kLeftShare = 1.0 / 3.0, kNegligibleShift = 0.1, kNegligibleLoss = 0.025;
constexpr double kPerObservations = 150.0;
// A grid that only leads to the next needs no finer tolerance.
constexpr double kPassingTolerance = 0.05;

}  // namespace

Process::Process(const Problem& problem, ProcessOptions options, const OptimizerOptions& optimizer)
    : plan_(problem, std::move(options)), optimizer_(optimizer) {}

Estimate Process::fit(const Task& task, const Executor& executor) const {
  if (!task.is_warm()) {
    Estimate rough = sketch(task, {}, executor);
    return rough.has_failed() ? rough : finish(task, {}, rough, executor);
  }
  ProcessLikelihood likelihood(plan_, task, first_noise(plan_, task), task.space.holds_noise,
                               executor);
  OptimizerOptions options = optimizer_;
  options.damping = kWarmDamping;
  return likelihood.report(likelihood.maximize(options));
}

std::unique_ptr<Posterior> Process::posterior(const Task& fitted, const Executor& executor) const {
  return std::make_unique<ProcessPosterior>(plan_, fitted, first_noise(plan_, fitted), executor);
}

Estimate Process::sketch(const Task& task, const Guidance& /*guidance*/,
                         const Executor& executor) const {
  ProcessLikelihood likelihood(plan_, task, first_noise(plan_, task), false, executor);
  OptimizerOptions options = kRoughFit;
  options.max_iterations = std::min(options.max_iterations, optimizer_.max_iterations);
  OptimizerSummary summary = likelihood.maximize(options);
  while (summary.stop == Stop::bad_start && likelihood.refinement() < kStartRefinements &&
         !executor.is_spent()) {
    likelihood.refine();
    summary = likelihood.maximize(options);
  }
  Estimate estimate = likelihood.report(summary);
  if (!summary.has_arrived()) return estimate;
  // A coarse grid has optima of its own, such as cycles too quick for it, so a finer one scores it.
  likelihood.refine();
  const double finer = likelihood.evaluate(likelihood.point()).value_or(kUnscored);
  estimate.log_likelihood = std::min(estimate.log_likelihood, -finer);
  return estimate;
}

Estimate Process::finish(const Task& task, const Guidance& /*guidance*/, const Estimate& sketch,
                         const Executor& executor) const {
  const Task resumed{task.y, task.space, sketch.theta, sketch.working_noise};
  ProcessLikelihood likelihood(plan_, resumed, first_noise(plan_, resumed), false, executor);
  OptimizerOptions passing = optimizer_;
  passing.damping = kWarmDamping;
  passing.tolerance = std::max(passing.tolerance, kPassingTolerance);
  OptimizerSummary summary = likelihood.maximize(passing);
  int iterations = sketch.summary.iterations + summary.iterations;
  const double negligible =
      kNegligibleLoss * std::max(plan_.problem.n_observations() / kPerObservations, 1.0);
  double error = INFINITY;
  while (summary.stop != Stop::bad_start && summary.stop != Stop::out_of_work && error > 1.0 &&
         likelihood.refinement() < kMostRefinements) {
    Estimate coarse = likelihood.report(summary);
    const std::vector<double> point = likelihood.point();
    const bool had_arrived = summary.has_arrived();
    likelihood.refine();
    summary = likelihood.maximize(passing);
    iterations += summary.iterations;
    if (summary.stop == Stop::bad_start) {
      coarse.grid_error = error;
      return coarse;
    }
    error =
        kLeftShare * std::max(likelihood.distance(point) / kNegligibleShift,
                              std::fabs(likelihood.value() + coarse.log_likelihood) / negligible);
    if (!had_arrived && !summary.has_arrived()) break;
  }
  if (summary.stop == Stop::converged) {
    passing.tolerance = optimizer_.tolerance;
    summary = likelihood.maximize(passing);
    iterations += summary.iterations;
  }
  summary.iterations = iterations;
  Estimate estimate = likelihood.report(summary);
  estimate.grid_error = error;
  return estimate;
}

std::vector<Curves> Process::trace(const Task& fitted, const CurveRequest& request,
                                   const Executor& executor) const {
  return ProcessLikelihood(plan_, fitted, first_noise(plan_, fitted), true, executor)
      .trace(request);
}

}  // namespace lagfit
