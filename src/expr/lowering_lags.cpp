// The delays and distributed lags that lowering gives a system.
#include <algorithm>
#include <cmath>
#include <sstream>
#include <utility>

#include "core/failure.h"
#include "expr/kernel_quadrature.h"
#include "expr/lowering.h"

namespace lagfit {
namespace {

constexpr std::size_t kMaxDistributed = 200;

}  // namespace

KernelSpec Lowering::read_kernel(int row_index, int depth) {
  require_intact(row_index >= 0, "equations");
  const ModelRow& row = model_.rows[row_index];
  KernelSpec kernel;
  if (row.op == "gamma_kernel") {
    for (int i = 0; i < 2; ++i) {
      kernel.coefficients.push_back(lower(row.args[i], kNoDelay, depth));
      if (system_.graph[kernel.coefficients.back()].varies) {
        throw Failure("value",
                      "The shape and rate of a gamma_kernel() must be constant in time, but one "
                      "depends on a parameter that was given as a time_spline(). Give that "
                      "parameter as a number.");
      }
    }
    return kernel;
  }
  require_intact(row.op == "parameter", "a kernel");
  const int index = checked_index(row, model_.parameter_names);
  const Signal& signal = system_.layout.parameters[index];
  require_intact(system_.layout.is_density[index] && signal.size() > 1 &&
                     signal.times.front() >= 0.0 && std::isfinite(signal.times.back()),
                 "a kernel");
  kernel.nodes = signal.times;
  for (int node = 0; node < signal.size(); ++node) {
    kernel.coefficients.push_back(system_.graph.parameter(signal.offset + node));
  }
  return kernel;
}

NodeId Lowering::sum_of_lags(const ModelRow& row, int delay, int depth) {
  Graph& graph = system_.graph;
  NodeId sum = Graph::kZero;
  const KernelSpec kernel = read_kernel(row.args[1], depth);
  for (const WeightedDelay& point : kernel_quadrature(graph, kernel, kernel_points_)) {
    const NodeId lagged = lower(row.args[0], extend(delay, point.delay), depth);
    sum = graph.make(Op::add, sum, graph.make(Op::multiply, point.weight, lagged));
  }
  return sum;
}

// A lag around a distributed lag moves inside it, so the leaf itself has no delay.
NodeId Lowering::convolution(const ModelRow& row, int delay, int depth) {
  const bool was_averaged = std::exchange(is_averaged_, system_.layout.start >= 0);
  const NodeId expression = lower(row.args[0], delay, depth);
  is_averaged_ = was_averaged;
  const std::vector<int> read = system_.graph.leaves({expression}, Op::variable);
  if (system_.varies(delay) || std::any_of(read.begin(), read.end(), [&](int variable) {
        return system_.varies(system_.variables[variable].delay);
      })) {
    throw Failure("unsupported",
                  "A delay that varies cannot stand around a distributed_lag(), or inside one.");
  }
  const Node node = system_.graph[expression];
  DistributedLag lag{read_kernel(row.args[1], depth), node.index, false, {}};
  // Only an accumulator carries the sensitivity to the time of a jump, or a recurrence.
  const auto resets_it = [&](const ModelRow& other) {
    return (other.op == "reset" || other.op == "recurrent") && other.value == node.index;
  };
  if (node.op != Op::variable || node.index >= first_accumulator_ ||
      std::any_of(model_.rows.begin(), model_.rows.end(), resets_it)) {
    const bool is_recurrent = node.op == Op::variable && system_.is_recurrent(node.index);
    lag.state = accumulate(
        expression, is_recurrent ? model_.state_names[node.index]
                                 : "distributed lag " + std::to_string(accumulated_.size() + 1));
    lag.accumulates = true;
    for (int variable : read) {
      const Variable& inside = system_.variables[variable];
      if (inside.kind == Variable::Kind::distributed) lag.inner.push_back(inside.index);
    }
  }
  if (system_.distributed.size() == kMaxDistributed) {
    throw Failure("limit", "The model has more than 200 different distributed lags.");
  }
  system_.distributed.push_back(std::move(lag));
  return leaf(Variable::Kind::distributed, static_cast<int>(system_.distributed.size()) - 1);
}

int Lowering::accumulate(NodeId rate, const std::string& name) {
  accumulated_.push_back(rate);
  accumulator_names_.push_back(name);
  return first_accumulator_ + static_cast<int>(accumulated_.size()) - 1;
}

// Until now each recurrence has been read as a state. Wherever that has no delay, its formula takes
// its place. What a kernel averages is also needed before the start, when it stays the history.
void Lowering::close_recurrences() {
  Graph& graph = system_.graph;
  std::unordered_map<NodeId, NodeId> formulas, averaged;
  const NodeId is_early = graph.make(Op::less, time(kNoDelay), time(kAtStart));
  for (const ModelRow& row : model_.rows) {
    if (row.op != "recurrent") continue;
    const NodeId formula = graph.substitute({lower(row.args[0])}, formulas)[0];
    for (int state : graph.leaves({formula}, Op::variable)) {
      if (!system_.is_recurrent(state)) continue;
      throw Failure("equation", "`" + model_.state_names[state] +
                                    "` is defined in terms of itself, with a delay of zero.");
    }
    const int state = checked_index(row, model_.state_names);
    const NodeId own = graph.variable(state);
    system_.held_rates[state] = lower(row.args[0]);
    formulas[own] = formula;
    averaged[own] = graph.make(Op::select, is_early, own, formula);
  }
  accumulated_ = graph.substitute(accumulated_, averaged);
  for (auto* nodes : {&system_.rates, &system_.outputs, &system_.delays}) {
    *nodes = graph.substitute(*nodes, formulas);
  }
  const auto close = [&](NodeId& node) { node = graph.substitute({node}, formulas)[0]; };
  for (HighWater& maximum : system_.maxima) close(maximum.value);
  for (Reset& reset : system_.resets) {
    for (NodeId* node : {&reset.value, &reset.condition, &reset.delay, &reset.priority})
      close(*node);
  }
  add_carriers(formulas);
}

void Lowering::add_carriers(const std::unordered_map<NodeId, NodeId>& formulas) {
  for (const Variable& v : system_.variables) {
    if (v.kind != Variable::Kind::state || v.delay == kNoDelay || !system_.is_recurrent(v.index))
      continue;
    int& carrier = system_.recurrences[v.index].carrier;
    if (carrier >= 0) continue;
    carrier = accumulate(formulas.at(system_.graph.variable(v.index)), model_.state_names[v.index]);
  }
}

int Lowering::extend(int delay, NodeId length) {
  Graph& graph = system_.graph;
  require_intact(delay != kAtStart, "initial values");
  if (length == Graph::kZero) return delay;
  if (delay != kNoDelay) length = graph.make(Op::add, system_.delays[delay], length);
  const auto found = std::find(system_.delays.begin(), system_.delays.end(), length);
  if (found != system_.delays.end()) return static_cast<int>(found - system_.delays.begin());
  if (system_.n_delays() == kMaxDelays) {
    std::string message = "The model has more than 200 different delays.";
    if (kernel_points_ > 0 && model_.has("distributed_lag")) {
      message +=
          " Under this method a distributed lag counts as a dozen, or as two per interval of "
          "its kernel if that is more. Use fewer nodes, or `method = \"trajectory\"`.";
    }
    throw Failure("limit", message);
  }
  if (graph[length].varies) system_.varying_delays.push_back(system_.n_delays());
  system_.delays.push_back(length);
  system_.delay_names.push_back(describe(length));
  return system_.n_delays() - 1;
}

std::string Lowering::describe(NodeId length) const {
  const Node& node = system_.graph[length];
  std::ostringstream text;
  text << "the delay";
  if (node.op == Op::constant) text << " of " << node.value;
  const char* lead = node.op == Op::parameter ? " `" : " that depends on `";
  for (int offset : system_.graph.leaves({length}, Op::parameter)) {
    for (std::size_t i = 0; i < model_.parameter_names.size(); ++i) {
      if (system_.layout.parameters[i].offset != offset) continue;
      text << lead << model_.parameter_names[i] << "`";
      lead = " and `";
    }
  }
  for (int i : system_.graph.leaves({length}, Op::variable)) {
    const Variable& v = system_.variables[i];
    const bool is_state = v.kind == Variable::Kind::state && v.index < system_.n_declared;
    if (!is_state && v.kind != Variable::Kind::input && v.kind != Variable::Kind::time) continue;
    const auto& names = is_state ? model_.state_names : model_.parameter_names;
    text << lead << (v.kind == Variable::Kind::time ? "t" : names[v.index]) << "`";
    lead = " and `";
  }
  return text.str();
}

}  // namespace lagfit
