#include "infer/mixed/rule.h"

#include <algorithm>
#include <cmath>

#include "linalg/dense.h"

namespace lagfit {
namespace {

constexpr int kMostNodes = 90;  // of a rule that the fit chooses

struct Line {
  std::vector<double> nodes, weights;
};

// The nodes are the eigenvalues of the recurrence (Golub and Welsch 1969). The weights come from
// the polynomials, as an eigenvector would lose the smallest to rounding.
Line gauss_hermite(int n) {
  Table recurrence(n, n);
  for (int i = 1; i < n; ++i) recurrence[i][i - 1] = recurrence[i - 1][i] = std::sqrt(i);
  Line line{diagonalize(recurrence), {}};
  if (n % 2 == 1) line.nodes[n / 2] = 0.0;
  for (double x : line.nodes) {
    double before = 0.0, value = 1.0, squares = 0.0;
    for (int i = 0; i < n; ++i) {
      squares += value * value;
      const double next = (x * value - std::sqrt(i) * before) / std::sqrt(i + 1.0);
      before = value;
      value = next;
    }
    line.weights.push_back(1.0 / squares);
  }
  return line;
}

}  // namespace

double HermiteRule::size(int dimensions) const {
  return by_axes ? 1.0 + dimensions * (nodes - 1.0) : std::pow(nodes, dimensions);
}

HermiteRule HermiteRule::finer(int dimensions, double most_points) const {
  if (is_laplace()) return {3, dimensions > 2};
  const HermiteRule whole{by_axes ? 3 : std::max(nodes + 2, 3 * nodes / 2 / 2 * 2 + 1), false};
  return whole.size(dimensions) <= most_points && whole.nodes <= kMostNodes ? whole : HermiteRule{};
}

HermitePoints::HermitePoints(const HermiteRule& rule, int dimensions)
    : points(1, dimensions), by_axes(rule.by_axes) {
  const Line line = gauss_hermite(rule.nodes);
  const int span = rule.by_axes ? 1 : dimensions,
            count = static_cast<int>(std::pow(rule.nodes, span));
  const bool has_centre = rule.nodes % 2 == 1;
  part_size = count - (has_centre ? 1 : 0);
  weights.push_back(has_centre ? std::pow(line.weights[rule.nodes / 2], span) : 0.0);
  for (int first = 0; first < dimensions; first += span) {
    for (int i = 0; i < count; ++i) {
      if (has_centre && i == count / 2) continue;
      points.add_rows(1);
      weights.push_back(1.0);
      for (int axis = first, rest = i; axis < first + span; ++axis, rest /= rule.nodes) {
        points[points.rows() - 1][axis] = line.nodes[rest % rule.nodes];
        weights.back() *= line.weights[rest % rule.nodes];
      }
    }
  }
}

}  // namespace lagfit
