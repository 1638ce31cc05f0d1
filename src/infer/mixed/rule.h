// Gauss-Hermite rules for the effects of one cell of units.
#ifndef LAGFIT_INFER_MIXED_RULE_H
#define LAGFIT_INFER_MIXED_RULE_H

#include <vector>

#include "core/vectors.h"

namespace lagfit {

// How the random effects are integrated out.
struct HermiteRule {
  bool is_chosen() const { return nodes > 0; }
  bool is_laplace() const { return nodes == 1; }
  // How many points it has in so many dimensions.
  double size(int dimensions) const;
  // The next finer one, which is not chosen if it would have over `most_points`.
  HermiteRule finer(int dimensions, double most_points) const;

  int nodes = 0;  // along each dimension
  // Each dimension is integrated by itself, and the logarithms add. That has what Laplace's
  // approximation misses to first order.
  bool by_axes = false;
};

// The points of a rule for the standard normal distribution. The first is the centre, whose weight
// may be zero. The rest fall into parts of equal size, each of which is a rule together with that.
struct HermitePoints {
  HermitePoints(const HermiteRule& rule, int dimensions);

  Table points;
  std::vector<double> weights;
  int part_size;
  bool by_axes;
};

}  // namespace lagfit

#endif
