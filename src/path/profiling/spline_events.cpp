#include "path/profiling/spline_events.h"

#include <algorithm>
#include <map>
#include <utility>

namespace lagfit {
namespace {

double moment(const Unit& unit) { return 1e-7 * (unit.times.back() - unit.t0); }

// The first of the breaks that is not well before `time`, and whether it is at that time.
auto find_near(const std::vector<SplineBreak>& breaks, const Unit& unit, double time) {
  const double close = 4.0 * moment(unit);
  const auto near = std::partition_point(
      breaks.begin(), breaks.end(), [&](const SplineBreak& b) { return b.at.time < time - close; });
  return std::pair(near, near != breaks.end() && near->at.time < time + close);
}

void apply(const Event& event, Tie& tie) {
  const bool multiplies = event.method == Event::Method::multiply;
  const double factor = multiplies ? event.value : (event.method == Event::Method::add ? 1.0 : 0.0);
  tie.factor *= factor;
  tie.offset = factor * tie.offset + (multiplies ? 0.0 : event.value);
}

}  // namespace

std::vector<SplineBreak> list_jumps(const Unit& unit) {
  std::vector<SplineBreak> jumps;
  for (const Event& event : unit.events) {
    const double wait = event.lead > 0.0 ? 0.5 * event.lead : moment(unit);
    const double time = event.time + wait;
    if (event.duration > 0.0 || event.time < unit.t0) continue;
    if (time > unit.times.back() - (event.lead > 0.0 ? 0.0 : wait)) break;
    if (jumps.empty() || event.time > jumps.back().at.time) jumps.push_back({{time, {}}, {}});
    jumps.back().events.push_back(event);
  }
  return jumps;
}

std::vector<Breakpoint> find_breaks(const TermPlan& plan, const Unit& unit, const double* values,
                                    const Delays& delays) {
  std::vector<Breakpoint> breaks;
  if (!plan.switches.empty()) breaks = plan.switches.find(values, unit.t0, unit.times.back());
  const std::vector<bool>& has_history = plan.problem.system.layout.has_history;
  const bool may_jump = std::count(has_history.begin(), has_history.end(), true) > 0;
  for (int delay : plan.closed_delays) {
    breaks.push_back(delays.after(unit.t0, delay));
    breaks.back().order = may_jump ? 0 : 1;
  }
  for (const SplineBreak& jump : list_jumps(unit)) {
    for (int delay : plan.feedback_delays) breaks.push_back(delays.after(jump.at.time, delay));
  }
  for (const Event& event : unit.events) {
    if (event.duration == 0.0) continue;
    for (double time : {event.time, event.time + event.duration}) breaks.push_back({time, {}});
  }
  std::stable_sort(breaks.begin(), breaks.end(),
                   [](const Breakpoint& a, const Breakpoint& b) { return a.time < b.time; });
  return breaks;
}

std::vector<SplineBreak> list_breaks(const TermPlan& plan, const Unit& unit, const Delays& delays) {
  const std::vector<SplineBreak> jumps = list_jumps(unit);
  std::vector<SplineBreak> breaks = jumps;
  for (int delay : plan.feedback_delays) {
    for (const SplineBreak& jump : jumps) {
      Breakpoint corner = delays.after(jump.at.time, delay);
      const auto [place, is_taken] = find_near(breaks, unit, corner.time);
      const bool is_inside =
          corner.time > unit.t0 && corner.time < unit.times.back() - moment(unit);
      if (corner.gradient.empty() || is_taken || !is_inside) continue;
      breaks.insert(place, {std::move(corner), {}});
    }
  }
  return breaks;
}

std::vector<double> with_breaks(const std::vector<double>& knots, const Unit& unit,
                                const std::vector<SplineBreak>& breaks, int degree) {
  std::vector<double> result{knots.front(), knots.back()};
  for (auto knot = knots.begin() + 1; knot < knots.end() - 1;) {
    const auto next = std::upper_bound(knot, knots.end(), *knot);
    if (next - knot <= degree && !find_near(breaks, unit, *knot).second) {
      result.insert(result.end(), knot, next);
    }
    knot = next;
  }
  for (const SplineBreak& one : breaks) result.insert(result.end(), degree + 1, one.at.time);
  std::sort(result.begin(), result.end());
  return result;
}

std::vector<Tie> list_ties(const Unit& unit, const std::vector<SplineBreak>& breaks,
                           const BSplineBasis& basis, int n_states) {
  std::vector<Tie> ties;
  const std::vector<double>& edges = basis.edges();
  for (const auto& [at, events] : breaks) {
    const int after = basis.locate(at.time), left = basis.first(after) - 1;
    if (after == 0 || basis.first(after - 1) + basis.order() != left + 1) continue;
    const double degree = basis.order() - 1;
    // In the moment after the start, neither data nor equations may hold the splines level.
    for (int j = at.time <= unit.t0 + 2.0 * moment(unit) ? 0 : left; j <= left; ++j) {
      for (int state = 0; state < n_states; ++state) {
        ties.push_back({j * n_states + state, state, 1.0, 0.0, at.gradient,
                        degree / (at.time - edges[after - 1]),
                        degree / (edges[after + 1] - at.time)});
      }
    }
    for (const Event& event : events) apply(event, ties[length(ties) - n_states + event.state]);
  }
  return ties;
}

Inflow::Inflow(const Unit& unit, int state) {
  std::map<double, double> changes;
  for (const Event& event : unit.events) {
    if (event.duration == 0.0 || event.state != state) continue;
    changes[event.time] += event.value / event.duration;
    changes[event.time + event.duration] -= event.value / event.duration;
  }
  for (const auto& [time, change] : changes) {
    times_.push_back(time);
    rates_.push_back(rates_.back() + change);
  }
}

double Inflow::at(double time) const {
  return rates_[std::upper_bound(times_.begin(), times_.end(), time) - times_.begin()];
}

}  // namespace lagfit
