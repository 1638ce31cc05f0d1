#include "spline/signal.h"

#include <algorithm>

namespace lagfit {
namespace {

// Cubic Hermite interpolation on [times[left], times[left + 1]]. The slope at a node is that of
// the parabola through it and its neighbours (Bessel), or of the chord at either end.
SignalStencil cubic_stencil(const std::vector<double>& times, int left, double u) {
  const int last = static_cast<int>(times.size()) - 1;
  const double width = times[left + 1] - times[left];
  SignalStencil stencil;
  stencil.first = std::max(left - 1, 0);
  stencil.count = std::min(left + 2, last) - stencil.first + 1;
  stencil.weight = {};
  const auto add_value = [&](int node, double weight, double slope) {
    stencil.weight[node - stencil.first] += weight;
    stencil.slope_weight[node - stencil.first] += slope;
  };
  const auto add_chord = [&](int node, double share, double weight, double slope) {
    const double factor = share / (times[node + 1] - times[node]);
    add_value(node, -factor * weight, -factor * slope);
    add_value(node + 1, factor * weight, factor * slope);
  };
  const auto add_tangent = [&](int node, double weight, double slope) {
    if (node == 0 || node == last) return add_chord(left, 1.0, weight, slope);
    const double share = (times[node + 1] - times[node]) / (times[node + 1] - times[node - 1]);
    add_chord(node - 1, share, weight, slope);
    add_chord(node, 1.0 - share, weight, slope);
  };
  const double v = 1.0 - u;
  add_value(left, v * v * (1.0 + 2.0 * u), -6.0 * u * v / width);
  add_value(left + 1, u * u * (1.0 + 2.0 * v), 6.0 * u * v / width);
  add_tangent(left, width * u * v * v, v * (1.0 - 3.0 * u));
  add_tangent(left + 1, -width * u * u * v, u * (1.0 - 3.0 * v));
  return stencil;
}

}  // namespace

SignalStencil Signal::at(double time, const double* values) const {
  SignalStencil stencil;
  const double* first = knots(values);
  const double* end = first + times.size();
  const double* after = std::upper_bound(first, end, time);
  const int left = std::max(static_cast<int>(after - first) - 1, 0);
  stencil.first = left;
  if (degree > 0 && after != first && after != end) {
    const double width = first[left + 1] - first[left];
    const double u = (time - first[left]) / width;
    if (degree == 3) {
      stencil = cubic_stencil(times, left, u);
    } else {
      stencil.count = 2;
      stencil.weight = {1.0 - u, u};
      stencil.slope_weight = {-1.0 / width, 1.0 / width};
    }
  }
  stencil.first += offset;
  return stencil;
}

}  // namespace lagfit
