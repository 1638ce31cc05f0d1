#include "spline/legendre.h"

#include "spline/quadrature.h"

namespace lagfit {

void legendre_values(double u, int count, double* values) {
  const double x = 2.0 * u - 1.0;
  double previous = 0.0;
  values[0] = 1.0;
  for (int n = 1; n < count; ++n) {
    values[n] = ((2 * n - 1) * x * values[n - 1] - (n - 1) * previous) / n;
    previous = values[n - 1];
  }
}

LegendreRule::LegendreRule(int n_nodes) : size(n_nodes) {
  const GaussRule gauss(size);
  std::vector<double> values(size);
  for (int i = 0; i < size; ++i) {
    nodes.push_back(gauss.node(i));
    weights.push_back(gauss.weight(i));
    legendre_values(nodes[i], size, values.data());
    for (int n = 0; n < size; ++n) shares.push_back(weights[i] * (2 * n + 1) * values[n]);
  }
}

}  // namespace lagfit
