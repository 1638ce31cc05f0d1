#include "path/trajectory/solved_model.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <memory>
#include <utility>

#include "core/failure.h"
#include "path/trajectory/reset_sides.h"

namespace lagfit {
namespace {

constexpr double kSmallestSeed = 1e-200;  // beside the data
constexpr double kGuessMargin = 0.1;      // on the size of a hidden state
constexpr double kResetReach = 3.0;       // in times between observations
constexpr double kObservationWork = 150.0;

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
    const double size = is_share ? y[i] / problem.given[i] : std::fabs(y[i]);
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

SolvedModel::SolvedModel(const Problem& problem, const SolvePlan& plan, SolverOptions solver,
                         const Executor& executor)
    : options(std::move(solver)),
      problem_(problem),
      plan_(plan),
      executor_(executor),
      workspaces_([&plan] {
        return std::make_unique<Workspace>(Workspace{Solver(plan), plan.n_outputs()});
      }) {}

double SolvedModel::Workspace::operator()(int time, int output, double* gradient) const {
  const std::size_t at = static_cast<std::size_t>(time) * n_outputs + output;
  add_scaled(n_free, 1.0, solution.sensitivities.data() + at * n_free, gradient);
  return solution.values[at];
}

// A small seed that grows must be followed from the start.
bool SolvedModel::solve(Workspace& work, const std::vector<double>& values,
                        const SolveRequest& request) const {
  for (int state = 0; state < length(work.options.state_scale); ++state) {
    double& size = work.options.state_scale[state];
    const double initial = std::fabs(values[problem_.system.layout.initial[state]]);
    if (initial > 0.0) size = std::clamp(initial, kSmallestSeed * size, size);
  }
  return work.solver.solve(values.data(), request, work.options, work.n_free > 0, executor_,
                           work.solution);
}

Outcome SolvedModel::predict(int unit, const std::vector<double>& values, double max_work,
                             Prediction& prediction) {
  return workspaces_.borrow([&](Workspace& work) -> Outcome {
    const Unit& own = problem_.units[unit];
    work.n_free = prediction.jacobian.columns();
    work.options = options;
    work.options.max_work = std::min(options.max_work, max_work);
    if (slack_ > 0.0) work.options.jumps_ahead = kResetReach * own.spacing();
    const bool is_solved = solve(work, values, own.request());
    executor_.charge(work.solution.work + kObservationWork * (own.end() - own.begin()));
    if (!is_solved) return {work.solution.failure};
    if (!work.solution.jumps.empty()) {
      prediction.penalties[unit] = choose_sides(problem_, own, *noise_, slack_ * own.spacing(),
                                                work.options.jumps_ahead, work.solution);
    }
    return {read_prediction(problem_, unit, std::cref(work), prediction), work.solution.work};
  });
}

Curves SolvedModel::trace(int unit, const std::vector<double>& values,
                          const CurveRequest& request) {
  return workspaces_.borrow([&](Workspace& work) {
    work.n_free = plan_.n_free();
    work.options = options;
    if (!solve(work, values, request.of(problem_, unit))) {
      throw Failure("solve", work.solution.failure);
    }
    return read_curves(request, unit, work.n_free, std::cref(work));
  });
}

}  // namespace lagfit
