#include "path/trajectory/solved_model.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <utility>

#include "core/failure.h"
#include "path/trajectory/reset_sides.h"
#include "problem/twins.h"

namespace lagfit {
namespace {

constexpr double kSmallestSeed = 1e-200;  // beside the data
constexpr double kGuessMargin = 0.1;      // on the size of a hidden state
constexpr double kResetReach = 3.0;       // in times between observations
constexpr double kObservationWork = 150.0;

// See read_prediction().
struct Cells {
  double operator()(int time, int output, double* gradient) const {
    const std::size_t at = static_cast<std::size_t>(time) * n_outputs + output;
    add_scaled(n_free, 1.0, solution.sensitivities.data() + at * n_free, gradient);
    return solution.values[at];
  }

  const Solution& solution;
  int n_outputs, n_free;
};

}  // namespace

// The absolute tolerance of a state follows the size of its data: their smallest, if errors are
// relative. A hidden state may be in far smaller units than any data.
SolverOptions suit_to_data(SolverOptions options, const Problem& problem,
                           const std::vector<double>& y) {
  if (options.atol > 0.0) return options;
  const int n_states = problem.system.n_declared;
  const double infinity = std::numeric_limits<double>::infinity();
  std::vector<double> least(problem.outputs.size(), infinity), most(problem.outputs.size(), 0.0);
  for (int i = 0; i < problem.n_observations(); ++i) {
    const int v = problem.variable[i];
    const bool is_share = problem.space.noise[v].family->has_trials;
    const double size = is_share ? y[i] / problem.recording.given[i] : std::fabs(y[i]);
    most[v] = std::max(most[v], size);
    if (size > 0.0) least[v] = std::min(least[v], size);
  }
  double smallest = infinity;
  for (int v = 0; v < problem.n_variables(); ++v) {
    const NoiseSpec& spec = problem.space.noise[v];
    const bool is_relative = spec.family->on_log_scale || !spec.family->has_scale ||
                             spec.power != 0 || spec.has_formula();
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
void suit_to_start(const SolverOptions& options, const System& system, UnitJob& job) {
  job.options = options;
  for (int state = 0; state < length(options.state_scale); ++state) {
    double& size = job.options.state_scale[state];
    const double initial = std::fabs(job.values[system.layout.initial[state]]);
    if (initial > 0.0) size = std::clamp(initial, kSmallestSeed * size, size);
  }
}

SolvedModel::SolvedModel(const Problem& problem, const SolvePlan& plan, SolverOptions solver,
                         const Executor& executor)
    : options(std::move(solver)),
      problem_(problem),
      plan_(plan),
      executor_(executor),
      solver_(plan) {}

void SolvedModel::prepare_prediction(int unit, double max_work, UnitJob& job) const {
  const Unit& own = problem_.units[unit];
  own.fill(job.request);
  suit_to_start(options, problem_.system, job);
  job.options.max_work = std::min(options.max_work, max_work);
  if (slack_ > 0.0) job.options.jumps_ahead = kResetReach * own.spacing();
}

Outcome SolvedModel::read_outcome(int unit, UnitJob& job, Prediction& prediction) const {
  const Unit& own = problem_.units[unit];
  executor_.charge(job.solution.work + kObservationWork * (own.end() - own.begin()));
  if (!job.is_solved) return {job.solution.failure};
  if (!job.solution.jumps.empty()) {
    prediction.penalties[unit] = choose_sides(problem_, own, *noise_, slack_ * own.spacing(),
                                              job.options.jumps_ahead, job.solution);
  }
  const Cells cells{job.solution, plan_.n_outputs(), prediction.jacobian.columns()};
  return {read_prediction(problem_, unit, cells, prediction), job.work_alone};
}

Outcome SolvedModel::predict(int unit, const std::vector<double>& values, double max_work,
                             Prediction& prediction) {
  Outcome outcome;
  const auto prepare = [&](int /*unit*/, UnitJob& job) {
    job.values = values;
    prepare_prediction(unit, max_work, job);
    return true;
  };
  const auto finish = [&](int /*unit*/, UnitJob& job) {
    outcome = read_outcome(unit, job, prediction);
  };
  solver_.solve(unit, prediction.jacobian.columns() > 0, executor_, std::cref(prepare),
                std::cref(finish));
  return outcome;
}

void SolvedModel::predict_all(const Batch& batch, const Take& take, const Executor& executor) {
  if (batch.jobs.empty()) return;
  const Twins twins = find_twins(problem_, batch);
  const auto prepare = [&](int solve, UnitJob& job) {
    const int i = twins.firsts[solve];
    job.values = batch.values(i);
    prepare_prediction(batch.jobs[i].unit, batch.jobs[i].max_work, job);
    return true;
  };
  const auto finish = [&](int solve, UnitJob& job) {
    for (int i = twins.firsts[solve]; i >= 0; i = twins.next[i]) {
      take(i, read_outcome(batch.jobs[i].unit, job, *batch.jobs[i].prediction));
      job.solution.work = 0.0;
    }
  };
  solver_.solve_all(length(twins.firsts), options, batch.jobs[0].prediction->jacobian.columns() > 0,
                    executor, prepare, finish, batch.needs_all);
}

void SolvedModel::trace(const std::vector<double>& theta, const CurveRequest& request,
                        const std::function<void(int, Curves)>& take) {
  solver_.solve_all(
      problem_.n_units(), options, plan_.n_free() > 0, executor_,
      [&](int unit, UnitJob& job) {
        if (request.times[unit].empty()) return false;
        job.values = problem_.values(theta, unit);
        job.request = request.of(problem_, unit);
        suit_to_start(options, problem_.system, job);
        return true;
      },
      [&](int unit, const UnitJob& job) {
        if (!job.is_solved) throw Failure("solve", job.solution.failure);
        const Cells cells{job.solution, plan_.n_outputs(), plan_.n_free()};
        take(unit, read_curves(request, unit, plan_.n_free(), cells));
      });
}

}  // namespace lagfit
