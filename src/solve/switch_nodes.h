// The nodes at which an expression is not smooth: inequalities, rounding, min, max and abs, and
// equalities in the conditions of resets.
#ifndef LAGFIT_SOLVE_SWITCH_NODES_H
#define LAGFIT_SOLVE_SWITCH_NODES_H

#include <vector>

#include "expr/system.h"

namespace lagfit {

struct SwitchNode {
  NodeId node;
  NodeId level;  // a whole number that changes where the node switches
  NodeId guard;  // crosses a whole number there: zero, unless the node rounds
  bool jumps;    // or else it only kinks
};

// The switches under `roots` that depend on a state, or else those that depend on time alone.
// A switch inside another comes first. `graph` extends the system's.
std::vector<SwitchNode> find_switch_nodes(Graph& graph, const System& system,
                                          const std::vector<NodeId>& roots, bool of_states);

}  // namespace lagfit

#endif
