// A delay kernel in terms of the expression graph.
#ifndef LAGFIT_EXPR_KERNEL_SPEC_H
#define LAGFIT_EXPR_KERNEL_SPEC_H

#include <vector>

#include "expr/graph.h"

namespace lagfit {

// The density of a delay: linear between nodes and zero outside them, or else a gamma density.
struct KernelSpec {
  bool is_gamma() const { return nodes.empty(); }

  std::vector<double> nodes;         // ascending ages
  std::vector<NodeId> coefficients;  // the value at each node, or the shape and the rate
};

}  // namespace lagfit

#endif
