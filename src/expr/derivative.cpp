#include "expr/derivative.h"

#include <algorithm>
#include <functional>
#include <limits>
#include <utility>

#include "expr/expression.h"

namespace lagfit {
namespace {

constexpr double kNormalPeak = 0.39894228040143267794;

// Whether a node is an exponential or a power, or simple arithmetic on one.
bool may_overflow(const Graph& graph, NodeId id, int depth = 0) {
  if (id == kNoNode || depth > 3) return false;
  const Node& node = graph[id];
  return node.op == Op::exp || node.op == Op::expm1 || node.op == Op::power ||
         node.op == Op::lower_power || node.op == Op::sinh || node.op == Op::cosh ||
         node.op == Op::gamma || may_overflow(graph, node.args[0], depth + 1) ||
         may_overflow(graph, node.args[1], depth + 1);
}

// The derivative of node `id`, given those of its arguments. Op::chain keeps an infinite slope
// from spoiling a zero inner derivative, as in sqrt(max(0, x)), and an infinite inner derivative
// from spoiling a value that has underflowed, as in exp(-exp(x)).
Expression rule(Graph& graph, NodeId id, const std::array<NodeId, 3>& slopes) {
  const Node node = graph[id];
  const auto number = [&](double value) { return Expression{&graph, graph.constant(value)}; };
  const Expression self{&graph, id}, zero{&graph, Graph::kZero}, one{&graph, Graph::kOne};
  const Expression a{&graph, node.args[0]}, b{&graph, node.args[1]};
  const Expression da{&graph, slopes[0]}, db{&graph, slopes[1]}, dc{&graph, slopes[2]};
  switch (node.op) {
    case Op::add:
      return da + db;
    case Op::subtract:
      return da - db;
    case Op::multiply:
      return da * b + a * db;
    case Op::chain:
      return call(Op::chain, da, b) + call(Op::chain, a, db);
    case Op::divide:
      return (da - call(may_overflow(graph, b.id) ? Op::chain : Op::multiply, self, db)) *
             (one / b);
    case Op::negate:
      return -da;
    case Op::power:
    case Op::lower_power: {
      const Expression exponent = node.op == Op::power ? b : b - one;
      const Expression lower{&graph, graph.make(Op::lower_power, a.id, exponent.id, id)};
      // The floor makes the derivative of 0^b in b its limit, zero.
      const Expression log_a =
          call(Op::log, call(Op::max, a, number(std::numeric_limits<double>::denorm_min())));
      return call(Op::chain, da, call(Op::chain, exponent, lower)) + db * (self * log_a);
    }
    case Op::exp:
      return call(may_overflow(graph, a.id) ? Op::chain : Op::multiply, self, da);
    case Op::expm1:
      return da * call(Op::exp, a);
    case Op::log:
      return call(Op::chain, da, one / a);
    case Op::log1p:
      return da / (one + a);
    case Op::log2:
      return call(Op::chain, da, number(1.0 / std::log(2.0)) / a);
    case Op::log10:
      return call(Op::chain, da, number(1.0 / std::log(10.0)) / a);
    case Op::sqrt:
      return call(Op::chain, da, number(0.5) / self);
    case Op::sin:
      return da * call(Op::cos, a);
    case Op::cos:
      return -(da * call(Op::sin, a));
    case Op::tan:
      return da * (one + self * self);
    case Op::asin:
      return call(Op::chain, da, one / call(Op::sqrt, (one - a) * (one + a)));
    case Op::acos:
      return -call(Op::chain, da, one / call(Op::sqrt, (one - a) * (one + a)));
    case Op::atan:
      return da / (one + a * a);
    case Op::sinh:
      return da * call(Op::cosh, a);
    case Op::cosh:
      return da * call(Op::sinh, a);
    case Op::tanh:
      return da * (4.0 * call(Op::logistic, 2.0 * a) * call(Op::logistic, -(2.0 * a)));
    case Op::asinh:
      return da / call(Op::cosh, self);
    case Op::acosh:
      return call(Op::chain, da, one / call(Op::sinh, self));
    case Op::atanh:
      return da / ((one - a) * (one + a));
    case Op::logistic:
      return call(Op::chain, self * call(Op::logistic, -a), da);
    case Op::normal:
      return call(Op::chain, kNormalPeak * call(Op::exp, -0.5 * a * a), da);
    case Op::gamma:
      return da * (self * call(Op::polygamma, a, zero));
    case Op::lgamma:
      return da * call(Op::polygamma, a, zero);
    case Op::polygamma:
      return da * call(Op::polygamma, a, b + one);
    case Op::pgamma:
    case Op::pgamma_slope: {
      const Expression c{&graph, node.args[2]}, order = node.op == Op::pgamma ? zero : c;
      const Expression log_a = call(Op::log, a), score = log_a - call(Op::polygamma, b, zero);
      const Expression density = call(Op::exp, (b - one) * log_a - a - call(Op::lgamma, b));
      const Expression factor = select(
          order, select(order - one, score * score - call(Op::polygamma, b, one), score), one);
      const Expression in_shape{&graph, graph.make(Op::pgamma_slope, a.id, b.id, (order + one).id)};
      const Expression slope =
          call(Op::chain, da, select(call(Op::less, zero, a), density * factor, zero)) +
          db * in_shape;
      return node.op == Op::pgamma ? select(c, slope, -slope) : slope;
    }
    case Op::abs:
      return select(call(Op::less, a, zero), -da, da);
    case Op::min:
      return select(call(Op::less, b, a), db, da);
    case Op::max:
      return select(call(Op::less, a, b), db, da);
    case Op::select:
      return select(a, db, dc);
    case Op::floor:
    case Op::nearest:
    case Op::less:
    case Op::less_equal:
    case Op::equal:
    // Fused operations occur in programs only, and leaves never get here.
    case Op::multiply_add:
    case Op::multiply_sub:
    case Op::sub_multiply:
    case Op::multiply_3:
    case Op::constant:
    case Op::parameter:
    case Op::variable:
      break;
  }
  return zero;
}

}  // namespace

std::vector<NodeId> differentiate(Graph& graph, const std::vector<NodeId>& roots, NodeId leaf) {
  std::vector<NodeId> slope(graph.size(), Graph::kZero);
  slope[leaf] = Graph::kOne;
  const auto slope_of = [&](NodeId id) { return id == kNoNode ? Graph::kZero : slope[id]; };
  constexpr std::array<NodeId, 3> kAllZero{Graph::kZero, Graph::kZero, Graph::kZero};
  for (NodeId id : graph.reachable(roots)) {
    const std::array<NodeId, 3> args = graph[id].args;
    const std::array<NodeId, 3> slopes{slope_of(args[0]), slope_of(args[1]), slope_of(args[2])};
    if (slopes != kAllZero) slope[id] = rule(graph, id, slopes).id;
  }
  std::vector<NodeId> result(roots.size());
  std::transform(roots.begin(), roots.end(), result.begin(), slope_of);
  return result;
}

SparseDerivatives::SparseDerivatives(Graph& graph, const std::vector<NodeId>& roots)
    : graph_(graph), first_(graph.size(), -1), slopes_(graph.size(), Graph::kZero) {
  const auto link = [&](NodeId from, int to) {
    links_.push_back({to, std::exchange(first_[from], static_cast<int>(links_.size()))});
  };
  for (NodeId id : graph.reachable(roots)) {
    for (NodeId arg : graph[id].args) {
      if (arg != kNoNode) link(arg, id);
    }
  }
  for (int root = 0; root < static_cast<int>(roots.size()); ++root) link(roots[root], ~root);
}

const std::vector<SparseDerivatives::Slope>& SparseDerivatives::in(NodeId leaf) {
  const auto slope_of = [&](NodeId id) { return id == kNoNode ? Graph::kZero : slopes_[id]; };
  found_.clear();
  visited_.clear();
  for (open_.assign(1, leaf); !open_.empty();) {
    std::pop_heap(open_.begin(), open_.end(), std::greater<>());
    const NodeId id = open_.back();
    open_.pop_back();
    if (!visited_.empty() && visited_.back() == id) continue;
    visited_.push_back(id);
    const std::array<NodeId, 3> args = graph_[id].args;
    slopes_[id] =
        id == leaf ? Graph::kOne
                   : rule(graph_, id, {slope_of(args[0]), slope_of(args[1]), slope_of(args[2])}).id;
    for (int at = first_[id]; at >= 0 && slopes_[id] != Graph::kZero; at = links_[at].next) {
      if (links_[at].to < 0) {
        found_.push_back({~links_[at].to, slopes_[id]});
        continue;
      }
      open_.push_back(links_[at].to);
      std::push_heap(open_.begin(), open_.end(), std::greater<>());
    }
  }
  for (NodeId id : visited_) slopes_[id] = Graph::kZero;
  return found_;
}

}  // namespace lagfit
