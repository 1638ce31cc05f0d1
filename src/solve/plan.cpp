#include "solve/plan.h"

#include <algorithm>
#include <utility>

#include "core/failure.h"
#include "solve/switch_nodes.h"

namespace lagfit {
namespace {

void add_state_delays(const System& system, const std::vector<int>& sources,
                      std::vector<int>& delays) {
  for (int source : sources) {
    const Variable& variable = system.variables[source];
    if (variable.kind == Variable::Kind::state && variable.delay != kNoDelay &&
        std::find(delays.begin(), delays.end(), variable.delay) == delays.end()) {
      delays.push_back(variable.delay);
    }
  }
}

// Jumps are watched for. Kinks are left to error control, except inside the guard of a jump,
// where they could hide a narrow window such as abs(x - 1) < 0.001.
std::vector<NodeId> watched_roots(Graph& graph, const System& system,
                                  std::vector<bool>& is_rounding) {
  std::vector<NodeId> roots;
  for (const SwitchNode& found : find_switch_nodes(graph, system, system.drivers(), true)) {
    if (found.jumps) roots.push_back(found.node);
  }
  if (roots.empty()) return roots;
  const std::vector<SwitchNode> watched = find_switch_nodes(graph, system, roots, true);
  roots.clear();
  for (const SwitchNode& found : watched) roots.push_back(found.guard);
  for (const SwitchNode& found : watched) {
    roots.push_back(found.level);
    is_rounding.push_back(graph[found.node].op == Op::floor || graph[found.node].op == Op::nearest);
  }
  return roots;
}

}  // namespace

SolvePlan::SolvePlan(const System& solved, std::vector<int> wanted, std::vector<int> free_values)
    : system(&solved),
      outputs(std::move(wanted)),
      free(std::move(free_values)),
      column(free_columns(free, solved.layout.n_values)),
      time_switches(solved, free),
      pulses(solved) {
  Graph graph = solved.graph;
  std::vector<NodeId> roots;
  bool all_states = true;
  for (int output : outputs) {
    require_intact(output >= 0 && output < static_cast<int>(solved.outputs.size()), "outputs");
    if (solved.has_increment(output)) counted.push_back(static_cast<int>(roots.size()));
    roots.push_back(solved.outputs[output]);
    all_states = all_states && output < solved.n_declared;
  }
  delays = Formulas(graph, solved, solved.constant_delays(), column, n_free());
  initial = Formulas(graph, solved, solved.initial, column, n_free());
  if (!all_states) quantities = Formulas(graph, solved, roots, column, n_free());
  guards = Formulas(graph, solved, watched_roots(graph, solved, is_rounding), column, n_free());
  rates = Formulas(graph, solved, solved.rates, column, n_free());
  jacobian = JacobianPattern(solved, rates);
  for (int delay : solved.varying_delays) {
    varying_delays.emplace_back(graph, solved, std::vector{solved.delays[delay]}, column, n_free());
  }
  std::vector<NodeId> tests, values;
  for (const Reset& reset : solved.resets) {
    tests.push_back(reset.condition);
    values.push_back(reset.value);
  }
  conditions = Formulas(graph, solved, tests, column, n_free());
  reset_values = Formulas(graph, solved, values, column, n_free());
  sources = solved.graph.leaves(solved.drivers(), Op::variable);
  sources.erase(sources.begin(),
                std::lower_bound(sources.begin(), sources.end(), solved.n_states()));
  add_state_delays(solved, sources, feedback_delays);
  memory_delays = feedback_delays;
  add_state_delays(solved, quantities.sources, memory_delays);
  add_state_delays(solved, reset_values.sources, memory_delays);
  std::vector<NodeId> coefficients;
  for (const DistributedLag& lag : solved.distributed) {
    coefficients.insert(coefficients.end(), lag.kernel.coefficients.begin(),
                        lag.kernel.coefficients.end());
  }
  kernels = Formulas(graph, solved, coefficients, column, n_free());
  for (int source : sources) {
    const Variable& variable = solved.variables[source];
    if (variable.kind == Variable::Kind::distributed) feedback_lags.push_back(variable.index);
  }
  uses_time = std::any_of(sources.begin(), sources.end(), [&](int source) {
    return solved.variables[source].kind == Variable::Kind::time;
  });
}

}  // namespace lagfit
