#include "solve/schedule.h"

#include <algorithm>

#include "core/failure.h"
#include "core/vectors.h"

namespace lagfit {
namespace {

constexpr std::size_t kFewNodes = 12;
// After so many returns through a recurrence, kinks are left to error control, and then jumps are
// refused.
constexpr int kMostNeutralKinks = 10000, kMostNeutralJumps = 1000000;

}  // namespace

void Schedule::push(const Entry& entry) {
  if (entry.time >= end_ - 2.0 * dynamics_.nudge(end_)) return;
  pending_.push_back(entry);
  std::push_heap(pending_.begin(), pending_.end());
}

void Schedule::start(const SolveRequest& request, double end) {
  end_ = end;
  pending_.clear();
  landmarks_.clear();
  speeds_.clear();
  n_neutral_returns_ = 0;
  push({request.t0, 0, nullptr});
  for (const Event& event : request.events) {
    const bool is_infusion = dynamics_.is_infusion(event);
    const double stop = event.time + event.duration;
    if (event.time > request.t0) push({event.time, is_infusion ? 1 : 0, nullptr});
    if (is_infusion && stop > request.t0) push({stop, 1, nullptr});
  }
  add_time_switches(request.t0);
  if (dynamics_.has_mesh()) {
    highest_order_ = 0;  // on a mesh nothing returns as sharply as it left
    return;
  }
  if (request.past == nullptr) add_lagged_knots(request.t0, request.t0);
  add_knot_landmarks(request.t0);
  limit_order();
}

void Schedule::start_prelude(const SolveRequest& request, double from) {
  end_ = request.t0;
  pending_.clear();
  landmarks_.clear();
  speeds_.clear();
  highest_order_ = 0;
  add_time_switches(from);
  for (int lag = 0; lag < dynamics_.lags().size(); ++lag) {
    push({request.t0 - dynamics_.lags().lookback(lag), 1, nullptr});
  }
  if (request.past != nullptr) return;
  add_lagged_knots(from, request.t0);
  for (int state = 0; state < dynamics_.plan().system->n_declared; ++state) {
    add_history_knots(state, kNoDelay, from, request.t0);
  }
}

void Schedule::add_time_switches(double from) {
  switches_ = dynamics_.plan().time_switches.find(dynamics_.values(), from, end_);
  for (const Breakpoint& point : switches_) {
    push({point.time, point.order + 1, point.gradient.empty() ? nullptr : point.gradient.data()});
  }
}

void Schedule::add_lagged_knots(double from, double t0) {
  const System& system = *dynamics_.plan().system;
  for (int source : dynamics_.plan().sources) {
    const Variable& variable = system.variables[source];
    if (variable.kind == Variable::Kind::state && variable.index < system.n_declared &&
        !system.varies(variable.delay)) {
      add_history_knots(variable.index, variable.delay, from, t0);
    }
  }
}

void Schedule::add_history_knots(int state, int delay, double from, double t0) {
  const BoundDelays& delays = dynamics_.delays();
  const Signal& signal = dynamics_.plan().system->layout.history[state];
  for (int knot = 0; knot < static_cast<int>(signal.times.size()); ++knot) {
    const double time = signal.times[knot] + delays.length(delay);
    if (signal.times[knot] < t0 && time > from) {
      push({time, knot_order(signal, knot) + 1, delays.gradient(delay)});
    }
  }
}

// The steps of a history or an input that is read at a delay that varies.
void Schedule::add_knot_landmarks(double t0) {
  const System& system = *dynamics_.plan().system;
  for (int source : dynamics_.plan().sources) {
    const Variable& variable = system.variables[source];
    const bool is_input = variable.kind == Variable::Kind::input;
    if (!system.varies(variable.delay) || (!is_input && variable.index >= system.n_declared))
      continue;
    const Signal& signal =
        (is_input ? system.layout.parameters : system.layout.history)[variable.index];
    for (int knot = 0; signal.degree == 0 && knot < length(signal.times); ++knot) {
      const double time = signal.knots(dynamics_.values())[knot];
      if (is_input || time < t0) add_landmark({time, 0, nullptr});
    }
  }
}

void Schedule::add_landmark(const Landmark& landmark) {
  const auto is_before = [&](const Landmark& other) { return other.time < landmark.time; };
  const auto place = std::partition_point(landmarks_.begin(), landmarks_.end(), is_before);
  if (place == landmarks_.end() || place->time > landmark.time) {
    landmarks_.insert(place, landmark);
  } else if (landmark.order < place->order ||
             (landmark.order == place->order && landmark.gradient != nullptr)) {
    *place = landmark;
  }
}

const double* Schedule::keep_sum(const double* speed, const double* also) {
  const int width = dynamics_.shape().width;
  if (width == 0) return nullptr;
  double* sum = speeds_.emplace_back(width, 0.0).data();
  for (const double* part : {speed, also}) {
    if (part != nullptr) add_multiple(1.0, part, dynamics_.shape().n_free, sum);
  }
  return sum;
}

void Schedule::add_reset(double time, const double* speed) {
  cluster_.order = 0;
  add_kernel_returns(time);
  if (!dynamics_.plan().varying_delays.empty()) add_landmark({time, 0, keep_sum(speed, nullptr)});
  for (int delay : dynamics_.plan().feedback_delays) {
    const double later = time + dynamics_.delays().length(delay);
    if (!dynamics_.plan().system->varies(delay) &&
        later > cluster_.last + 2.0 * dynamics_.nudge(time)) {
      push({later, 1, keep_sum(speed, dynamics_.delays().gradient(delay)), true, true});
    }
  }
}

// A jump in what a kernel averages comes back as a kink in the rates at the kernel's first and
// last node, and one order smoother at the others. The rest, and those others if they are many,
// are left to error control.
void Schedule::add_kernel_returns(double time) {
  for (int lag : dynamics_.plan().feedback_lags) {
    const DistributedLag& spec = dynamics_.lags()[lag].lag();
    if (cluster_.order > (spec.accumulates ? 1 : 0)) continue;
    const std::vector<double>& nodes = spec.kernel.nodes;
    for (double age : nodes) {
      if (time + age <= cluster_.last + 2.0 * dynamics_.nudge(time)) continue;
      const bool is_end = age == nodes.front() || age == nodes.back();
      if (is_end || nodes.size() <= kFewNodes) push({time + age, is_end ? 2 : 3, nullptr});
    }
  }
}

// A jump in a recurrence is one in the rates, and so is each of its returns.
void Schedule::add_neutral_returns(double time, const double* speed) {
  const int order = std::max(cluster_.order, 1);
  if (order > 1 &&
      (order >= std::min(highest_order_ + 1, kSmooth) || n_neutral_returns_ > kMostNeutralKinks))
    return;
  if (speed == nullptr) speed = cluster_.echo;
  if (speed == nullptr && !cluster_.gradients.empty()) speed = cluster_.gradients.front();
  for (int delay : dynamics_.plan().neutral_delays) {
    if (++n_neutral_returns_ > kMostNeutralJumps) {
      throw Failure(
          "solve",
          "A quantity that reads its own past would jump over a million times. Its delays "
          "are too short, or too many, for this span of time.");
    }
    if (dynamics_.plan().system->varies(delay)) {
      add_landmark({time, cluster_.order, order == 1 ? keep_sum(speed, nullptr) : nullptr});
      continue;
    }
    const double* gradient = dynamics_.delays().gradient(delay);
    const bool moves = order == 1 && (speed != nullptr || gradient != nullptr);
    push({time + dynamics_.delays().length(delay), order,
          moves ? keep_sum(speed, gradient) : nullptr, cluster_.is_sharp, moves});
  }
}

// With d delays a breakpoint has C(d + m - 1, m) descendants m generations on. Orders that would
// have too many are left to error control. Jumps in the rates never are.
void Schedule::limit_order() {
  const auto n_delays = static_cast<double>(dynamics_.plan().feedback_delays.size());
  for (highest_order_ = 1; highest_order_ < kSmooth; ++highest_order_) {
    const int order = highest_order_ + 1;
    double count = 0.0;
    for (const Entry& entry : pending_) {
      double descendants = entry.order < order ? 1.0 : 0.0;
      for (int m = 1; m <= order - entry.order; ++m) descendants *= (n_delays + m - 1) / m;
      count += descendants;
    }
    const double allowed = order == 2 ? 1e5 : 200.0 + 2.0 * static_cast<double>(pending_.size());
    if (count > allowed) return;
  }
}

const Schedule::Cluster& Schedule::pass(double time, const double* speed) {
  const double reach = 2.0 * dynamics_.nudge(time);
  cluster_.last = time;
  cluster_.order = kSmooth;
  cluster_.gradients.clear();
  cluster_.echo = nullptr;
  cluster_.is_sharp = false;
  while (!pending_.empty() && pending_.front().time <= cluster_.last + reach) {
    const Entry entry = pending_.front();
    std::pop_heap(pending_.begin(), pending_.end());
    pending_.pop_back();
    cluster_.last = std::max(cluster_.last, entry.time);
    cluster_.order = std::min(cluster_.order, entry.order);
    cluster_.is_sharp = cluster_.is_sharp || entry.is_sharp;
    if (entry.is_echo) cluster_.echo = entry.gradient;
    if (entry.order == 1 && entry.gradient != nullptr) cluster_.gradients.push_back(entry.gradient);
  }
  if (highest_order_ > 0) {
    add_kernel_returns(time);
    add_neutral_returns(time, speed);
  }
  if (cluster_.order >= highest_order_) return cluster_;
  if (cluster_.is_sharp && !dynamics_.plan().varying_delays.empty()) {
    add_landmark({time, cluster_.order, nullptr});
  }
  // Events are at fixed times, so the return of such a jump moves as the delay does.
  for (int delay : dynamics_.plan().feedback_delays) {
    if (dynamics_.plan().system->varies(delay)) continue;
    const double later = time + dynamics_.delays().length(delay);
    const double* gradient = cluster_.order == 0 ? dynamics_.delays().gradient(delay) : nullptr;
    if (later > cluster_.last + reach) {
      push({later, cluster_.order + 1, gradient, cluster_.is_sharp});
    } else if (gradient != nullptr) {
      cluster_.gradients.push_back(gradient);
    }
  }
  return cluster_;
}

}  // namespace lagfit
