#include "spline/roughness.h"

#include <array>

#include "spline/quadrature.h"

namespace lagfit {

double roughness_unit(const BSplineBasis& basis, double spacing) {
  return roughness_derivative(basis) == 2 ? spacing * spacing * spacing : spacing;
}

Table roughness_form(const BSplineBasis& basis, int derivative, int n_splines,
                     const std::function<double(int, int)>& weight) {
  const int order = basis.order();
  const GaussRule rule(order - derivative);
  Table form(basis.size() * n_splines, order), local;
  std::array<double, kMaxOrder> row{};
  for (int interval = 0; interval < basis.n_intervals(); ++interval) {
    const double left = basis.edges()[interval], width = basis.edges()[interval + 1] - left;
    local.reset(order, order);
    for (int node = 0; node < rule.size(); ++node) {
      basis.evaluate(interval, left + width * rule.node(node), derivative, row.data());
      for (int j = 0; j < order; ++j) {
        add_scaled(order - j, width * rule.weight(node) * row[j], &row[j], local[j]);
      }
    }
    for (int spline = 0; spline < n_splines; ++spline) {
      const double factor = weight(spline, interval);
      for (int j = 0; j < order; ++j) {
        add_scaled(order - j, factor, local[j],
                   form[(basis.first(interval) + j) * n_splines + spline]);
      }
    }
  }
  return form;
}

}  // namespace lagfit
