#include "solve/plan.h"

#include <algorithm>
#include <iterator>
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

std::vector<int> carried_values(const System& system, const std::vector<int>& free) {
  if (free.empty()) return {};
  std::vector<char> is_idle(system.layout.n_values, 0);
  for (const Signal& signal : system.layout.parameters) {
    is_idle[signal.offset] = static_cast<char>(signal.is_constant());
  }
  for (const System* phase : {&system, system.settling.get()}) {
    if (phase == nullptr) continue;
    std::vector<NodeId> roots = phase->drivers();
    for (const auto* more : {&phase->initial, &phase->departure, &phase->delays}) {
      roots.insert(roots.end(), more->begin(), more->end());
    }
    for (const Reset& reset : phase->resets) roots.insert(roots.end(), {reset.value, reset.delay});
    for (const DistributedLag& lag : phase->distributed) {
      roots.insert(roots.end(), lag.kernel.coefficients.begin(), lag.kernel.coefficients.end());
    }
    for (int value : phase->graph.leaves(roots, Op::parameter)) is_idle[value] = 0;
  }
  std::vector<int> carried;
  for (int value : free) {
    require_intact(value >= 0 && value < system.layout.n_values, "free values");
    if (is_idle[value] == 0) carried.push_back(value);
  }
  return carried;
}

}  // namespace

SolvePlan::SolvePlan(const System& solved, std::vector<int> wanted,
                     const std::vector<int>& free_values)
    : SolvePlan(solved, std::move(wanted), free_values, carried_values(solved, free_values)) {}

SolvePlan::SolvePlan(const System& solved, std::vector<int> wanted, std::vector<int> free_values,
                     std::vector<int> moving)
    : system(&solved),
      outputs(std::move(wanted)),
      free(std::move(free_values)),
      carried(std::move(moving)),
      column(free_columns(carried, solved.layout.n_values)),
      time_switches(solved, carried),
      pulses(solved) {
  Graph graph = solved.graph;
  std::vector<NodeId> roots;
  bool all_states = true;
  for (int output : outputs) {
    require_intact(output >= 0 && output < static_cast<int>(solved.outputs.size()), "outputs");
    if (solved.has_increment(output)) counted.push_back(static_cast<int>(roots.size()));
    roots.push_back(solved.outputs[output]);
    all_states = all_states && output < solved.n_declared && !solved.is_recurrent(output);
  }
  delays = Formulas(graph, solved, solved.constant_delays(), column, n_carried());
  initial = Formulas(graph, solved, solved.initial, column, n_carried());
  if (solved.settling) {
    departure = Formulas(graph, solved, solved.departure, column, n_carried());
    settling = std::make_shared<SolvePlan>(*solved.settling, std::vector<int>{}, carried, carried);
  }
  const std::vector<int> places = free_columns(free, solved.layout.n_values);
  for (int value : carried) place.push_back(places[value]);
  if (!all_states) quantities = Formulas(graph, solved, roots, column, n_carried(), places);
  guards = Formulas(graph, solved, watched_roots(graph, solved, is_rounding), column, n_carried());
  rates = Formulas(graph, solved, solved.rates, column, n_carried());
  jacobian = JacobianPattern(solved, rates);
  for (int delay : solved.varying_delays) {
    varying_delays.emplace_back(graph, solved, std::vector{solved.delays[delay]}, column,
                                n_carried());
  }
  conditions = ConditionFormulas(graph, solved);
  std::vector<NodeId> values;
  for (const auto part : {&Reset::value, &Reset::delay, &Reset::priority}) {
    for (const Reset& reset : solved.resets) values.push_back(reset.*part);
  }
  reset_formulas = Formulas(graph, solved, values, column, n_carried());
  values.clear();
  for (const HighWater& maximum : solved.maxima) values.push_back(maximum.value);
  maxima = Formulas(graph, solved, values, column, n_carried());
  sources = solved.graph.leaves(solved.drivers(), Op::variable);
  sources.erase(sources.begin(),
                std::lower_bound(sources.begin(), sources.end(), solved.n_states()));
  add_state_delays(solved, sources, feedback_delays);
  std::vector<int> carried_sources;
  std::copy_if(sources.begin(), sources.end(), std::back_inserter(carried_sources),
               [&](int source) { return solved.carrier_of(solved.variables[source]) >= 0; });
  add_state_delays(solved, carried_sources, neutral_delays);
  memory_delays = feedback_delays;
  add_state_delays(solved, quantities.sources, memory_delays);
  add_state_delays(solved, reset_formulas.sources, memory_delays);
  std::vector<NodeId> coefficients;
  for (const DistributedLag& lag : solved.distributed) {
    coefficients.insert(coefficients.end(), lag.kernel.coefficients.begin(),
                        lag.kernel.coefficients.end());
  }
  kernels = Formulas(graph, solved, coefficients, column, n_carried());
  for (int source : sources) {
    const Variable& variable = solved.variables[source];
    if (variable.kind == Variable::Kind::distributed) feedback_lags.push_back(variable.index);
  }
  uses_time = std::any_of(sources.begin(), sources.end(), [&](int source) {
    return solved.variables[source].kind == Variable::Kind::time;
  });
}

}  // namespace lagfit
