#include "solve/schedule.h"

#include <algorithm>

namespace lagfit {
namespace {

constexpr int kMethodOrder = 5;

}  // namespace

void Schedule::push(const Entry& entry) {
  if (entry.time >= end_ - 2.0 * dynamics_.nudge(end_)) return;
  pending_.push_back(entry);
  std::push_heap(pending_.begin(), pending_.end());
}

void Schedule::start(const SolveRequest& request, double end) {
  end_ = end;
  pending_.clear();
  push({request.t0, 0, nullptr});
  for (const Event& event : request.events) {
    if (event.time > request.t0) push({event.time, 0, nullptr});
  }
  switches_ = dynamics_.plan().time_switches.find(dynamics_.values(), request.t0, end);
  for (const Breakpoint& point : switches_) {
    push({point.time, point.order + 1, point.gradient.empty() ? nullptr : point.gradient.data()});
  }
  if (request.past == nullptr) add_history_knots(request.t0);
  limit_order();
}

void Schedule::add_history_knots(double t0) {
  const System& system = *dynamics_.plan().system;
  const Delays& delays = dynamics_.delays();
  for (int source : dynamics_.plan().rates.sources) {
    const Variable& variable = system.variables[source];
    if (variable.kind != Variable::Kind::state || variable.index >= system.n_declared) continue;
    const Signal& signal = system.layout.history[variable.index];
    for (int knot = 0; knot < static_cast<int>(signal.times.size()); ++knot) {
      const double time = signal.times[knot] + delays.length(variable.delay);
      if (signal.times[knot] < t0 && time > t0) {
        push({time, knot_order(signal, knot) + 1, delays.gradient(variable.delay)});
      }
    }
  }
}

// With d delays a breakpoint has C(d + m - 1, m) descendants m generations on. Orders that would
// have too many are left to error control. Jumps in the rates never are.
void Schedule::limit_order() {
  const auto n_delays = static_cast<double>(dynamics_.plan().feedback_delays.size());
  for (highest_order_ = 1; highest_order_ < kMethodOrder; ++highest_order_) {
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

const Schedule::Cluster& Schedule::pass(double time) {
  const double reach = 2.0 * dynamics_.nudge(time);
  cluster_.last = time;
  cluster_.order = kMethodOrder;
  cluster_.gradients.clear();
  while (!pending_.empty() && pending_.front().time <= cluster_.last + reach) {
    const Entry entry = pending_.front();
    std::pop_heap(pending_.begin(), pending_.end());
    pending_.pop_back();
    cluster_.last = std::max(cluster_.last, entry.time);
    cluster_.order = std::min(cluster_.order, entry.order);
    if (entry.order == 1 && entry.gradient != nullptr) cluster_.gradients.push_back(entry.gradient);
  }
  if (cluster_.order >= highest_order_) return cluster_;
  // The states jump at fixed times only, so the return of such a jump moves as the delay does.
  for (int delay : dynamics_.plan().feedback_delays) {
    const double later = time + dynamics_.delays().length(delay);
    const double* gradient = cluster_.order == 0 ? dynamics_.delays().gradient(delay) : nullptr;
    if (later > cluster_.last + reach) {
      push({later, cluster_.order + 1, gradient});
    } else if (gradient != nullptr) {
      cluster_.gradients.push_back(gradient);
    }
  }
  return cluster_;
}

}  // namespace lagfit
