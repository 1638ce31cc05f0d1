#include "expr/value_formula.h"

#include <vector>

#include "core/failure.h"
#include "expr/derivative.h"

namespace lagfit {

ValueFormula::ValueFormula(const System& system) : n_values_(system.layout.n_values) {
  Graph graph = system.graph;
  const NodeId root = system.outputs.back();
  require_intact(!graph[root].varies, "formula");
  std::vector<NodeId> roots{root};
  for (int value = 0; value < n_values_; ++value) {
    roots.push_back(differentiate(graph, {root}, graph.parameter(value))[0]);
  }
  program_ = Program(graph, roots, system.n_variables());
}

double ValueFormula::evaluate(const double* values, ScalarEvaluator& evaluator,
                              double* gradient) const {
  evaluator.set_parameters(values);
  evaluator.run();
  for (int value = 0; value < n_values_; ++value) gradient[value] = *evaluator.output(1 + value);
  return *evaluator.output(0);
}

}  // namespace lagfit
