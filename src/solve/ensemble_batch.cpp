#include "solve/ensemble_batch.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

using namespace tsitouras;

// Beyond so many steps, and so many for each stop, the equations are probably stiff.
constexpr long kSteps = 50000;
constexpr long kStepsPerStop = 200;
constexpr int kGenerations = 4;             // of returns of a jump, each one order smoother
constexpr std::size_t kMostReturns = 5000;  // in any generation after the first
constexpr double kTroughDepth = 1e3;

}  // namespace

BatchSolver::BatchSolver(const SolvePlan& plan, const TimeSwitches& switches,
                         const std::vector<char>& own_values)
    : plan_(plan), switches_(switches), dynamics_(plan, own_values) {
  for (const Node& node : plan.pulses.nodes) {
    pulses_differ_ = pulses_differ_ || (node.op == Op::parameter && own_values[node.index] != 0);
  }
}

// The switches in time, the knots of the history as lags reach them, and the returns of jumps.
void BatchSolver::list_stops(const double* values, double t0, double end) {
  const System& system = *plan_.system;
  const BoundDelays& delays = dynamics_.delays();
  std::vector<Stop> found;
  std::vector<double> returning{t0};
  for (const Breakpoint& point : switches_.find(values, t0, end)) {
    found.push_back({point.time, point.order == 0});
    if (point.order == 0) returning.push_back(point.time);
  }
  for (int source : plan_.rates.sources) {
    const Variable& variable = system.variables[source];
    if (variable.kind != Variable::Kind::state || variable.index >= system.n_declared) continue;
    for (double knot : system.layout.history[variable.index].times) {
      if (knot < t0) found.push_back({knot + delays.length(variable.delay), true});
    }
  }
  for (int generation = 0; generation < kGenerations; ++generation) {
    if (returning.size() * plan_.feedback_delays.size() > kMostReturns) {
      if (generation > 0) break;
      returning.resize(1);
    }
    std::vector<double> next;
    for (double time : returning) {
      for (int delay : plan_.feedback_delays) next.push_back(time + delays.length(delay));
    }
    for (double time : next) found.push_back({time, generation == 0});
    returning.swap(next);
  }
  std::sort(found.begin(), found.end(), [](Stop a, Stop b) { return a.time < b.time; });
  stops_.assign(1, {t0, true});
  for (const Stop& stop : found) {
    const double reach = 4.0 * dynamics_.nudge(stop.time);
    if (stop.time >= end - reach) break;
    if (stop.time > stops_.back().time + reach) stops_.push_back(stop);
    stops_.back().jumps = stops_.back().jumps || stop.jumps;
  }
  stops_.push_back({end, false});
}

// The defaults are those of Solver.
void BatchSolver::configure(const SolveRequest& request, const SolverOptions& options) {
  const int size = dynamics_.size(), lanes = result_->columns();
  for (auto* vector : {&y_, &y1_, &f_, &f1_, &stage_}) vector->assign(size, 0.0);
  inner_.assign(5 * y_.size(), 0.0);
  dynamics_.initial_values(y_.data());
  lowest_.assign(size, INFINITY);
  rtol_ = options.rtol > 0.0 ? options.rtol : 1e-9;
  atol_.assign(size, options.atol);
  for (int lane = 0; options.atol <= 0.0 && lane < lanes; ++lane) {
    double largest = 0.0;
    for (int i = lane; i < size; i += lanes) largest = std::max(largest, std::fabs(y_[i]));
    const double scale = largest > 0.0 ? std::clamp(largest, 1e-30, 1.0) : 1.0;
    for (int i = lane; i < size; i += lanes) atol_[i] = 0.01 * rtol_ * scale;
  }
  max_width_ = options.max_step > 0.0 ? options.max_step : INFINITY;
  if (options.max_step <= 0.0 && plan_.uses_time) {
    max_width_ = request.times.front() - request.t0;
    for (int i = 1; i < length(request.times); ++i) {
      max_width_ = std::max(max_width_, request.times[i] - request.times[i - 1]);
    }
  }
  max_width_ = std::min({max_width_, dynamics_.shortest_delay(), switches_.longest_step()});
  const long n_stops = length(stops_);
  steps_left_ =
      options.max_steps > 0 ? options.max_steps + n_stops : kSteps + kStepsPerStop * n_stops;
  width_ = 1e-6 * (request.times.back() - request.t0);
}

bool BatchSolver::solve(const Table& values, const SolveRequest& request,
                        const SolverOptions& options, const Executor& executor, Table& result) {
  const double end = request.times.back();
  if (!(end > request.t0) || !dynamics_.bind(values, request.t0, end)) return false;
  result.reset(length(request.times) * plan_.n_outputs(), values.rows());
  result_ = &result;
  times_ = &request.times;
  time_ = request.t0;
  next_output_ = 0;
  list_stops(values[0], request.t0, end);
  configure(request, options);
  if (!plan_.pulses.empty()) {
    pulses_.resize(pulses_differ_ ? values.rows() : 1, PulseSearch(plan_.pulses));
    for (int i = 0; i < length(pulses_); ++i) pulses_[i].bind(values[i], dynamics_.delays());
  }
  if ((end - time_) / max_width_ > static_cast<double>(steps_left_)) return false;
  if (request.times.front() == time_) {
    dynamics_.outputs(time_, y_.data(), result[0]);
    next_output_ = 1;
  }
  for (int i = 0; i + 1 < length(stops_); ++i) {
    if (stops_[i].jumps) dynamics_.rates(time_ + dynamics_.nudge(time_), y_.data(), f_.data());
    if (!advance(stops_[i + 1].time, executor)) return false;
  }
  return true;
}

bool BatchSolver::advance(double stop, const Executor& executor) {
  const double earliest = time_ + dynamics_.nudge(time_), latest = stop - dynamics_.nudge(stop);
  bool just_rejected = false;
  while (time_ < stop) {
    if (--steps_left_ < 0 || width_ < dynamics_.nudge(time_)) return false;
    if (steps_left_ % 256 == 0) executor.poll();
    const double planned = std::min(width_, max_width_), left = stop - time_;
    const bool is_last = left <= planned + dynamics_.nudge(stop);
    const double width =
        width_to_pulse(is_last ? left : std::min(planned, 0.5 * left), earliest, latest);
    const double error = attempt(width, earliest, latest);
    const double growth = 0.9F * std::pow(static_cast<float>(std::clamp(error, 1e-6, 1e5)), -0.2F);
    if (error > 1.0) {
      width_ = width * growth;
      just_rejected = true;
      continue;
    }
    // A step that was cut short says little against the width that was planned.
    const double proposed = width * std::min(growth, just_rejected ? 1.0 : 5.0);
    width_ = width < planned && growth >= 1.0 ? std::max(width_, proposed) : proposed;
    just_rejected = false;
    if (leaves_trough()) return false;
    commit(width == left ? stop : time_ + width);
  }
  return true;
}

double BatchSolver::width_to_pulse(double width, double earliest, double latest) {
  for (PulseSearch& search : pulses_) {
    const double last = std::min(time_ + width, latest);
    const double pulse = search.end_of_step(std::max(time_, earliest), last, latest);
    if (pulse < last && pulse > time_ + dynamics_.nudge(time_)) width = pulse - time_;
  }
  return width;
}

// Whether a state that fell or began far under what rtol governs has grown a long way since.
bool BatchSolver::leaves_trough() {
  const bool is_first = time_ == stops_.front().time;
  for (int i = 0; i < length(y_); ++i) {
    const double before = std::fabs(y_[i]), after = std::fabs(y1_[i]);
    if (after > kTroughDepth * lowest_[i] && after * rtol_ > atol_[i]) return true;
    const bool has_sunk = kTroughDepth * before * rtol_ < atol_[i] && before > 0.0;
    if (has_sunk && (after <= before || is_first)) lowest_[i] = before;
  }
  return false;
}

Rates BatchSolver::stage_rates() const {
  const double* inner = inner_.data();
  const std::size_t size = y_.size();
  return {f_.data(),        inner,     inner + size, inner + 2 * size, inner + 3 * size,
          inner + 4 * size, f1_.data()};
}

// Fills y1_ and f1_, and returns the largest error over what is allowed. The rates are read just
// inside the stops on either side.
double BatchSolver::attempt(double width, double earliest, double latest) {
  const int size = length(y_);
  const Rates rates = stage_rates();
  const double* y = y_.data();
  double* inner = inner_.data();
  const auto at = [&](double node) {
    return std::min(std::max(time_ + node * width, earliest), latest);
  };
  dynamics_.foresee({at(kNodes[0]), at(kNodes[1]), at(kNodes[2]), at(kNodes[3]), at(1.0)});
  const auto stage = [&](const auto& weights, int moment, double* point, double* rate) {
    combine(weights, rates, y, width, size, point);
    dynamics_.rates_at(moment, point, rate);
  };
  stage(kStage2, 0, stage_.data(), inner);
  stage(kStage3, 1, stage_.data(), inner + size);
  stage(kStage4, 2, stage_.data(), inner + 2 * size);
  stage(kStage5, 3, stage_.data(), inner + 3 * size);
  stage(kStage6, 4, stage_.data(), inner + 4 * size);
  stage(kSolution, 4, y1_.data(), f1_.data());
  double worst = 0.0;
  Pair poison{0.0, 0.0};  // stays zero while all is finite
  for (int i = 0; i < size; i += 2) {
    const Pair level = larger_size(load(y + i), load(&y1_[i]));
    const Pair ratio = weighted(kError, rates, i) / (load(&atol_[i]) + rtol_ * level);
    poison += 0.0 * (ratio + load(&y1_[i]));
    worst = std::max(worst, std::max(std::fabs(ratio[0]), std::fabs(ratio[1])));
  }
  return poison[0] + poison[1] == 0.0 ? width * worst : INFINITY;
}

void BatchSolver::commit(double time) {
  const auto is_due = [&] {
    return next_output_ < length(*times_) && (*times_)[next_output_] <= time;
  };
  History& history = dynamics_.history();
  if (dynamics_.memory() > 0.0 || is_due()) {
    history.forget(time_ - dynamics_.memory() - 4.0 * dynamics_.nudge(time_));
    write_dense(y_.data(), time - time_, stage_rates(), length(y_),
                history.push(time_, time - time_));
  }
  for (; is_due(); ++next_output_) {
    const double at = (*times_)[next_output_];
    const DensePoint point = history.latest(at);
    for (int i = 0; i < length(y_); i += 2) store(&stage_[i], point.pair(i));
    dynamics_.outputs(at, stage_.data(), (*result_)[next_output_ * plan_.n_outputs()]);
  }
  time_ = time;
  y_.swap(y1_);
  f_.swap(f1_);
}

}  // namespace lagfit
