#include "search/roles.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "expr/derivative.h"

namespace lagfit {
namespace {

constexpr double kHalfTurn = 3.14159265358979323846;

// The period of an operation in its argument, or zero. A remainder repeats as its floor steps.
double turn_of(Op op) {
  if (op == Op::sin || op == Op::cos) return 2.0 * kHalfTurn;
  return op == Op::tan ? kHalfTurn : op == Op::floor ? 1.0 : 0.0;
}

bool is_link(Op op) {
  return op == Op::exp || op == Op::expm1 || op == Op::logistic || op == Op::normal ||
         op == Op::tanh;
}

bool is_sum(Op op) { return op == Op::add || op == Op::subtract || op == Op::negate; }

// Who reads each node.
class Uses {
 public:
  Uses(const Graph& graph, const std::vector<NodeId>& roots)
      : graph_(graph), users_(graph.size()), is_wave_(graph.size(), 0) {
    for (NodeId id : graph.reachable(roots)) {
      const Node& node = graph[id];
      for (NodeId argument : node.args) {
        if (argument != kNoNode) users_[argument].push_back(id);
      }
      const auto [a, b, c] = node.args;
      const auto scales = [&](NodeId wave, NodeId by) {
        return is_wave(wave) && !graph[by].varies;
      };
      is_wave_[id] =
          static_cast<char>(node.op == Op::sin || node.op == Op::cos ||
                            (is_sum(node.op) && is_wave(a) && (b == kNoNode || is_wave(b))) ||
                            (node.op == Op::multiply && (scales(a, b) || scales(b, a))));
    }
    for (NodeId root : roots) users_[root].push_back(kNoNode);
  }

  bool is_read(NodeId id) const { return !users_[id].empty(); }
  // Whether every use of a node takes either sign alike.
  bool takes_any_sign(NodeId id) const {
    const auto takes = [&](NodeId user) {
      if (user == kNoNode) return false;
      const Node& node = graph_[user];
      const NodeId other = node.args[0] == id ? node.args[1] : node.args[0];
      const bool is_number = other != kNoNode && graph_[other].op == Op::constant;
      if (is_link(node.op) || node.op == Op::sin || node.op == Op::cos) return true;
      if (node.op == Op::power) return node.args[1] == id && is_number;
      if (node.op == Op::multiply && is_wave(other)) return true;
      const bool scales = node.op == Op::multiply || (node.op == Op::divide && node.args[0] == id);
      return (is_sum(node.op) || (scales && is_number)) && takes_any_sign(user);
    };
    return std::all_of(users_[id].begin(), users_[id].end(), takes);
  }

 private:
  bool is_wave(NodeId id) const { return is_wave_[id] != 0; }

  const Graph& graph_;
  std::vector<std::vector<NodeId>> users_;
  std::vector<char> is_wave_;
};

// Where the equations read a value: as itself, or as the state that starts from it.
std::vector<NodeId> leaves_of(const System& system, Graph& graph, int value) {
  std::vector<NodeId> leaves{graph.parameter(value)};
  for (int i = 0; i < system.n_variables(); ++i) {
    const Variable& v = system.variables[i];
    if (v.kind == Variable::Kind::state && v.index < system.n_declared &&
        system.layout.initial[v.index] == value) {
      leaves.push_back(graph.variable(i));
    }
  }
  return leaves;
}

}  // namespace

Roles::Roles(const Problem& problem) : problem_(problem), roots_(problem.system.rates) {
  const System& system = problem.system;
  Graph graph = system.graph;
  roots_.insert(roots_.end(), system.delays.begin(), system.delays.end());
  for (int output : problem.outputs) roots_.push_back(system.outputs[output]);
  for (const Reset& reset : system.resets)
    roots_.insert(roots_.end(), {reset.value, reset.condition, reset.delay});
  for (const HighWater& maximum : system.maxima) roots_.push_back(maximum.value);
  for (NodeId initial : system.initial) {
    if (graph[initial].op != Op::parameter || !system.layout.derived.empty())
      roots_.push_back(initial);
  }
  const std::vector<int> of_mean = graph.leaves(roots_, Op::parameter);
  std::vector<NodeId> sd, arguments, turns;
  for (int output : problem.sd_outputs()) sd.push_back(system.outputs[output]);
  const std::vector<int> of_sd = graph.leaves(sd, Op::parameter);
  roots_.insert(roots_.end(), sd.begin(), sd.end());
  for (NodeId id : graph.reachable(roots_)) {
    if (turn_of(graph[id].op) == 0.0) continue;
    arguments.push_back(graph[id].args[0]);
    turns.push_back(graph.constant(turn_of(graph[id].op)));
  }
  std::vector<std::vector<NodeId>> leaves;
  for (const FreeValue& free : problem.space.free) {
    leaves.push_back(leaves_of(system, graph, free.value));
  }
  const Uses uses(graph, roots_);
  for (int k = 0; k < problem.space.n_free(); ++k) {
    const auto has = [&](const std::vector<int>& values) {
      return std::binary_search(values.begin(), values.end(), problem.space.free[k].value);
    };
    is_noise_.push_back(static_cast<char>(has(of_sd) && !has(of_mean) && leaves[k].size() == 1));
    const auto is_read = [&](NodeId leaf) { return uses.is_read(leaf); };
    const auto takes_any_sign = [&](NodeId leaf) { return uses.takes_any_sign(leaf); };
    is_signed_.push_back(
        static_cast<char>(std::any_of(leaves[k].begin(), leaves[k].end(), is_read) &&
                          std::all_of(leaves[k].begin(), leaves[k].end(), takes_any_sign)));
    if (arguments.empty()) continue;
    const std::vector<NodeId> slopes = differentiate(graph, arguments, leaves[k][0]);
    std::vector<NodeId> changes;
    for (int i = 0; i < length(slopes); ++i) {
      if (slopes[i] == Graph::kZero || graph[slopes[i]].varies) continue;
      changes.push_back(graph.make(Op::abs, graph.make(Op::divide, turns[i], slopes[i])));
    }
    turns_.emplace_back(graph, changes, 0);
  }
}

double Roles::period(int k, const std::vector<double>& theta) const {
  if (turns_.empty() || turns_[k].outputs.empty() || problem_.space.free[k].link.is_log) return 0.0;
  ScalarEvaluator changes(turns_[k]);
  changes.set_parameters(problem_.values(theta, 0).data());
  double least = 0.0;
  for (int i = 0; i < length(turns_[k].outputs); ++i) {
    const double change = *changes.output(i);
    if (!(change > 0.0) || (least > 0.0 && change >= least)) continue;
    std::vector<double> other = theta;
    other[problem_.space.position(k, 0)] += change;
    if (is_same_model(theta, other)) least = change;
  }
  return least;
}

bool Roles::is_same_model(const std::vector<double>& theta,
                          const std::vector<double>& other) const {
  const System& system = problem_.system;
  const Program program(system.graph, roots_, system.n_variables());
  ScalarEvaluator first(program), second(program);
  const auto run = [&](ScalarEvaluator& model, const std::vector<double>& at) {
    model.set_parameters(problem_.values(at, 0).data());
    for (int i = 0; i < system.n_variables(); ++i) *model.variable(i) = std::sqrt(i + 2.0);
    model.run();
  };
  run(first, theta);
  run(second, other);
  for (int i = 0; i < length(roots_); ++i) {
    if (!(std::fabs(*second.output(i) - *first.output(i)) <= 1e-9 * std::fabs(*first.output(i)))) {
      return false;
    }
  }
  return true;
}

}  // namespace lagfit
