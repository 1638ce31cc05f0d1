// Gauss-Legendre quadrature on [0, 1], with the polynomials through its nodes.
#ifndef LAGFIT_SPLINE_QUADRATURE_H
#define LAGFIT_SPLINE_QUADRATURE_H

#include <vector>

namespace lagfit {

class GaussRule {
 public:
  explicit GaussRule(int size);

  int size() const { return static_cast<int>(nodes_.size()); }
  double node(int i) const { return nodes_[i]; }
  double weight(int i) const { return weights_[i]; }

  // Weights on the nodal values that give their interpolant at u, and its integral from 0 to u.
  void interpolate(double u, double* value, double* integral) const;

  // The mean square of the nodal values or, with `detrend`, of what is left of them after their
  // best straight line (after their mean, in a rule of two nodes).
  double mean_square(const double* values, bool detrend) const;

 private:
  std::vector<double> nodes_, weights_;
  std::vector<double> lagrange_;  // power coefficients, `size` for each node
};

}  // namespace lagfit

#endif
