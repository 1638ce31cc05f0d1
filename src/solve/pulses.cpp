#include "solve/pulses.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/vectors.h"

namespace lagfit {
namespace {

constexpr double kPi = 3.14159265358979323846;
constexpr int kMostHalvings = 45;
constexpr double kNodeWork = 15.0;
constexpr double kGentleRatio = 30.0;
constexpr double kNudge = 1e-6;  // of a step, over which slopes are taken

// How a node depends on time between switches. `other` depends on a state or an input.
enum class Course { flat, straight, curved, pulsed, other };

Course course_of(const System& system, const Node& node, const std::vector<Course>& courses) {
  if (!node.varies) return Course::flat;
  if (node.op == Op::variable) {
    const bool is_time = system.variables[node.index].kind == Variable::Kind::time;
    return is_time ? Course::straight : Course::other;
  }
  Course most = Course::flat;
  int moving = 0;
  for (NodeId arg : node.args) {
    if (arg == kNoNode) continue;
    most = std::max(most, courses[arg]);
    moving += courses[arg] != Course::flat ? 1 : 0;
  }
  if (most == Course::flat || most == Course::other) return most;
  const Course bent = most == Course::straight ? Course::curved : Course::pulsed;
  switch (node.op) {
    case Op::less:
    case Op::less_equal:
    case Op::equal:
    case Op::floor:
    case Op::nearest:
      return Course::flat;
    case Op::negate:
    case Op::abs:
    case Op::min:
    case Op::max:
    case Op::select:
      return most;
    case Op::add:
    case Op::subtract:
      return moving > 1 && most != Course::straight ? bent : most;
    case Op::multiply:
      return moving > 1 ? bent : most;
    case Op::divide:
      return courses[node.args[1]] != Course::flat ? bent : most;
    case Op::sin:
    case Op::cos:
    case Op::exp:
    case Op::log:
    case Op::sqrt:
    case Op::power:
      return bent;
    default:
      return Course::pulsed;  // it may level off on both sides, as tanh does
  }
}

// Where `is_before` turns false.
template <class Predicate>
double bisect(double from, double to, Predicate is_before) {
  for (const double least = kNudge * (to - from); to - from > least;) {
    const double middle = 0.5 * (from + to);
    if (middle <= from || middle >= to) break;
    (is_before(middle) ? from : to) = middle;
  }
  return to;
}

}  // namespace

PulseFormulas::PulseFormulas(const System& system) {
  const Graph& graph = system.graph;
  std::vector<Course> courses(graph.size(), Course::flat);
  std::vector<NodeId> pulsed;
  for (NodeId id : graph.reachable(system.drivers())) {
    courses[id] = course_of(system, graph[id], courses);
    if (courses[id] == Course::pulsed) pulsed.push_back(id);
  }
  if (pulsed.empty()) return;
  std::vector<int> place(graph.size(), kNoNode);
  for (NodeId id : graph.reachable(pulsed)) {
    Node node = graph[id];
    for (NodeId& arg : node.args) arg = arg == kNoNode ? kNoNode : place[arg];
    if (node.op == Op::variable) node.index = system.variables[node.index].delay;
    place[id] = length(nodes);
    nodes.push_back(node);
  }
  for (NodeId id : pulsed) watched.push_back(place[id]);
}

PulseSearch::PulseSearch(const PulseFormulas& formulas)
    : formulas_(&formulas), shifts_(formulas.nodes.size()), first_(formulas.nodes.size()) {
  for (int i = 0; i < length(formulas.nodes); ++i) {
    const Node& node = formulas.nodes[i];
    if (!node.varies) continue;
    varying_.push_back(i);
    has_waves_ = has_waves_ || node.op == Op::sin || node.op == Op::cos;
  }
}

void PulseSearch::bind(const double* values, const BoundDelays& delays) {
  for (int i = 0; i < length(formulas_->nodes); ++i) {
    const Node& node = formulas_->nodes[i];
    if (node.op == Op::variable) shifts_[i] = delays.length(node.index);
    if (node.varies) continue;
    const auto arg = [&](int k) {
      return node.args[k] == kNoNode ? 0.0 : first_[node.args[k]].low;
    };
    double value = node.op == Op::parameter ? values[node.index] : node.value;
    if (!is_leaf(node.op)) value = apply(node.op, arg(0), arg(1), arg(2));
    first_[i] = {value, value};
  }
  clear_until_ = -INFINITY;
  last_ = second_ = next_to_last_ = trial_ = first_;
}

// But for the waves, each operation is monotone in each argument on either side of zero.
PulseSearch::Range PulseSearch::enclose(const Node& node, const std::array<Range, 3>& args) {
  const auto& [a, b, c] = args;
  if (node.op == Op::select) {
    if (a.low == a.high) return a.low != 0.0 ? b : c;
    return {std::min(b.low, c.low), std::max(b.high, c.high)};
  }
  const double first = apply(node.op, a.low, b.low, c.low);
  if (a.low == a.high && b.low == b.high) return {first, first};
  Range range{first, first};
  const auto take = [&range](double value) {
    range = {std::min(range.low, value), std::max(range.high, value)};
  };
  const auto take_at = [&, z = c.low](double x, double y) { take(apply(node.op, x, y, z)); };
  if (a.low < a.high) take_at(a.high, b.low);
  if (b.low < b.high) take_at(a.low, b.high);
  if (a.low < a.high && b.low < b.high) take_at(a.high, b.high);
  if (a.low < 0.0 && a.high > 0.0) take_at(0.0, b.low);
  if (node.op == Op::multiply && node.args[0] == node.args[1]) {
    range.low = std::min(a.low * a.low, a.high * a.high) * (a.low * a.high > 0.0 ? 1.0 : 0.0);
  } else if (node.op == Op::divide && b.low < 0.0 && b.high > 0.0) {
    range = {-INFINITY, INFINITY};
  } else if ((node.op == Op::sin || node.op == Op::cos) && a.low < a.high) {
    const double crest = node.op == Op::sin ? 0.5 * kPi : 0.0;
    const auto passes = [&from = a](double phase) {
      return std::floor((from.low - phase) / (2.0 * kPi)) <
             std::floor((from.high - phase) / (2.0 * kPi));
    };
    if (passes(crest)) take(1.0);
    if (passes(crest + kPi)) take(-1.0);
  }
  return range;
}

void PulseSearch::evaluate(double from, double to, std::vector<Range>& ranges) {
  work_ += kNodeWork * length(varying_);
  for (int i : varying_) {
    const Node& node = formulas_->nodes[i];
    const auto arg = [&](int k) {
      return node.args[k] == kNoNode ? Range{0.0, 0.0} : ranges[node.args[k]];
    };
    ranges[i] = node.op == Op::variable ? Range{from - shifts_[i], to - shifts_[i]}
                                        : enclose(node, {arg(0), arg(1), arg(2)});
  }
}

// How far the ranges reach beyond the values at the ends of the step, or zero if none does by half
// the size of those values. Their logarithms are added, so that no infinite one hides the others.
double PulseSearch::excess(const std::vector<Range>& ranges) const {
  double sum = 0.0;
  for (int i : formulas_->watched) {
    const auto [low, high] = std::minmax(first_[i].low, last_[i].low);
    const double beyond = std::max(low - ranges[i].low, ranges[i].high - high);
    const double margin = 0.5 * std::max({-low, high, 1e-300});
    if (beyond > margin) sum += std::log(std::min(beyond, 1e300)) - std::log(margin);
  }
  return sum;
}

double PulseSearch::excess_on(double from, double to) {
  evaluate(from, to, trial_);
  return excess(trial_);
}

double PulseSearch::value_at(int node, double time) {
  evaluate(time, time, trial_);
  return trial_[node].low;
}

// One search serves many steps, but not in a train of pulses, where an end that falls on one would
// hide all those before it.
double PulseSearch::end_of_step(double from, double to, double stop) {
  if (has_waves_) return find_first(from, to);
  const double rounding = 1e-14 * std::fabs(from);
  if (from + rounding >= clear_until_) {
    if (is_gentle(from, to)) return to;
    clear_until_ = find_first(from, stop);
  }
  return std::min(to, clear_until_);
}

// Without waves, a pulse needs some part of its formula to change its sign or its order of size.
bool PulseSearch::is_gentle(double from, double to) {
  evaluate(from, from, first_);
  evaluate(to, to, last_);
  return std::all_of(varying_.begin(), varying_.end(), [&](int i) {
    const double ratio = last_[i].low / first_[i].low;
    return std::isinf(ratio) || (ratio > 1.0 / kGentleRatio && ratio < kGentleRatio);
  });
}

// What was found may be a feature of an inner formula, or the later of two, so the shortened step
// is searched again.
double PulseSearch::find_first(double from, double to) {
  evaluate(from, from, first_);
  for (int round = 0; round < kMostHalvings; ++round) {
    evaluate(to, to, last_);
    const double found = find_feature(from, to);
    if (std::exchange(to, found) == found) break;
  }
  return to;
}

double PulseSearch::find_feature(double from, double to) {
  const auto changes_much = [&](int i) {
    return std::fabs(last_[i].low - first_[i].low) >
           0.5 * std::max(std::fabs(first_[i].low), std::fabs(last_[i].low));
  };
  const auto has_pole = [&](int i) {
    const Node& node = formulas_->nodes[i];
    return node.op == Op::divide && first_[node.args[1]].low * last_[node.args[1]].low < 0.0;
  };
  const std::vector<int>& watched = formulas_->watched;
  if (std::any_of(watched.begin(), watched.end(), has_pole)) return to;  // left to error control
  const bool has_room = excess_on(from, to) > 0.0;
  if (!has_room && std::none_of(watched.begin(), watched.end(), changes_much)) return to;
  const double nudge = kNudge * (to - from);
  evaluate(from + nudge, from + nudge, second_);
  evaluate(to - nudge, to - nudge, next_to_last_);
  const auto first_rise = [&](int i) { return second_[i].low - first_[i].low; };
  const auto last_rise = [&](int i) { return last_[i].low - next_to_last_[i].low; };
  for (int i : watched) {
    const double steepest = std::max(std::fabs(first_rise(i)), std::fabs(last_rise(i)));
    const double rise = last_[i].low - first_[i].low;
    if (!changes_much(i) || steepest >= 0.1 * kNudge * std::fabs(rise)) continue;
    return bisect(from, to,
                  [&](double time) { return (value_at(i, time) - first_[i].low) / rise < 0.5; });
  }
  if (!has_room) return to;
  if (const double found = descend(from, to); found < to) return found;
  // Bounds are wide where `t` stands twice in a formula, but its turning point is plain.
  for (int i : varying_) {
    if (!(first_rise(i) * last_rise(i) < 0.0)) continue;
    const double turn = bisect(from, to, [&](double time) {
      return (value_at(i, time + nudge) - value_at(i, time - nudge)) * first_rise(i) > 0.0;
    });
    if (excess_on(turn, turn) > 0.0) return turn;
  }
  return to;
}

// Goes down into whichever half has more room, to a value that is far from those at the ends.
double PulseSearch::descend(double from, double to) {
  double left = from, right = to;
  for (int halving = 0; halving < kMostHalvings; ++halving) {
    const double middle = 0.5 * (left + right);
    if (excess_on(middle, middle) > 0.0) return middle;
    const double before = excess_on(left, middle), after = excess_on(middle, right);
    if (before == 0.0 && after == 0.0) break;
    (before >= after ? right : left) = middle;
  }
  return to;
}

}  // namespace lagfit
