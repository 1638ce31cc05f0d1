#include "infer/trajectory.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/failure.h"
#include "core/pool.h"
#include "infer/uncertainty.h"

namespace lagfit {
namespace {

// By default the first steps use rough solutions, and the rest a tolerance that suits the noise.
constexpr double kRoughRtol = 1e-4, kLoosestRtol = 1e-6, kTightestRtol = 1e-8;
// Sigma is kept this many times above the solver's tolerance, whose errors would otherwise pass for
// a slope.
constexpr double kNoiseFloorRatio = 1e3;
// A trial point that takes far more work than the current one is not worth it.
constexpr double kDearer = 20.0, kLeastWork = 1e6;
constexpr double kMisled = 2.0;           // in log-likelihood
constexpr double kSmallestSeed = 1e-200;  // beside the data
constexpr double kGuessMargin = 0.1;      // on the size of a hidden state
constexpr double kCloseSolutions = 0.2;   // in standard deviations of the noise
constexpr double kObservationWork = 150.0;

double suit_to_noise(const Problem& problem, const NoiseModel& noise) {
  double rtol = kLoosestRtol;
  for (int v = 0; v < problem.n_variables(); ++v) {
    const NoiseSpec& spec = problem.noise[v];
    const double spread = noise.spread(v);
    const double relative = !spec.family->has_scale
                                ? 1.0 / std::sqrt(spread)
                                : noise.state().scale[v] * std::pow(spread, spec.power - 1.0);
    rtol = std::min(rtol, 2e-5 * relative);
  }
  return std::max(rtol, kTightestRtol);
}

// The absolute tolerance of a state follows the size of its data: their smallest, if errors are
// relative. A hidden state may be in far smaller units than any data.
SolverOptions suit_to_data(SolverOptions options, const Problem& problem, const Task& task) {
  if (options.atol > 0.0) return options;
  const int n_states = problem.system.n_declared;
  const double infinity = std::numeric_limits<double>::infinity();
  std::vector<double> least(problem.outputs.size(), infinity), most(problem.outputs.size(), 0.0);
  for (int i = 0; i < problem.n_observations(); ++i) {
    const int v = problem.variable[i];
    const double size = std::fabs(task.y[i]);
    most[v] = std::max(most[v], size);
    if (size > 0.0) least[v] = std::min(least[v], size);
  }
  double smallest = infinity;
  for (int v = 0; v < problem.n_variables(); ++v) {
    const NoiseSpec& spec = problem.noise[v];
    const bool is_relative =
        spec.family->on_log_scale || !spec.family->has_scale || spec.power != 0;
    most[v] = most[v] == 0.0 ? 1.0 : (is_relative ? least[v] : most[v]);
    smallest = std::min(smallest, most[v]);
  }
  for (int state = 0; state < n_states; ++state) {
    const int v = problem.variable_of(state);
    const double guess = problem.state_sizes.empty() ? INFINITY : problem.state_sizes[state];
    options.state_scale.push_back(v >= 0 ? most[v] : std::min(smallest, kGuessMargin * guess));
  }
  return options;
}

// A small seed that grows must be followed from the start.
void suit_to_seeds(SolverOptions& options, const Layout& layout,
                   const std::vector<double>& values) {
  for (int state = 0; state < length(options.state_scale); ++state) {
    double& size = options.state_scale[state];
    const double initial = std::fabs(values[layout.initial[state]]);
    if (initial > 0.0) size = std::clamp(initial, kSmallestSeed * size, size);
  }
}

class SolvedModel : public Predictor {
 public:
  SolvedModel(const Problem& problem, const SolvePlan& plan, SolverOptions options,
              const Executor& executor)
      : problem_(problem),
        options_(std::move(options)),
        executor_(executor),
        work_(problem.units.size(), 0.0),
        trial_work_(work_),
        workspaces_([&plan] {
          return std::make_unique<Workspace>(Workspace{Solver(plan), {}, {}, {}});
        }) {}

  std::string predict(int index, const std::vector<double>& values,
                      Prediction& prediction) override {
    return workspaces_.borrow([&](Workspace& work) {
      const Unit& unit = problem_.units[index];
      work.request.t0 = unit.t0;
      work.request.times = unit.times;
      work.request.events = unit.events;
      work.options = options_;
      suit_to_seeds(work.options, problem_.system.layout, values);
      if (options_.max_steps == 0) work.options.max_steps = 200000;
      work.options.max_work = executor_.limit() / problem_.n_units();
      if (work_[index] > 0.0) {
        work.options.max_work =
            std::min(work.options.max_work, kLeastWork + kDearer * work_[index]);
      }
      const int n_free = problem_.map.n_free();
      const bool is_solved = work.solver.solve(values.data(), work.request, work.options,
                                               n_free > 0, executor_, work.solution);
      executor_.charge(work.solution.work + kObservationWork * (unit.end - unit.begin));
      if (!is_solved) return work.solution.failure;
      trial_work_[index] = work.solution.work;
      for (int i = unit.begin; i < unit.end; ++i) {
        const int v = problem_.variable[i];
        const std::size_t at = problem_.time_index[i] * problem_.outputs.size() + v;
        const double value = work.solution.values[at];
        const bool takes_log = problem_.noise[v].family->on_log_scale;
        if (takes_log && !(value > 0.0)) {
          return std::string(
              "The solution is not positive at every observation, as lognormal noise needs.");
        }
        prediction.mean[i] = takes_log ? std::log(value) : value;
        add_scaled(n_free, takes_log ? 1.0 / value : 1.0,
                   work.solution.sensitivities.data() + at * n_free, prediction.jacobian[i]);
      }
      return std::string();
    });
  }

  void set_rtol(double rtol) {
    options_.rtol = rtol;
    std::fill(work_.begin(), work_.end(), 0.0);
  }
  void accept() override { work_ = trial_work_; }

 private:
  struct Workspace {
    Solver solver;
    SolveRequest request;
    SolverOptions options;
    Solution solution;
  };
  const Problem& problem_;
  SolverOptions options_;
  const Executor& executor_;
  std::vector<double> work_, trial_work_;  // per unit
  Pool<Workspace> workspaces_;
};

// One fit in progress.
class TrajectoryRun {
 public:
  TrajectoryRun(const Problem& problem, const SolvePlan& plan, const SolverOptions& solver,
                const Task& task, const Executor& executor)
      : problem_(problem),
        task_(task),
        executor_(executor),
        given_rtol_(solver.rtol),
        noise_(noise_of(problem, task, 10.0 * kRoughRtol)),
        model_(problem, plan, suit_to_data(solver, problem, task), executor),
        likelihood_(problem, model_, noise_, executor),
        theta_(task.theta) {
    likelihood_.hold_noise(task.holds_noise);
  }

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
    model_.set_rtol(given_rtol_ > 0.0 ? given_rtol_ : kRoughRtol);
    if (step(options) || given_rtol_ > 0.0) return summary_.stop != Stop::bad_start;
    // A rough solution can blow up, or turn negative, where the true one does not.
    model_.set_rtol(kLoosestRtol);
    return step(options);
  }

  bool step_finely(OptimizerOptions options) {
    if (summary_.stop == Stop::converged) options.damping = kWarmDamping;
    options.max_iterations -= summary_.iterations;
    const double rtol = given_rtol_ > 0.0 ? given_rtol_ : suit_to_noise(problem_, noise_);
    model_.set_rtol(rtol);
    noise_.set_floor(std::min(kNoiseFloorRatio * rtol, 1e-2));
    return step(options);
  }

  Estimate report() const {
    if (summary_.stop == Stop::bad_start) return failed_estimate(task_, likelihood_.failure());
    Estimate estimate;
    estimate.theta = theta_;
    estimate.summary = summary_;
    const Prediction& prediction = likelihood_.current();
    record_fit(problem_, prediction.mean, noise_, estimate);
    if (task_.wants_uncertainty) {
      estimate.uncertainty = assess_uncertainty(
          problem_, theta_, hold_own_unknowns(likelihood_.information(), task_.constraints), noise_,
          estimate.noise, prediction, prediction.jacobian);
    }
    return estimate;
  }

 private:
  bool step(const OptimizerOptions& options) {
    const int before = summary_.iterations;
    summary_ = minimize(likelihood_, theta_, task_.constraints,
                        problem_.map.groups(task_.constraints.equalities), options, executor_);
    summary_.iterations += before;
    return summary_.stop != Stop::bad_start;
  }

  const Problem& problem_;
  const Task& task_;
  const Executor& executor_;
  double given_rtol_;
  NoiseModel noise_;
  SolvedModel model_;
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
      plan_(problem.solved_system(), problem.outputs, problem.map.free_values()) {
  solver_.sensitivity_slack = 100.0;
}

Estimate Trajectory::fit(const Task& task, const Executor& executor) const {
  if (!task.is_warm()) {
    Estimate rough = sketch(task, executor);
    return rough.summary.stop == Stop::bad_start ? rough : finish(task, rough, executor);
  }
  OptimizerOptions options = optimizer_;
  options.damping = kWarmDamping;
  if (solver_.rtol == 0.0 && options.max_iterations > kRoughFit.max_iterations) {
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

Estimate Trajectory::sketch(const Task& task, const Executor& executor) const {
  TrajectoryRun run(problem_, plan_, solver_, task, executor);
  run.step_roughly(optimizer_);
  Estimate estimate = run.report();
  estimate.start = task.theta;
  return estimate;
}

Estimate Trajectory::finish(const Task& task, const Estimate& sketch,
                            const Executor& executor) const {
  TrajectoryRun run(problem_, plan_, solver_, task, executor);
  run.resume(sketch);
  run.step_finely(optimizer_);
  Estimate estimate = run.report();
  // The rough solutions have misled if the fine ones cannot match them.
  if (estimate.summary.stop == Stop::bad_start ||
      estimate.log_likelihood < sketch.log_likelihood - kMisled) {
    Task again = task;
    again.theta = sketch.start;
    Estimate other = fit_finely(again, optimizer_, executor);
    if (estimate.summary.stop == Stop::bad_start ||
        (other.summary.stop != Stop::bad_start && other.log_likelihood > estimate.log_likelihood)) {
      return verify(task, std::move(other), executor);
    }
  }
  estimate.path = sketch.path;
  if (estimate.summary.stop == Stop::bad_start) return estimate;
  // Where even the rough solution is close to the fine one, a finer one is far closer.
  record_solution(problem_, task, sketch.mean, estimate);
  const bool is_resolved = estimate.stray < kCloseSolutions;
  estimate.solution.clear();
  estimate.stray = 0.0;
  if (is_resolved) return estimate;
  return verify(task, std::move(estimate), executor);
}

// A solver that the user has set up gives the fit by definition.
Estimate Trajectory::verify(const Task& task, Estimate fit, const Executor& executor) const {
  if (!task.wants_uncertainty || fit.summary.stop == Stop::bad_start || solver_.rtol > 0.0 ||
      solver_.atol > 0.0 || solver_.elements > 0) {
    return fit;
  }
  std::vector<double> mean(fit.mean.size(), NAN);
  Pool<Solver> solvers([&] { return std::make_unique<Solver>(plan_); });
  executor.for_each(problem_.n_units(), [&](int index) {
    const Unit& unit = problem_.units[index];
    Solution solution;
    const bool is_solved = solvers.borrow([&](Solver& solver) {
      return solver.solve(problem_.map.values(fit.theta, index).data(),
                          {unit.t0, unit.times, unit.events}, solver_, false, executor, solution);
    });
    executor.charge(solution.work);
    for (int i = unit.begin; is_solved && i < unit.end; ++i) {
      const int v = problem_.variable[i];
      const double value = solution.values[problem_.time_index[i] * problem_.outputs.size() + v];
      mean[i] = problem_.noise[v].family->on_log_scale ? std::log(value) : value;
    }
  });
  record_solution(problem_, task, std::move(mean), fit);
  return fit;
}

std::vector<Curves> Trajectory::trace(const Task& fitted, const CurveRequest& request,
                                      const Executor& executor) const {
  const ParameterMap& map = problem_.map;
  SolverOptions options = suit_to_data(solver_, problem_, fitted);
  if (options.rtol == 0.0) options.rtol = kTightestRtol;
  NormalEquations equations;
  if (request.with_variance) {
    NoiseModel noise = noise_of(problem_, fitted, 0.0);
    SolvedModel model(problem_, plan_, options, executor);
    Likelihood likelihood(problem_, model, noise, executor);
    if (!likelihood.move_to(fitted.theta)) throw Failure("solve", likelihood.failure());
    equations = hold_own_unknowns(likelihood.information(), fitted.constraints);
  }
  const int n_free = request.with_variance ? map.n_free() : 0, n_outputs = length(request.outputs);
  const SolvePlan plan(problem_.solved_system(), request.outputs,
                       request.with_variance ? map.free_values() : std::vector<int>{});
  std::vector<Curves> result(problem_.units.size());
  executor.for_each(problem_.n_units(), [&](int unit) {
    const int n = length(request.times[unit]);
    if (n == 0) return;
    Solution solution;
    const std::vector<double> values = map.values(fitted.theta, unit);
    SolverOptions own = options;
    suit_to_seeds(own, problem_.system.layout, values);
    const Unit& series = problem_.units[unit];
    if (!Solver(plan).solve(values.data(), {series.t0, request.times[unit], series.events}, own,
                            n_free > 0, executor, solution)) {
      throw Failure("solve", solution.failure);
    }
    Table local(n * n_outputs, n_free);
    for (int row = 0; row < local.rows(); ++row) {
      const std::size_t at = static_cast<std::size_t>(row % n) * n_outputs + row / n;
      result[unit].values.push_back(solution.values[at]);
      std::copy_n(solution.sensitivities.data() + at * n_free, n_free, local[row]);
    }
    if (!request.with_variance) return;
    reduce_curves({map, fitted.theta, equations, unit}, map.n_shared, local, result[unit]);
  });
  return result;
}

}  // namespace lagfit
