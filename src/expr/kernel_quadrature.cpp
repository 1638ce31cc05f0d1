#include "expr/kernel_quadrature.h"

#include <algorithm>
#include <cmath>

#include "expr/expression.h"
#include "spline/legendre.h"

namespace lagfit {
namespace {

// How far the rule reaches under and over the gamma kernel's centre, in standard deviations of
// the cube root of the age.
constexpr double kReachBelow = 4.0;
constexpr double kReachAbove = 3.1;

std::vector<WeightedDelay> linear_rule(Graph& graph, const KernelSpec& kernel, int points) {
  const std::vector<double>& nodes = kernel.nodes;
  std::vector<WeightedDelay> result;
  for (std::size_t left = 0; left + 1 < nodes.size(); ++left) {
    const double width = nodes[left + 1] - nodes[left];
    const double share = width / (nodes.back() - nodes.front());
    const LegendreRule rule(std::max(2, static_cast<int>(std::lround(points * share))));
    const Expression near{&graph, kernel.coefficients[left]};
    const Expression far{&graph, kernel.coefficients[left + 1]};
    for (int i = 0; i < rule.size; ++i) {
      const double u = rule.nodes[i];
      const double measure = width * rule.weights[i];
      result.push_back({graph.constant(nodes[left] + width * u),
                        (measure * (1.0 - u) * near + measure * u * far).id});
    }
  }
  return result;
}

// Multiplies the weights by the quadratic in x that gives x the mass 1, mean 0 and variance 1. It
// is built from the polynomials that are orthogonal under the weights.
void match_moments(const std::vector<Expression>& x, std::vector<Expression>& weights) {
  const auto sum = [&](auto term) {
    Expression total = weights[0] * term(x[0]);
    for (std::size_t i = 1; i < x.size(); ++i) total = total + weights[i] * term(x[i]);
    return total;
  };
  const Expression mass = sum([](Expression v) { return number(v, 1.0); });
  const Expression mean = sum([](Expression v) { return v; }) / mass;
  const auto line = [&](Expression v) { return v - mean; };
  const Expression line_norm = sum([&](Expression v) { return line(v) * line(v); });
  const Expression skew =
      sum([&](Expression v) { return line(v) * line(v) * line(v); }) / line_norm;
  const auto bend = [&](Expression v) { return line(v) * (line(v) - skew) - line_norm / mass; };
  const Expression bend_norm = sum([&](Expression v) { return bend(v) * bend(v); });
  const Expression wanted_bend = 1.0 + mean * (mean + skew) - line_norm / mass;
  for (std::size_t i = 0; i < x.size(); ++i) {
    weights[i] = weights[i] * (number(mass, 1.0) / mass - mean / line_norm * line(x[i]) +
                               wanted_bend / bend_norm * bend(x[i]));
  }
}

// The cube root v of age over mean age is nearly normal, with mean 1 and standard deviation
// 1 / (3 sqrt(shape)) (Wilson and Hilferty 1931), and its density is smoother at zero than the
// kernel. So the Gauss rule is laid over v.
std::vector<WeightedDelay> gamma_rule(Graph& graph, const KernelSpec& kernel, int points) {
  const Expression shape{&graph, kernel.coefficients[0]};
  const Expression rate{&graph, kernel.coefficients[1]};
  const Expression root = call(Op::sqrt, shape);
  const Expression deviation = number(shape, 1.0 / 3.0) / root;
  // Three terms of the series of log(1 - below) keep the lower end positive and smooth.
  const Expression below = kReachBelow * deviation;
  const Expression from = call(Op::exp, -(below * (1.0 + below * (0.5 + (1.0 / 3.0) * below))));
  const Expression to = 1.0 + kReachAbove * deviation;
  const LegendreRule rule(points);
  std::vector<Expression> delays, scores, weights;
  for (int i = 0; i < points; ++i) {
    const Expression v = from + rule.nodes[i] * (to - from);
    const Expression cube = v * v * v;
    const Expression excess = -1.0 + cube;
    delays.push_back(cube * (shape / rate));
    scores.push_back(excess * root);
    weights.push_back(rule.weights[i] * call(Op::exp, shape * (call(Op::log, cube) - excess)) / v);
  }
  match_moments(scores, weights);
  std::vector<WeightedDelay> result(points);
  for (int i = 0; i < points; ++i) result[i] = {delays[i].id, weights[i].id};
  return result;
}

}  // namespace

std::vector<WeightedDelay> kernel_quadrature(Graph& graph, const KernelSpec& kernel, int points) {
  return kernel.is_gamma() ? gamma_rule(graph, kernel, points) : linear_rule(graph, kernel, points);
}

}  // namespace lagfit
