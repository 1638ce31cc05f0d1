// Legendre polynomials on [0, 1], and a Gauss rule that turns a measure's moments into masses.
#ifndef LAGFIT_SPLINE_LEGENDRE_H
#define LAGFIT_SPLINE_LEGENDRE_H

#include <vector>

namespace lagfit {

// The polynomials of degree 0 to count - 1 at u.
void legendre_values(double u, int count, double* values);

struct LegendreRule {
  explicit LegendreRule(int n_nodes);

  // A measure whose integral of polynomial n is m[n] acts on every polynomial of degree under
  // `size` as do point masses at the nodes, that at node i being the sum of share(i, n) * m[n].
  double share(int node, int degree) const { return shares[node * size + degree]; }

  int size;
  std::vector<double> nodes;  // ascending
  std::vector<double> weights;
  std::vector<double> shares;
};

}  // namespace lagfit

#endif
