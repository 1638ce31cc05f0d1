#include "infer/trajectory.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "infer/likelihood.h"
#include "infer/reset_scan.h"
#include "path/trajectory/solved_draws.h"
#include "path/trajectory/solved_model.h"
#include "problem/observed_density.h"

namespace lagfit {
namespace {

// By default the first steps use rough solutions, and the rest a tolerance that suits the noise.
constexpr double kRoughRtol = 1e-4, kLoosestRtol = 1e-6, kTightestRtol = 1e-8;
// Sigma is kept this many times above the solver's tolerance, whose errors would otherwise pass for
// a slope.
constexpr double kNoiseFloorRatio = 1e3;
constexpr double kMisled = 2.0;          // in log-likelihood
constexpr double kCloseSolutions = 0.2;  // in standard deviations of the noise
// For resets: the slacks of reset_sides.h, and the shares of the record that are fitted in turn.
constexpr double kFirstSlack = 0.3, kSlacks[] = {0.1, 0.01, 0.001};
constexpr double kFirstShare = 0.07, kShareGrowth = 1.4;
constexpr int kStageIterations = 4;
constexpr double kFirstCorner = 0.1;
constexpr int kCorners = 4;
constexpr long kMostSteps = 200000;

double suit_to_noise(const Problem& problem, const NoiseModel& noise) {
  double rtol = kLoosestRtol;
  for (int v = 0; v < problem.n_variables(); ++v) {
    const NoiseSpec& spec = problem.space.noise[v];
    const double spread = noise.spread(v);
    const double relative =
        !spec.family->has_scale ? 1.0 / std::sqrt(spread) : noise.typical_sd(v) / spread;
    rtol = std::min(rtol, 2e-5 * relative);
  }
  return std::max(rtol, kTightestRtol);
}

SolverOptions suit_to_fit(const SolverOptions& solver, const Problem& problem, const Task& task,
                          const Executor& executor) {
  SolverOptions options = suit_to_data(solver, problem, task.y);
  if (options.max_steps == 0) options.max_steps = kMostSteps;
  options.max_work = executor.limit() / problem.n_units();
  return options;
}

// One fit in progress.
class TrajectoryRun {
 public:
  TrajectoryRun(const Problem& problem, const SolvePlan& plan, const SolverOptions& solver,
                const Task& task, const Executor& executor)
      : problem_(problem),
        task_(task),
        executor_(executor),
        given_rtol_(solver.rtol),
        rough_rtol_(task.space.random ? kLoosestRtol : kRoughRtol),
        noise_(noise_of(problem, task, 10.0 * kRoughRtol)),
        model_(problem, plan, suit_to_fit(solver, problem, task, executor), executor),
        density_(problem, model_, executor),
        likelihood_(problem, task, density_, noise_, executor),
        theta_(task.theta) {}

  // Takes over from a rough fit.
  void resume(const Estimate& sketch) {
    theta_ = sketch.theta;
    noise_.set_state(sketch.working_noise);
    summary_ = sketch.summary;
  }

  // False if the start cannot be evaluated.
  bool step_roughly(OptimizerOptions options) {
    options.tolerance = std::max(options.tolerance, kRoughFit.tolerance);
    options.max_iterations = std::min(options.max_iterations, kRoughFit.max_iterations);
    model_.options.rtol = given_rtol_ > 0.0 ? given_rtol_ : rough_rtol_;
    if (has_resets()) approach_resets(options);
    if (step_round(options, 1) || given_rtol_ > 0.0) return summary_.stop != Stop::bad_start;
    // A rough solution can blow up, or turn negative, where the true one does not.
    model_.options.rtol = kLoosestRtol;
    return step_round(options, 1);
  }

  bool step_finely(OptimizerOptions options) {
    if (summary_.stop == Stop::converged) options.damping = kWarmDamping;
    options.max_iterations -= summary_.iterations;
    const double rtol = given_rtol_ > 0.0 ? given_rtol_ : suit_to_noise(problem_, noise_);
    model_.options.rtol = rtol;
    noise_.set_floor(std::min(kNoiseFloorRatio * rtol, 1e-2));
    return has_resets() ? tighten_resets(options) : step_round(options, kCorners);
  }

  Estimate report() { return likelihood_.report(summary_); }

 private:
  bool has_resets() const { return !problem_.system.resets.empty() && !task_.space.random; }

  // The first resets are placed before the later ones, whose times follow from them.
  void approach_resets(OptimizerOptions options) {
    model_.loosen_resets(kFirstSlack, noise_);
    if (task_.is_warm()) return;
    options.max_iterations = std::min(options.max_iterations, kStageIterations);
    const NoiseModel whole = noise_;
    for (double share = kFirstShare; share < kShareGrowth; share *= kShareGrowth) {
      keep_beginnings(problem_, share, noise_);
      scan_resets(problem_, task_, likelihood_, theta_, executor_);
      step(options);
      const NoiseState state = noise_.state();
      noise_ = whole;
      noise_.set_state(state);
      summary_ = {};
    }
  }

  // The best fit often holds a reset right at an observation, where the likelihood itself still has
  // a slope. So the last slack decides whether it has converged.
  bool tighten_resets(const OptimizerOptions& options) {
    for (double slack : kSlacks) {
      model_.loosen_resets(slack, noise_);
      step_round(options, kCorners);
    }
    model_.loosen_resets(0.0, noise_);
    if (summary_.stop != Stop::bad_start && !likelihood_.move_to(theta_))
      summary_.stop = Stop::bad_start;
    return summary_.stop != Stop::bad_start;
  }

  // Steps would stick in the first corner of a loss that they met. So corners are wide at first,
  // and ten times narrower in each of the `stages`.
  bool step_round(const OptimizerOptions& options, int stages) {
    double width = kFirstCorner;
    const bool is_round = noise_.round_corners(width);
    while (step(options) && is_round && --stages > 0) noise_.round_corners(width *= 0.1);
    noise_.round_corners(0.0);
    return summary_.stop != Stop::bad_start;
  }

  bool step(const OptimizerOptions& options) {
    const int before = summary_.iterations;
    summary_ = likelihood_.maximize(theta_, options);
    summary_.iterations += before;
    return summary_.stop != Stop::bad_start;
  }

  const Problem& problem_;
  const Task& task_;
  const Executor& executor_;
  double given_rtol_;
  double rough_rtol_;  // random effects need differences of solutions
  NoiseModel noise_;
  SolvedModel model_;
  ObservedDensity density_;
  Likelihood likelihood_;
  std::vector<double> theta_;
  OptimizerSummary summary_;
};

}  // namespace

Trajectory::Trajectory(const Problem& problem, SolverOptions solver,
                       const OptimizerOptions& optimizer)
    : problem_(problem),
      solver_(std::move(solver)),
      optimizer_(optimizer),
      plan_(problem.solved_system(), problem.predicted_outputs(), problem.space.free_values()) {
  solver_.sensitivity_slack = 100.0;
}

Estimate Trajectory::fit(const Task& task, const Executor& executor) const {
  if (!task.is_warm()) {
    Estimate rough = sketch(task, {}, executor);
    return rough.has_failed() ? rough : finish(task, {}, rough, executor);
  }
  OptimizerOptions options = task.limit(optimizer_);
  options.damping = kWarmDamping;
  if (solver_.rtol == 0.0 && options.max_iterations > kRoughFit.max_iterations &&
      !task.space.random) {
    TrajectoryRun run(problem_, plan_, solver_, task, executor);
    if (run.step_roughly(options) && run.step_finely(options)) return run.report();
  }
  return fit_finely(task, options, executor);
}

Estimate Trajectory::fit_finely(const Task& task, const OptimizerOptions& options,
                                const Executor& executor) const {
  TrajectoryRun run(problem_, plan_, solver_, task, executor);
  run.step_finely(options);
  return run.report();
}

Estimate Trajectory::sketch(const Task& task, const Guidance& /*guidance*/,
                            const Executor& executor) const {
  TrajectoryRun run(problem_, plan_, solver_, task, executor);
  run.step_roughly(optimizer_);
  return run.report();
}

Estimate Trajectory::finish(const Task& task, const Guidance& /*guidance*/, const Estimate& sketch,
                            const Executor& executor) const {
  TrajectoryRun run(problem_, plan_, solver_, task, executor);
  run.resume(sketch);
  run.step_finely(optimizer_);
  Estimate estimate = run.report();
  // The rough solutions have misled if the fine ones cannot match them.
  if (estimate.has_failed() || estimate.log_likelihood < sketch.log_likelihood - kMisled) {
    Estimate other = fit_finely(task, optimizer_, executor);
    if (estimate.has_failed() ||
        (!other.has_failed() && other.log_likelihood > estimate.log_likelihood)) {
      return verify(task, std::move(other), executor);
    }
  }
  estimate.path = sketch.path;
  if (estimate.has_failed()) return estimate;
  // Where even the rough solution is close to the fine one, a finer one is far closer.
  if (measure_stray(problem_, task, sketch.mean, estimate) < kCloseSolutions) return estimate;
  return verify(task, std::move(estimate), executor);
}

// A solver that the user has set up gives the fit by definition.
Estimate Trajectory::verify(const Task& task, Estimate fit, const Executor& executor) const {
  if (!task.wants_uncertainty || fit.has_failed() || solver_.rtol > 0.0 || solver_.atol > 0.0 ||
      solver_.elements > 0) {
    return fit;
  }
  SolvedModel model(problem_, plan_, solver_, executor);
  Prediction solved{std::vector<double>(fit.mean.size(), NAN), {}};
  Batch batch{{}, [&](int unit) { return problem_.values(fit.theta, unit); }};
  for (int unit = 0; unit < problem_.n_units(); ++unit)
    batch.jobs.push_back({unit, INFINITY, &solved});
  model.predict_all(
      batch, [](int /*unit*/, const Outcome& /*outcome*/) {}, executor);
  record_solution(problem_, task, std::move(solved.mean), fit);
  return fit;
}

void Trajectory::lend_density(const Task& fitted, const Use& use, const Executor& executor) const {
  NoiseModel noise = noise_of(problem_, fitted, 0.0);
  SolverOptions options = suit_to_fit(solver_, problem_, fitted, executor);
  if (options.rtol == 0.0) options.rtol = suit_to_noise(problem_, noise);
  SolvedModel model(problem_, plan_, options, executor);
  ObservedDensity density(problem_, model, executor);
  use(density, std::move(noise), fitted.space);
}

std::vector<Curves> Trajectory::trace(const Task& fitted, const CurveRequest& request,
                                      const Executor& executor) const {
  SolverOptions options = suit_to_data(solver_, problem_, fitted.y);
  NoiseModel noise = noise_of(problem_, fitted, 0.0);
  SolvedModel at_data(problem_, plan_, options, executor);
  if (options.rtol == 0.0) {
    at_data.options.rtol = kLoosestRtol;
    options.rtol = kTightestRtol;
  }
  ObservedDensity density(problem_, at_data, executor);
  Likelihood likelihood(problem_, fitted, density, noise, executor);
  const auto reduce = request.with_variance ? likelihood.curve_reducer() : nullptr;
  const SolvePlan plan(problem_.solved_system(), request.outputs,
                       request.with_variance ? plan_.free : std::vector<int>{});
  SolvedModel model(problem_, plan, options, executor);
  std::vector<Curves> result(problem_.units.size());
  model.trace(fitted.theta, request, [&](int unit, Curves curves) {
    result[unit] = std::move(curves);
    if (reduce) reduce(unit, result[unit]);
  });
  return result;
}

void Trajectory::draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
                      const Executor& executor) const {
  std::vector<int> all(draws.n_cases());
  std::iota(all.begin(), all.end(), 0);
  SolvedDraws(draws, draws.cases.solved_system(), suit_to_data(solver_, problem_, fitted.y), curves,
              executor)
      .solve(all);
}

}  // namespace lagfit
