#include "solve/conditions.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/vectors.h"

namespace lagfit {
namespace {

constexpr int kDeepestPin = 8;  // each pass settles the pins of one more level of nesting

}  // namespace

ConditionFormulas::ConditionFormulas(Graph& graph, const System& system) {
  std::vector<NodeId> roots, guards;
  for (const Reset& reset : system.resets) roots.push_back(reset.condition);
  if (roots.empty()) return;
  std::vector<NodeId> image(graph.size(), kNoNode);
  const auto mapped = [&](NodeId arg) { return arg == kNoNode ? kNoNode : image[arg]; };
  const auto with_pin = [&](Op op, NodeId value, NodeId guard) {
    const NodeId pin = graph.parameter(system.layout.n_values + length(pinned));
    guards.push_back(guard);
    pinned.push_back(op);
    return graph.make(Op::select, graph.make(Op::equal, pin, pin), pin, value);
  };
  for (NodeId id : graph.reachable(roots)) {
    const Node node = graph[id];
    image[id] = id;
    if (is_leaf(node.op) || !node.varies) continue;
    NodeId a = mapped(node.args[0]), b = mapped(node.args[1]);
    const bool is_order = node.op == Op::less || node.op == Op::less_equal;
    // So `t %% 24` is below any positive number at its instant, however small that is.
    for (const auto& [side, other] : {std::pair{&a, b}, std::pair{&b, a}}) {
      if (is_order && other != Graph::kZero && !graph[other].varies && graph[*side].varies) {
        *side = with_pin(Op::subtract, *side, *side);
      }
    }
    image[id] = graph.make(node.op, a, b, mapped(node.args[2]));
    if (is_order || node.op == Op::equal || node.op == Op::floor) {
      const NodeId guard = node.op == Op::floor ? a : graph.make(Op::subtract, a, b);
      image[id] = with_pin(node.op, image[id], guard);
    }
  }
  std::transform(roots.begin(), roots.end(), roots.begin(), mapped);
  roots.insert(roots.end(), guards.begin(), guards.end());
  const std::vector<int> no_columns(system.layout.n_values + pinned.size(), -1);
  formulas = Formulas(graph, system, roots, no_columns, 0);
}

void Conditions::bind() {
  const double* values = dynamics_.values();
  values_.assign(values, values + dynamics_.plan().system->layout.n_values);
  values_.resize(values_.size() + plan_.pinned.size());
  ahead_.assign(dynamics_.shape().head, 0.0);
  later_.resize(plan_.pinned.size());
}

bool Conditions::has_equality() const {
  return std::count(plan_.pinned.begin(), plan_.pinned.end(), Op::equal) > 0;
}

const ScalarEvaluator& Conditions::evaluate(Moment moment, double time, const double* y,
                                            const Motion& motion) {
  const int n_pins = length(later_), first = plan_.formulas.n_roots - n_pins;
  std::fill(values_.end() - n_pins, values_.end(), NAN);
  for (int pass = 0;; ++pass) {
    evaluator_.evaluator(false).set_parameters(values_.data());
    if (moment == Moment::after || pass == kDeepestPin) {
      return dynamics_.evaluate(evaluator_, time, y);
    }
    for (int i = 0; i < dynamics_.n_states(); ++i) ahead_[i] = y[i] + motion.reach * motion.f[i];
    const ScalarEvaluator& then =
        dynamics_.evaluate(evaluator_, time + motion.reach, ahead_.data());
    for (int k = 0; k < n_pins; ++k) later_[k] = *then.output(first + k);
    const ScalarEvaluator& now = dynamics_.evaluate(evaluator_, time, y);
    if (!pin(moment, now)) return now;
  }
}

// Returns whether any pin has changed.
bool Conditions::pin(Moment moment, const ScalarEvaluator& now) {
  const int n_pins = length(later_), first = plan_.formulas.n_roots - n_pins;
  const bool is_instant = moment == Moment::instant;
  double* pins = values_.data() + values_.size() - n_pins;
  bool has_changed = false;
  for (int k = 0; k < n_pins; ++k) {
    const Op op = plan_.pinned[k];
    const double guard = *now.output(first + k);
    const double threshold = op == Op::floor ? std::round(guard) : 0.0;
    const double since = (guard - threshold) / (later_[k] - guard);  // in reaches
    const bool is_on = is_instant ? since >= 0.0 && since <= 1.0 : since == 0.0 && op == Op::equal;
    const bool holds = is_instant && (op == Op::equal || op == Op::less_equal);
    const double value = holds ? 1.0 : threshold;
    has_changed = has_changed || (is_on ? pins[k] != value : !std::isnan(pins[k]));
    pins[k] = is_on ? value : NAN;
  }
  return has_changed;
}

}  // namespace lagfit
