// Exact derivatives, as further nodes of the graph.
#ifndef LAGFIT_EXPR_DERIVATIVE_H
#define LAGFIT_EXPR_DERIVATIVE_H

#include <vector>

#include "expr/graph.h"

namespace lagfit {

// The derivative of each root with respect to one leaf; Graph::kZero where it does not depend on
// it. Jumps (comparisons, floor) have derivative zero. Apply twice for second derivatives.
std::vector<NodeId> differentiate(Graph& graph, const std::vector<NodeId>& roots, NodeId leaf);

}  // namespace lagfit

#endif
