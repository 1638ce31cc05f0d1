// An expression graph in which equal subexpressions are one node.
#ifndef LAGFIT_EXPR_GRAPH_H
#define LAGFIT_EXPR_GRAPH_H

#include <array>
#include <cstddef>
#include <unordered_map>
#include <vector>

#include "expr/operation.h"

namespace lagfit {

// A node's arguments always have smaller ids, so ascending order is an order of evaluation.
using NodeId = int;
constexpr NodeId kNoNode = -1;

struct Node {
  Op op = Op::constant;
  std::array<NodeId, 3> args{kNoNode, kNoNode, kNoNode};
  int index = 0;        // of a parameter or variable
  double value = 0.0;   // of a constant
  bool varies = false;  // depends on a variable, not on parameters alone
};

class Graph {
 public:
  static constexpr NodeId kZero = 0;
  static constexpr NodeId kOne = 1;

  Graph();

  NodeId constant(double value);
  NodeId parameter(int index);
  NodeId variable(int index);
  // The node for op(a, b, c), with constants folded and identities such as x * 1 applied.
  NodeId make(Op op, NodeId a, NodeId b = kNoNode, NodeId c = kNoNode);

  const Node& operator[](NodeId id) const { return nodes_[id]; }
  int size() const { return static_cast<int>(nodes_.size()); }

  // The nodes that the roots depend on, themselves included, in ascending order.
  std::vector<NodeId> reachable(const std::vector<NodeId>& roots) const;
  // The ascending indices of the parameters or variables that the roots depend on.
  std::vector<int> leaves(const std::vector<NodeId>& roots, Op kind) const;
  // The roots with each key of `replacements` replaced by its value.
  std::vector<NodeId> substitute(const std::vector<NodeId>& roots,
                                 const std::unordered_map<NodeId, NodeId>& replacements);

 private:
  // Where in `slots_` an equal node is, or else where this one would go.
  std::size_t find(const Node& node) const;
  NodeId intern(const Node& node);
  NodeId simplify(Op op, NodeId a, NodeId b, NodeId c);
  NodeId simplify_sigmoid(NodeId numerator, const Node& sum);
  NodeId simplify_power(NodeId base, double exponent);
  NodeId cancel_factor(NodeId product, NodeId factor, int depth);

  std::vector<Node> nodes_;
  std::vector<NodeId> slots_;  // a hash table, at most half full, whose size is a power of two
};

}  // namespace lagfit

#endif
