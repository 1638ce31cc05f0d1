#include "infer/process/process.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/failure.h"
#include "infer/likelihood.h"
#include "infer/process/first_noise.h"
#include "path/noisy/filtered_density.h"
#include "path/noisy/noisy_draws.h"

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
// By what factor the error may fall from one grid to the next, for it to count as fourfold.
constexpr double kLeastFall = 3.3, kMostFall = 5.0;

NoiseModel checked_noise(const NoisyPlan& plan, const Task& task) {
  NoiseModel noise = first_noise(plan, task);
  require_intact(length(noise.state().levels) == plan.n_states() && noise.state().refinement >= 0,
                 "noise");
  noise.follow_mean(true);
  return noise;
}

// One fit in progress.
struct NoisyRun {
  NoisyRun(const NoisyPlan& plan, const Task& task, const Executor& executor)
      : noise(checked_noise(plan, task)),
        density(plan, guess_levels(plan, task, noise), refinement(), task.space.random != nullptr,
                executor),
        likelihood(plan.problem, task, density, noise, executor),
        theta(task.theta) {}

  int refinement() const { return noise.state().refinement; }
  // The point must then be maximised again.
  void refine() {
    NoiseState state = noise.state();
    ++state.refinement;
    noise.set_state(state);
    density.refine();
  }
  OptimizerSummary maximize(const OptimizerOptions& options) {
    return likelihood.maximize(theta, options);
  }

  // A sigma on its floor stands for zero.
  Estimate report(const Problem& problem, const OptimizerSummary& summary) {
    Estimate estimate = likelihood.report(summary);
    for (int v = 0; !estimate.has_failed() && v < problem.n_variables(); ++v) {
      const NoiseSpec& spec = problem.space.noise[v];
      double& scale = estimate.noise.scale[v];
      if (spec.estimates_scale() && scale <= 1.001 * noise.least_scale(spec.pool)) scale = 0.0;
    }
    return estimate;
  }

  NoiseModel noise;
  FilteredDensity density;
  Likelihood likelihood;
  std::vector<double> theta;
};

// In a long record of cycles the estimates still move with the grid once the likelihood has
// settled, and by a quarter as much each time. So those on a grid that is several `halvings` finer
// than that of the `fit` follow from it and the `coarse` one before it, and only their path is
// found. That fails unless it is as likely, to within what is `negligible`.
std::optional<Estimate> extrapolate(const NoisyPlan& plan, Task task, const Estimate& coarse,
                                    const Estimate& fit, int halvings, double negligible,
                                    const Executor& executor) {
  const double ahead = kLeftShare * (1.0 - std::pow(0.25, halvings));
  const Constraints& limits = task.space.constraints;
  task.theta = fit.theta;
  for (int j = 0; j < length(task.theta); ++j) {
    task.theta[j] += ahead * (fit.theta[j] - coarse.theta[j]);
    if (task.theta[j] < limits.lower[j] || task.theta[j] > limits.upper[j]) return std::nullopt;
  }
  task.noise = fit.working_noise;
  task.noise.refinement += halvings;
  task.wants_uncertainty = false;
  NoisyRun run(plan, task, executor);
  if (!run.likelihood.move_to(run.theta)) return std::nullopt;
  Estimate fine = run.report(plan.problem, fit.summary);
  if (!(fine.log_likelihood > fit.log_likelihood - negligible)) return std::nullopt;
  fine.uncertainty = fit.uncertainty;
  fine.coarser = std::make_shared<const Estimate>(fit);
  return fine;
}

}  // namespace

Process::Process(const Problem& problem, ProcessOptions options, const OptimizerOptions& optimizer)
    : plan_(problem, std::move(options)), optimizer_(optimizer) {}

Estimate Process::fit(const Task& task, const Executor& executor) const {
  if (!task.is_warm()) {
    Estimate rough = sketch(task, {}, executor);
    return rough.has_failed() ? rough : finish(task, {}, rough, executor);
  }
  NoisyRun run(plan_, task, executor);
  OptimizerOptions options = task.limit(optimizer_);
  options.damping = kWarmDamping;
  return run.report(plan_.problem, run.maximize(options));
}

void Process::lend_density(const Task& fitted, const Use& use, const Executor& executor) const {
  const NoiseModel noise = checked_noise(plan_, fitted);
  FilteredDensity density(plan_, guess_levels(plan_, fitted, noise), noise.state().refinement,
                          false, executor);
  use(density, noise, fitted.space);
}

Estimate Process::sketch(const Task& task, const Guidance& /*guidance*/,
                         const Executor& executor) const {
  NoisyRun run(plan_, task, executor);
  OptimizerOptions options = kRoughFit;
  options.max_iterations = std::min(options.max_iterations, optimizer_.max_iterations);
  OptimizerSummary summary = run.maximize(options);
  while (summary.stop == Stop::bad_start && run.refinement() < kStartRefinements &&
         !executor.is_spent()) {
    run.refine();
    summary = run.maximize(options);
  }
  Estimate estimate = run.report(plan_.problem, summary);
  if (!summary.has_arrived()) return estimate;
  // A coarse grid has optima of its own, such as cycles too quick for it, so a finer one scores it.
  const double coarse = run.likelihood.evaluate(run.theta).value_or(kUnscored);
  run.refine();
  estimate.log_likelihood -=
      std::max(run.likelihood.evaluate(run.theta).value_or(kUnscored) - coarse, 0.0);
  return estimate;
}

// What a finer grid gains by moving the estimates tells how far they have moved.
Estimate Process::finish(const Task& task, const Guidance& /*guidance*/, const Estimate& sketch,
                         const Executor& executor) const {
  Task resumed = task;
  resumed.theta = sketch.theta;
  resumed.noise = sketch.working_noise;
  NoisyRun run(plan_, resumed, executor);
  OptimizerOptions passing = optimizer_;
  passing.damping = kWarmDamping;
  passing.tolerance = std::max(passing.tolerance, kPassingTolerance);
  OptimizerSummary summary = run.maximize(passing);
  int iterations = sketch.summary.iterations + summary.iterations;
  Estimate estimate = run.report(plan_.problem, summary);
  const double negligible =
      kNegligibleLoss * std::max(plan_.problem.n_observations() / kPerObservations, 1.0);
  double error = INFINITY, last_shift = 0.0;
  while (summary.stop != Stop::bad_start && summary.stop != Stop::out_of_work && error > 1.0 &&
         run.refinement() < kMostRefinements) {
    run.refine();
    summary = run.maximize(passing);
    iterations += summary.iterations;
    if (summary.stop == Stop::bad_start) break;
    const Estimate coarse = std::exchange(estimate, run.report(plan_.problem, summary));
    const double shift =
        kLeftShare * std::sqrt(2.0 * std::max(summary.gain, 0.0)) / kNegligibleShift;
    const double change =
        kLeftShare * std::fabs(estimate.log_likelihood - coarse.log_likelihood) / negligible;
    const double fall = std::exchange(last_shift, shift) / shift;
    error = std::max(shift, change);
    if (change < 1.0 && shift > 1.0 && fall > kLeastFall && fall < kMostFall &&
        summary.stop == Stop::converged && !task.space.random &&
        task.space.constraints.inequalities.rows() == 0) {
      const int halvings = std::min(static_cast<int>(std::ceil(0.5 * std::log2(shift))),
                                    kMostRefinements - run.refinement());
      if (auto fine =
              extrapolate(plan_, resumed, coarse, estimate, halvings, negligible, executor)) {
        fine->summary.iterations = iterations;
        fine->grid_error = shift * std::pow(0.25, halvings);
        return *std::move(fine);
      }
    }
    if (!coarse.summary.has_arrived() && !summary.has_arrived()) break;
  }
  if (summary.stop == Stop::converged) {
    passing.tolerance = optimizer_.tolerance;
    summary = run.maximize(passing);
    iterations += summary.iterations;
    estimate = run.report(plan_.problem, summary);
  }
  estimate.summary.iterations = iterations;
  estimate.grid_error = error;
  return estimate;
}

std::vector<Curves> Process::trace(const Task& fitted, const CurveRequest& request,
                                   const Executor& executor) const {
  const Problem& problem = plan_.problem;
  Task held = fitted;
  held.space.holds_noise = true;
  NoisyRun run(plan_, held, executor);
  const auto reduce = request.with_variance ? run.likelihood.curve_reducer() : nullptr;
  if (!reduce && !request.seed && !run.likelihood.move_to(run.theta)) {
    throw Failure("solve", run.likelihood.failure());
  }
  if (reduce) run.density.accept();
  std::vector<Curves> result(problem.units.size());
  executor.for_each(problem.n_units(), [&](int unit) {
    if (request.times[unit].empty()) return;
    result[unit] =
        request.seed
            ? run.density.simulate(unit, request, run.noise, problem.values(run.theta, unit))
            : run.density.trace(unit, request, run.noise, run.likelihood.current());
    if (reduce) reduce(unit, result[unit]);
  });
  return result;
}

void Process::draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
                   const Executor& executor) const {
  draw_noisy_paths(plan_, fitted.theta, checked_noise(plan_, fitted), draws, curves, executor);
}

}  // namespace lagfit
