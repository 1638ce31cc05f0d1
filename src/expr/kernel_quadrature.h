// A delay kernel as a few discrete delays with weights, all of them expressions of parameters.
#ifndef LAGFIT_EXPR_KERNEL_QUADRATURE_H
#define LAGFIT_EXPR_KERNEL_QUADRATURE_H

#include <vector>

#include "expr/kernel_spec.h"

namespace lagfit {

struct WeightedDelay {
  NodeId delay;
  NodeId weight;
};

// A piecewise-linear kernel gets about `points` fixed delays: a Gauss rule of two or more on each
// interval, with weights that are linear in its nodal values. A gamma kernel gets `points` delays,
// of which the longest is near its 99.9% quantile, and keeps its exact mass, mean and variance.
std::vector<WeightedDelay> kernel_quadrature(Graph& graph, const KernelSpec& kernel, int points);

}  // namespace lagfit

#endif
