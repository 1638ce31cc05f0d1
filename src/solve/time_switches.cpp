#include "solve/time_switches.h"

#include <algorithm>
#include <utility>

#include "solve/guard_search.h"
#include "solve/switch_nodes.h"

namespace lagfit {
namespace {

constexpr int kCurved = 2;
constexpr int kDenseKnots = 100;
constexpr double kStepsPerKnot = 8.0;

// Each node's degree as a piecewise polynomial in time, or kCurved if that is over one.
std::vector<int> piecewise_degrees(const Graph& graph, const System& system) {
  std::vector<int> degree(graph.size(), 0);
  for (NodeId id = 0; id < graph.size(); ++id) {
    const Node& node = graph[id];
    const auto arg = [&](int i) { return node.args[i] == kNoNode ? 0 : degree[node.args[i]]; };
    int result = std::max({arg(0), arg(1), arg(2)});
    switch (node.op) {
      case Op::variable: {
        const Variable& variable = system.variables[node.index];
        const bool is_input = variable.kind == Variable::Kind::input;
        result = is_input ? system.layout.parameters[variable.index].degree : 1;
        break;
      }
      case Op::less:
      case Op::less_equal:
      case Op::equal:
      case Op::floor:
      case Op::nearest:
        result = 0;
        break;
      case Op::multiply:
        result = arg(0) + arg(1);
        break;
      case Op::divide:
        result = arg(1) == 0 ? arg(0) : kCurved;
        break;
      case Op::add:
      case Op::subtract:
      case Op::negate:
      case Op::min:
      case Op::max:
      case Op::abs:
      case Op::select:
        break;
      default:
        result *= kCurved;
    }
    degree[id] = std::min(result, kCurved);
  }
  return degree;
}

bool is_input(const System& system, const Node& node) {
  return node.op == Op::variable && system.variables[node.index].kind == Variable::Kind::input;
}

// The least mean distance between knots of an input with many of them; infinity if there is none.
double dense_spacing(const System& system, const Graph& graph, const std::vector<NodeId>& nodes) {
  double spacing = INFINITY;
  for (NodeId id : nodes) {
    if (!is_input(system, graph[id])) continue;
    const Signal& signal = system.layout.parameters[system.variables[graph[id].index].index];
    if (signal.size() < kDenseKnots) continue;
    spacing = std::min(spacing, (signal.times.back() - signal.times.front()) / (signal.size() - 1));
  }
  return spacing;
}

bool is_nonsmooth(const Node& node) {
  return node.varies &&
         (node.op == Op::less || node.op == Op::less_equal || node.op == Op::floor ||
          node.op == Op::nearest || node.op == Op::min || node.op == Op::max || node.op == Op::abs);
}

// Sorts, and makes one of those that have the same time and gradient.
void tidy(std::vector<Breakpoint>& points) {
  std::stable_sort(points.begin(), points.end(),
                   [](const Breakpoint& a, const Breakpoint& b) { return a.time < b.time; });
  std::size_t kept = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    std::size_t twin = kept;
    for (std::size_t j = kept; j > 0 && points[j - 1].time == points[i].time; --j) {
      if (points[j - 1].gradient == points[i].gradient) twin = j - 1;
    }
    if (twin < kept) {
      points[twin].order = std::min(points[twin].order, points[i].order);
    } else if (kept++ != i) {
      points[kept - 1] = std::move(points[i]);
    }
  }
  points.resize(kept);
}

}  // namespace

TimeSwitches::TimeSwitches(const System& system, const std::vector<int>& free, bool input_kinks)
    : system_(&system), n_free_(static_cast<int>(free.size())) {
  bool uses_time = false;
  const std::vector<NodeId> drivers = system.drivers();
  for (int variable : system.graph.leaves(drivers, Op::variable)) {
    if (system.varies(system.variables[variable].delay)) continue;
    const Variable::Kind kind = system.variables[variable].kind;
    if (kind == Variable::Kind::input) inputs_.push_back(variable);
    uses_time = uses_time || kind != Variable::Kind::state;
  }
  if (!uses_time) return;
  column_ = free_columns(free, system.layout.n_values);
  Graph graph = system.graph;
  const std::vector<SwitchNode> switches = find_switch_nodes(graph, system, drivers, false);
  const std::vector<int> degree = piecewise_degrees(graph, system);
  std::vector<NodeId> jumps;
  for (const SwitchNode& found : switches) {
    if (found.jumps) jumps.push_back(found.node);
  }
  const std::vector<NodeId> within_jumps = graph.reachable(jumps);
  for (const SwitchNode& found : switches) {
    if (degree[found.guard] == 0) continue;  // it changes only where something inside it does
    const std::vector<NodeId> inside = graph.reachable({found.guard});
    const double spacing = dense_spacing(system, graph, inside);
    if (!input_kinks && degree[found.guard] == kCurved && std::isfinite(spacing) &&
        !std::binary_search(within_jumps.begin(), within_jumps.end(), found.node)) {
      longest_step_ = std::min(longest_step_, spacing / kStepsPerKnot);
      continue;
    }
    const bool composite = std::any_of(inside.begin(), inside.end(), [&](NodeId id) {
      return is_input(system, graph[id]) || is_nonsmooth(graph[id]);
    });
    guards_.push_back({Formulas(graph, system, {found.guard, found.level}, column_, n_free_),
                       found.jumps, degree[found.guard] == 1, composite});
  }
  delays_ = Formulas(graph, system, system.constant_delays(), column_, n_free_);
}

std::vector<int> TimeSwitches::timing_values() const {
  std::vector<int> positions;
  for (const TimeGuard& guard : guards_) {
    for (const auto& entry : guard.formulas.plain.parameters) positions.push_back(entry.second);
  }
  return positions;
}

std::vector<Breakpoint> TimeSwitches::find(const double* values, double from, double to) const {
  std::vector<Breakpoint> points;
  if (empty() || !(from < to)) return points;
  BoundDelays delays(delays_);
  delays.bind(values, true);
  for (int input : inputs_) {
    const Variable& variable = system_->variables[input];
    const Signal& signal = system_->layout.parameters[variable.index];
    std::vector<double> gradient;
    if (const double* row = delays.gradient(variable.delay)) gradient.assign(row, row + n_free_);
    for (int knot = 0; knot < signal.size(); ++knot) {
      const double time = signal.knots(values)[knot] + delays.length(variable.delay);
      if (time > from && time < to) points.push_back({time, gradient, knot_order(signal, knot)});
    }
  }
  tidy(points);
  for (const TimeGuard& guard : guards_) {
    GuardSearch(*system_, guard, column_, n_free_, values, delays).add_roots(from, to, points);
    tidy(points);
  }
  return points;
}

}  // namespace lagfit
