#include "solve/solver.h"

#include <algorithm>
#include <new>
#include <optional>
#include <utility>

#include "core/failure.h"
#include "solve/integrator.h"

namespace lagfit {
namespace {

constexpr int kMostRepeats = 3;
// A repeat may take this many times the work so far, and a little more. No step can follow a state
// that is only rounding error, so beyond that the solution stands as it was.
constexpr double kDearer = 100.0, kLeastWork = 1e8;
constexpr double kLongestSettling = 1e15;  // in spans of the solve
constexpr int kLeastDividedElements = 64, kMostFreeInPart = 8;

// The rows of a solution at one time, repeated.
void repeat_rows(std::size_t count, std::vector<double>& rows) {
  const std::vector<double> one = std::exchange(rows, {});
  for (std::size_t i = 0; i < count; ++i) rows.insert(rows.end(), one.begin(), one.end());
}

}  // namespace

// Runs one plan's integrator as often as the default atol needs.
class Solver::Repeater {
 public:
  Repeater(const SolvePlan& plan, WorkMeter& meter) : meter_(meter), integrator_(plan, meter) {}

  bool solve(const Integrator::Task& task, const SolveRequest& request,
             const SolverOptions& options, Solution& solution);
  // The same to a rest, from the request's start and with its events. The solution has one time.
  bool settle(Integrator::Task task, SolveRequest request, SolverOptions options,
              Solution& solution);
  // The states and sensitivities at that rest.
  const double* rest() const { return rest_.data(); }

 private:
  WorkMeter& meter_;
  Integrator integrator_;
  std::vector<double> rest_;
};

bool Solver::Repeater::solve(const Integrator::Task& task, const SolveRequest& request,
                             const SolverOptions& options, Solution& solution) {
  const bool seeks_rest = task.rest_span > 0.0;
  std::vector<Depth> depths;
  const auto attempt = [&](const SolverOptions& settings) {
    solution.failure.clear();
    solution.doubt.kind.clear();
    try {
      integrator_.run(task, request, settings, depths, solution);
      if (seeks_rest) rest_ = integrator_.state();
    } catch (const Failure& failure) {
      solution.failure = failure.what();
      if (!solution.doubt.kind.empty()) solution.failure += " " + solution.doubt.message;
    } catch (const std::bad_alloc&) {
      solution.failure = "There is not enough memory to solve these equations.";
    }
    return solution.failure.empty();
  };
  bool is_solved = attempt(options);
  std::optional<SolverOptions> finer;
  for (int repeat = 0; repeat < kMostRepeats && options.atol <= 0.0; ++repeat) {
    const std::vector<Depth>& sunken = integrator_.sunken();
    std::vector<double> scales =
        is_solved || seeks_rest ? integrator_.better_scales() : std::vector<double>{};
    if (sunken.empty() && scales.empty()) break;
    if (!finer) finer = options;
    if (!scales.empty()) finer->state_scale = std::move(scales);
    finer->max_work = std::min(options.max_work, kDearer * meter_.total() + kLeastWork);
    depths.insert(depths.end(), sunken.begin(), sunken.end());
    Solution earlier = solution;
    const bool was_solved = std::exchange(is_solved, attempt(*finer));
    if (was_solved && !is_solved && meter_.total() <= options.max_work) {
      solution = std::move(earlier);
      return true;
    }
  }
  return is_solved;
}

// The way to a rest is no part of what was asked for, so only `rtol` and the limits carry over.
bool Solver::Repeater::settle(Integrator::Task task, SolveRequest request, SolverOptions options,
                              Solution& solution) {
  const double span = request.times.back() - request.t0;
  task.rest_span = span > 0.0 ? span : 1.0;
  request.times = {request.t0 + kLongestSettling * task.rest_span};
  request.marks.clear();
  options.method = SolverOptions::Method::automatic;
  options.atol = options.max_step = options.jumps_ahead = 0.0;
  options.elements = 0;
  const bool is_at_rest = solve(task, request, options, solution);
  solution.doubt.kind.clear();
  return is_at_rest;
}

// Solves for the sensitivities in some of the free values.
struct Solver::Part {
  Part(const SolvePlan& whole, int begin, int end)
      : plan(*whole.system, whole.outputs, {whole.free.begin() + begin, whole.free.begin() + end}),
        solver(plan),
        first(begin) {}

  SolvePlan plan;
  Solver solver;
  int first;
  Solution solution{};
};

Solver::Solver(const SolvePlan& plan)
    : plan_(&plan),
      meter_(std::make_unique<WorkMeter>()),
      own_(std::make_unique<Repeater>(plan, *meter_)),
      settler_(plan.settling ? std::make_unique<Repeater>(*plan.settling, *meter_) : nullptr) {}
Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

// A rate on a mesh takes about a microsecond, which is too little to share out node by node. So the
// nodal sensitivities are divided by free value, whatever the threads, and each part is a solve.
// Where a reset acts, all must see it at the same time.
bool Solver::solve(const double* values, const SolveRequest& request, const SolverOptions& options,
                   bool sensitivities, const Executor& executor, Solution& solution) {
  const bool is_divided = sensitivities && options.elements >= kLeastDividedElements &&
                          plan_->n_carried() > 2 && plan_->system->resets.empty() &&
                          !(plan_->memory_delays.empty() && plan_->feedback_lags.empty());
  return is_divided ? solve_in_parts(values, request, options, executor, solution)
                    : solve_whole(values, request, options, sensitivities, executor, solution);
}

bool Solver::solve_in_parts(const double* values, const SolveRequest& request,
                            const SolverOptions& options, const Executor& executor,
                            Solution& solution) {
  const int n_free = plan_->n_free(), n_pairs = (n_free + 1) / 2;
  const int n_parts = 2 * (1 + (n_free - 1) / (2 * kMostFreeInPart));
  const auto edge = [&](int i) { return std::min(2 * part_begin(n_pairs, i, n_parts), n_free); };
  for (int i = length(parts_); i < n_parts; ++i) {
    parts_.push_back(std::make_unique<Part>(*plan_, edge(i), edge(i + 1)));
  }
  executor.for_each(n_parts, [&](int i) {
    parts_[i]->solver.solve_whole(values, request, options, true, executor, parts_[i]->solution);
  });
  solution = parts_[0]->solution;
  solution.sensitivities.resize(solution.values.size() * n_free);
  solution.work = 0.0;
  for (const std::unique_ptr<Part>& part : parts_) {
    solution.work += part->solution.work;
    if (solution.failure.empty()) solution.failure = part->solution.failure;
    const std::size_t width = part->plan.free.size();
    for (std::size_t cell = 0; solution.failure.empty() && cell < solution.values.size(); ++cell) {
      std::copy_n(&part->solution.sensitivities[cell * width], width,
                  &solution.sensitivities[cell * n_free + part->first]);
    }
  }
  return solution.failure.empty();
}

bool Solver::solve_whole(const double* values, const SolveRequest& request,
                         const SolverOptions& options, bool sensitivities, const Executor& executor,
                         Solution& solution) {
  const System& system = *plan_->system;
  std::vector<double> completed;
  if (system.layout.start >= 0 && request.past == nullptr) {
    completed.assign(values, values + system.layout.n_values);
    system.set_start(request.t0, completed.data());
    values = completed.data();
  }
  solution.steps = solution.stiff_steps = solution.rejected_steps = 0;
  solution.spacing = 0.0;
  meter_->start(executor);
  Integrator::Task task{values, sensitivities};
  const bool has_times = !request.times.empty();
  bool is_solved = true;
  if (settler_ && has_times) {
    const double t0 = plan_->settling->uses_time ? request.t0 : 0.0;
    Solution way;
    is_solved =
        settler_->settle(task, {t0, {t0 + (request.times.back() - request.t0)}, {}}, options, way);
    solution.failure = is_solved ? "" : describe_unrest(way.failure, true);
    task.departure = settler_->rest();
  }
  if (is_solved && has_times && system.is_shown_at_rest(values)) {
    // A rest is judged by the Jacobian, which does not show what a delay makes unstable.
    if (!plan_->feedback_delays.empty() || !plan_->feedback_lags.empty()) {
      throw Failure("method",
                    "`steady() ~ late` cannot be combined with a lag in a rate. "
                    "Solve to a late time instead.");
    }
    is_solved = own_->settle(task, request, options, solution);
    if (!is_solved) solution.failure = describe_unrest(solution.failure, false);
    repeat_rows(request.times.size(), solution.values);
    repeat_rows(request.times.size(), solution.sensitivities);
  } else if (is_solved) {
    is_solved = own_->solve(task, request, options, solution);
  }
  solution.work = meter_->total();
  return is_solved;
}

}  // namespace lagfit
