#include "path/noisy/noisy_plan.h"

#include <algorithm>
#include <utility>

#include "expr/derivative.h"

namespace lagfit {

SlopedFormulas::SlopedFormulas(const System& system, const std::vector<NodeId>& roots)
    : variables(system.graph.leaves(roots, Op::variable)) {
  Graph graph = system.graph;
  std::vector<NodeId> all = roots;
  for (int i = 0; i < length(variables); ++i) {
    const Variable::Kind kind = system.variables[variables[i]].kind;
    if (kind != Variable::Kind::state && kind != Variable::Kind::marked) continue;
    const std::vector<NodeId> found = differentiate(graph, roots, graph.variable(variables[i]));
    for (int root = 0; root < length(roots); ++root) {
      if (found[root] == Graph::kZero) continue;
      slopes.push_back({root, i, length(all)});
      all.push_back(found[root]);
    }
  }
  program = Program(graph, all, system.n_variables());
}

NoisyPlan::NoisyPlan(const Problem& problem, ProcessOptions given)
    : problem(problem),
      options(std::move(given)),
      has_loose_start(problem.system.n_states(), false),
      rates(problem.system, problem.system.rates),
      delays(problem.system.graph, problem.system.delays, 0),
      switches(problem.system, {}) {
  const System& system = problem.system;
  options.noise.resize(n_states(), Disturbance::none);
  const std::vector<int> free = problem.space.free_values();
  for (int state = 0; state < system.n_declared; ++state) {
    if (is_noisy(state)) noisy.push_back(state);
    const std::vector<int> read = system.graph.leaves({system.initial[state]}, Op::parameter);
    has_loose_start[state] =
        std::find_first_of(read.begin(), read.end(), free.begin(), free.end()) != read.end();
  }
  for (NodeId output : system.outputs) outputs.emplace_back(system, std::vector<NodeId>{output});
}

}  // namespace lagfit
