#include "solve/switch_nodes.h"

#include <algorithm>

namespace lagfit {
namespace {

bool follows_states(const System& system, const Variable& variable) {
  return system.varies(variable.delay) || variable.kind == Variable::Kind::state ||
         variable.kind == Variable::Kind::distributed;
}

}  // namespace

std::vector<SwitchNode> find_switch_nodes(Graph& graph, const System& system,
                                          const std::vector<NodeId>& roots, bool of_states) {
  std::vector<SwitchNode> found;
  std::vector<char> uses_state(graph.size(), 0);
  std::vector<NodeId> conditions;
  for (const Reset& reset : system.resets) conditions.push_back(reset.condition);
  if (!conditions.empty()) conditions = graph.reachable(conditions);
  for (NodeId id : graph.reachable(roots)) {
    const Node node = graph[id];
    bool uses = node.op == Op::variable && follows_states(system, system.variables[node.index]);
    for (NodeId arg : node.args) uses = uses || (arg != kNoNode && uses_state[arg] != 0);
    uses_state[id] = static_cast<char>(uses);
    if (!node.varies || uses != of_states) continue;
    const NodeId a = node.args[0];
    const NodeId b = node.args[1];
    if (node.op == Op::less || node.op == Op::less_equal) {
      found.push_back({id, id, graph.make(Op::subtract, a, b), true});
    } else if (node.op == Op::equal) {
      if (!std::binary_search(conditions.begin(), conditions.end(), id)) continue;
      found.push_back({id, graph.make(Op::less, a, b), graph.make(Op::subtract, a, b), true});
    } else if (node.op == Op::floor) {
      found.push_back({id, id, a, true});
    } else if (node.op == Op::nearest) {
      const NodeId scaled = graph.make(Op::multiply, a, b);
      found.push_back({id, id, graph.make(Op::add, scaled, graph.constant(0.5)), true});
    } else if (node.op == Op::min || node.op == Op::max) {
      found.push_back({id, graph.make(Op::less, a, b), graph.make(Op::subtract, a, b), false});
    } else if (node.op == Op::abs) {
      found.push_back({id, graph.make(Op::less, a, Graph::kZero), a, false});
    }
  }
  return found;
}

}  // namespace lagfit
