#include "expr/graph.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "core/failure.h"

namespace lagfit {
namespace {

constexpr int kMaxNodes = 2000000;
constexpr std::size_t kFirstSlots = 128;

std::uint64_t bits(double value) {
  std::uint64_t result = 0;
  std::memcpy(&result, &value, sizeof result);
  return result;
}

}  // namespace

std::size_t Graph::find(const Node& node) const {
  std::uint64_t hash = bits(node.value) ^ static_cast<std::uint64_t>(node.op);
  for (int part : {node.args[0], node.args[1], node.args[2], node.index}) {
    hash = (hash ^ static_cast<std::uint32_t>(part)) * 0x9E3779B97F4A7C15ULL;
    hash ^= hash >> 29U;
  }
  for (;; ++hash) {
    const std::size_t slot = hash & (slots_.size() - 1);
    if (slots_[slot] == kNoNode) return slot;
    const Node& other = nodes_[slots_[slot]];
    if (node.op == other.op && node.args == other.args && node.index == other.index &&
        bits(node.value) == bits(other.value)) {
      return slot;
    }
  }
}

Graph::Graph() : slots_(kFirstSlots, kNoNode) {
  constant(0.0);
  constant(1.0);
}

NodeId Graph::intern(const Node& node) {
  NodeId& slot = slots_[find(node)];
  if (slot != kNoNode) return slot;
  if (size() >= kMaxNodes) {
    throw Failure("limit",
                  "The equations and their derivatives need more than 2,000,000 operations. "
                  "Simplify the model or estimate fewer parameters.");
  }
  slot = size();
  nodes_.push_back(node);
  if (2 * nodes_.size() > slots_.size()) {
    slots_.assign(4 * slots_.size(), kNoNode);
    for (NodeId id = 0; id < size(); ++id) slots_[find(nodes_[id])] = id;
  }
  return size() - 1;
}

NodeId Graph::constant(double value) {
  Node node;
  node.value = value == 0.0 ? 0.0 : value;  // one node for both signs of zero
  return intern(node);
}

NodeId Graph::parameter(int index) {
  Node node;
  node.op = Op::parameter;
  node.index = index;
  return intern(node);
}

NodeId Graph::variable(int index) {
  Node node;
  node.op = Op::variable;
  node.index = index;
  node.varies = true;
  return intern(node);
}

NodeId Graph::make(Op op, NodeId a, NodeId b, NodeId c) {
  if ((op == Op::add || op == Op::multiply) && b < a) std::swap(a, b);
  Node node;
  node.op = op;
  node.args = {a, b, c};
  bool all_constant = true;
  std::array<double, 3> values{};
  for (int i = 0; i < 3 && node.args[i] != kNoNode; ++i) {
    const Node& arg = nodes_[node.args[i]];
    all_constant = all_constant && arg.op == Op::constant;
    node.varies = node.varies || arg.varies;
    values[i] = arg.value;
  }
  if (all_constant) return constant(apply(op, values[0], values[1], values[2]));
  const NodeId simpler = simplify(op, a, b, c);
  return simpler != kNoNode ? simpler : intern(node);
}

// Commutative arguments arrive in ascending order, so a zero or a one comes first.
NodeId Graph::simplify(Op op, NodeId a, NodeId b, NodeId c) {
  const Node left = nodes_[a];
  const Node right = b == kNoNode ? Node{} : nodes_[b];
  switch (op) {
    case Op::add:
      if (a == kZero) return b;
      if (right.op == Op::negate) return make(Op::subtract, a, right.args[0]);
      if (left.op == Op::negate) return make(Op::subtract, b, left.args[0]);
      break;
    case Op::subtract:
      if (b == kZero) return a;
      if (a == kZero) return make(Op::negate, b);
      if (right.op == Op::negate) return make(Op::add, a, right.args[0]);
      break;
    case Op::multiply:
      if (a == kZero) return kZero;
      if (a == kOne) return b;
      if (left.op == Op::constant && left.value == -1.0) return make(Op::negate, b);
      if (right.op == Op::constant && right.value == -1.0) return make(Op::negate, a);
      break;
    case Op::divide:
      if (a == kZero || b == kOne) return a;
      if (right.op == Op::add) return simplify_sigmoid(a, right);
      if (right.op == Op::exp) return cancel_factor(a, b, 0);
      break;
    case Op::power:
      if (right.op == Op::constant) return simplify_power(a, right.value);
      break;
    case Op::negate:
      if (left.op == Op::negate) return left.args[0];
      break;
    case Op::log:
      if (left.op == Op::exp) return left.args[0];
      break;
    case Op::chain:
      if (left.op == Op::constant || (right.op == Op::constant && std::isfinite(right.value))) {
        return make(Op::multiply, a, b);
      }
      break;
    case Op::select:
      if (left.op == Op::constant) return a == kZero ? c : b;
      if (b == c) return b;
      break;
    default:
      break;
  }
  return kNoNode;
}

// A quotient by 1 + exp(x) in terms of the logistic function, whose slope cannot overflow.
NodeId Graph::simplify_sigmoid(NodeId numerator, const Node& sum) {
  const Node growth = nodes_[sum.args[1]];
  if (sum.args[0] != kOne || growth.op != Op::exp) return kNoNode;
  return make(Op::multiply, numerator, make(Op::logistic, make(Op::negate, growth.args[0])));
}

// Small whole powers become products, by repeated squaring.
NodeId Graph::simplify_power(NodeId base, double exponent) {
  if (exponent == 0.5) return make(Op::sqrt, base);
  if (exponent != std::floor(exponent) || std::fabs(exponent) > 16.0) return kNoNode;
  if (exponent == 0.0) return kOne;
  if (exponent < 0.0) return make(Op::divide, kOne, simplify_power(base, -exponent));
  const NodeId half = simplify_power(base, std::floor(exponent / 2.0));
  const NodeId even = make(Op::multiply, half, half);
  return std::fmod(exponent, 2.0) == 0.0 ? even : make(Op::multiply, even, base);
}

// product / factor with the factor cancelled, or kNoNode if it is not a factor. This turns
// X' / X into the per-capita rate, which stays finite when X = exp(W) underflows.
NodeId Graph::cancel_factor(NodeId product, NodeId factor, int depth) {
  if (product == factor) return kOne;
  const Node node = nodes_[product];
  const bool sum = node.op == Op::add || node.op == Op::subtract;
  const bool scaled = node.op == Op::negate || node.op == Op::divide || node.op == Op::multiply;
  if (depth > 8 || !(sum || scaled)) return kNoNode;
  const NodeId first = cancel_factor(node.args[0], factor, depth + 1);
  if (scaled && first != kNoNode) return make(node.op, first, node.args[1]);
  if (node.op != Op::multiply && !(sum && first != kNoNode)) return kNoNode;
  const NodeId second = cancel_factor(node.args[1], factor, depth + 1);
  return second == kNoNode ? kNoNode : make(node.op, sum ? first : node.args[0], second);
}

std::vector<NodeId> Graph::reachable(const std::vector<NodeId>& roots) const {
  std::vector<char> needed(nodes_.size(), 0);
  for (NodeId root : roots) needed[root] = 1;
  std::vector<NodeId> result;
  for (NodeId id = size() - 1; id >= 0; --id) {
    if (needed[id] == 0) continue;
    result.push_back(id);
    for (NodeId arg : nodes_[id].args) {
      if (arg != kNoNode) needed[arg] = 1;
    }
  }
  std::reverse(result.begin(), result.end());
  return result;
}

std::vector<int> Graph::leaves(const std::vector<NodeId>& roots, Op kind) const {
  std::vector<int> result;
  for (NodeId id : reachable(roots)) {
    if (nodes_[id].op == kind) result.push_back(nodes_[id].index);
  }
  std::sort(result.begin(), result.end());
  return result;
}

std::vector<NodeId> Graph::substitute(const std::vector<NodeId>& roots,
                                      const std::unordered_map<NodeId, NodeId>& replacements) {
  std::vector<NodeId> image(nodes_.size(), kNoNode);
  const auto mapped = [&](NodeId arg) { return arg == kNoNode ? kNoNode : image[arg]; };
  for (NodeId id : reachable(roots)) {
    const Node node = nodes_[id];
    if (const auto found = replacements.find(id); found != replacements.end()) {
      image[id] = found->second;
    } else if (is_leaf(node.op)) {
      image[id] = id;
    } else {
      image[id] = make(node.op, mapped(node.args[0]), mapped(node.args[1]), mapped(node.args[2]));
    }
  }
  std::vector<NodeId> result(roots.size());
  std::transform(roots.begin(), roots.end(), result.begin(), mapped);
  return result;
}

}  // namespace lagfit
