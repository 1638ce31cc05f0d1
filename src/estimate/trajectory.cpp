#include "estimate/trajectory.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/failure.h"
#include "core/pool.h"
#include "estimate/uncertainty.h"

namespace lagfit {
namespace {

// By default the first steps use rough solutions, and the rest a tolerance that suits the noise.
constexpr double kRoughRtol = 1e-4, kLoosestRtol = 1e-6, kTightestRtol = 1e-8;
constexpr OptimizerOptions kRoughSteps{0.03, 1e-3, 15};
// Sigma is kept this many times above the solver's tolerance, whose errors would otherwise pass for
// a slope.
constexpr double kNoiseFloorRatio = 1e3;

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
// relative.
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
  const std::vector<double> values = problem.map.values(task.theta, 0);
  for (int state = 0; state < n_states; ++state) {
    const int v = problem.variable_of(state);
    const double initial = std::fabs(values[problem.system.layout.initial[state]]);
    const double size = v >= 0 ? most[v] : smallest;
    // A small seed that grows must be followed from the start.
    options.state_scale.push_back(initial > 0.0 ? std::clamp(initial, 1e-9 * size, size) : size);
  }
  return options;
}

class SolvedModel : public Predictor {
 public:
  SolvedModel(const Problem& problem, const SolvePlan& plan, SolverOptions options,
              const Executor& executor)
      : problem_(problem),
        options_(std::move(options)),
        executor_(executor),
        steps_(problem.units.size(), 0),
        trial_steps_(steps_),
        workspaces_([&plan] {
          return std::make_unique<Workspace>(Workspace{Solver(plan), {}, {}, {}});
        }) {}

  std::string predict(int index, const std::vector<double>& values,
                      Prediction& prediction) override {
    return workspaces_.borrow([&](Workspace& work) {
      const Unit& unit = problem_.units[index];
      work.request.t0 = unit.t0;
      work.request.times = unit.times;
      work.request.events = problem_.events;
      work.options = options_;
      // A trial point that needs far more steps than the current one is not worth them.
      if (options_.max_steps == 0) work.options.max_steps = 200000;
      if (steps_[index] > 0) work.options.max_all_steps = 2000 + 20 * steps_[index];
      const int n_free = problem_.map.n_free();
      if (!work.solver.solve(values.data(), work.request, work.options, n_free > 0, executor_,
                             work.solution)) {
        return work.solution.failure;
      }
      trial_steps_[index] = work.solution.steps;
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
    std::fill(steps_.begin(), steps_.end(), 0);
  }
  void accept() override { steps_ = trial_steps_; }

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
  std::vector<long> steps_, trial_steps_;
  Pool<Workspace> workspaces_;
};

}  // namespace

Trajectory::Trajectory(const Problem& problem, SolverOptions solver, const Control& control)
    : problem_(problem),
      solver_(std::move(solver)),
      control_(control),
      plan_(problem.solved_system(), problem.outputs, problem.map.free_values()) {
  solver_.sensitivity_slack = 100.0;
}

Estimate Trajectory::fit(const Task& task, const Executor& executor) const {
  NoiseModel noise = noise_of(problem_, task, 10.0 * kRoughRtol);
  SolvedModel model(problem_, plan_, suit_to_data(solver_, problem_, task), executor);
  Likelihood likelihood(problem_, model, noise, executor);
  likelihood.hold_noise(task.holds_noise);
  Estimate estimate;
  estimate.theta = task.theta;
  const std::vector<Group> groups = problem_.map.groups(task.constraints.equalities);
  OptimizerOptions options = control_.optimizer;
  if (task.is_warm()) options.damping = kWarmDamping;
  OptimizerSummary rough;
  if (solver_.rtol == 0.0 && options.max_iterations > kRoughSteps.max_iterations) {
    model.set_rtol(kRoughRtol);
    rough =
        minimize(likelihood, estimate.theta, task.constraints, groups,
                 {kRoughSteps.tolerance, options.damping, kRoughSteps.max_iterations}, executor);
    if (rough.stop == Stop::converged) options.damping = kWarmDamping;
    options.max_iterations -= rough.iterations;
  }
  const double rtol = solver_.rtol > 0.0 ? solver_.rtol : suit_to_noise(problem_, noise);
  model.set_rtol(rtol);
  noise.set_floor(std::min(kNoiseFloorRatio * rtol, 1e-2));
  estimate.summary =
      minimize(likelihood, estimate.theta, task.constraints, groups, options, executor);
  estimate.summary.iterations += rough.iterations;
  if (estimate.summary.stop == Stop::bad_start) return failed_estimate(task, likelihood.failure());
  const Prediction& prediction = likelihood.current();
  record_fit(problem_, prediction.mean, noise, estimate);
  if (task.wants_uncertainty) {
    estimate.uncertainty =
        assess_uncertainty(problem_, estimate.theta, likelihood.information(), noise,
                           estimate.noise, prediction, prediction.jacobian);
  }
  return estimate;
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
    equations = likelihood.information();
  }
  const int n_free = request.with_variance ? map.n_free() : 0, n_outputs = length(request.outputs);
  const SolvePlan plan(problem_.solved_system(), request.outputs,
                       request.with_variance ? map.free_values() : std::vector<int>{});
  std::vector<Curves> result(problem_.units.size());
  executor.for_each(problem_.n_units(), [&](int unit) {
    const int n = length(request.times[unit]);
    if (n == 0) return;
    Solution solution;
    if (!Solver(plan).solve(map.values(fitted.theta, unit).data(),
                            {problem_.units[unit].t0, request.times[unit], problem_.events},
                            options, n_free > 0, executor, solution)) {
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
