// Exact derivatives, as further nodes of the graph.
#ifndef LAGFIT_EXPR_DERIVATIVE_H
#define LAGFIT_EXPR_DERIVATIVE_H

#include <vector>

#include "expr/graph.h"

namespace lagfit {

// The derivative of each root with respect to one leaf; Graph::kZero where it does not depend on
// it. Jumps (comparisons, floor) have derivative zero. Apply twice for second derivatives.
std::vector<NodeId> differentiate(Graph& graph, const std::vector<NodeId>& roots, NodeId leaf);

// The same for many leaves in turn, each at a cost in proportion to what depends on it.
class SparseDerivatives {
 public:
  // The graph must outlive this.
  SparseDerivatives(Graph& graph, const std::vector<NodeId>& roots);

  struct Slope {
    int root;
    NodeId node;
  };
  // Those that are not zero. The leaf must be one that the roots depend on.
  const std::vector<Slope>& in(NodeId leaf);

 private:
  // Lists of links, one for each node, which end in -1. A link is to a node that has this one as an
  // argument, or is the complement of the place of a root that this one is.
  struct Link {
    int to, next;
  };

  Graph& graph_;
  std::vector<int> first_;
  std::vector<Link> links_;
  std::vector<NodeId> slopes_, open_, visited_;
  std::vector<Slope> found_;
};

}  // namespace lagfit

#endif
