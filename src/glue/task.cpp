// Reads a task: the observed values, the start and the bounds of one fit of a problem.
#include "glue/derive.h"
#include "glue/problem.h"

namespace lagfit {
namespace {

// The `tail` of theta, and the spread that a profile holds.
void read_random_task(const Rcpp::List& task, Task& result) {
  if (result.space.random && task.containsElementNamed("tail")) {
    const Numbers tail = sized<double>(task, "tail", result.space.random->size());
    result.theta.insert(result.theta.end(), tail.begin(), tail.end());
  }
  if (!task.containsElementNamed("held_spread")) return;
  const auto held = field<Rcpp::List>(task, "held_spread");
  result.space.held_spread = {field<int>(held, "level") - 1, field<int>(held, "first") - 1,
                              field<int>(held, "second") - 1, field<double>(held, "value")};
}

}  // namespace

void read_value_starts(const Rcpp::List& task, SearchTask& result) {
  const std::size_t n_free = result.space.free.size();
  const auto origins = sized<std::string>(task, "origin", n_free);
  const auto typical = sized<double>(task, "typical", n_free);
  const auto roles = sized<std::string>(task, "role", n_free);
  for (std::size_t k = 0; k < n_free; ++k) {
    const Origin origin = origins[k] == "held"    ? Origin::held
                          : origins[k] == "given" ? Origin::given
                                                  : Origin::guessed;
    result.values.push_back({origin, typical[k], roles[k] != "other", roles[k] == "delay"});
  }
  result.leads = field<std::vector<Numbers>>(task, "leads");
  for (const Numbers& lead : result.leads) {
    require_intact(length(lead) == result.space.size(), "leads");
  }
}

SearchTask read_task(const Rcpp::List& task, const Problem& problem) {
  const std::size_t n = problem.space.size();
  SearchTask result;
  result.space = problem.space;
  Constraints& constraints = result.space.constraints;
  result.y = sized<double>(task, "y", problem.variable.size());
  result.theta = sized<double>(task, "theta", n);
  constraints = {sized<double>(task, "lower", n), sized<double>(task, "upper", n),
                 read_table(field<Rcpp::NumericMatrix>(task, "equalities"))};
  require_intact(constraints.equalities.columns() == problem.space.n_shared, "equalities");
  constraints.inequalities = read_rows(task, "inequalities", problem.space.n_shared + 1);
  for (std::size_t i = 0; i < n; ++i) {
    require_intact(constraints.lower[i] <= constraints.upper[i], "bounds");
  }
  move_inside(result.theta, constraints);
  read_random_task(task, result);
  if (task.containsElementNamed("tether")) {
    result.space.tether = read_tether(field<Rcpp::List>(task, "tether"), problem.space);
  }
  result.wants_uncertainty = field<bool>(task, "wants_uncertainty");
  if (task.containsElementNamed("integration")) {
    const auto integration = field<Rcpp::List>(task, "integration");
    result.integration = {{field<int>(integration, "nodes")},
                          field<bool>(integration, "adapts"),
                          field<double>(integration, "leftover")};
    const HermiteRule& rule = result.integration.rule;
    require_intact(rule.nodes >= 0 && rule.nodes <= 200 &&
                       (!problem.space.random || rule.size(problem.space.random->n_terms()) <= 1e9),
                   "quadrature");
  }
  if (task.containsElementNamed("earlier"))
    result.earlier = read_task(field<Rcpp::List>(task, "earlier"), problem);
  if (!task.containsElementNamed("warm")) {
    read_value_starts(task, result);
    return result;
  }
  const auto warm = field<Rcpp::List>(task, "warm");
  result.noise = {field<Numbers>(warm, "scale"), field<Numbers>(warm, "shape"),
                  field<Numbers>(warm, "factor"), field<Numbers>(warm, "levels"),
                  field<int>(warm, "refinement")};
  result.space.holds_noise = field<bool>(warm, "holds_noise");
  result.path = SplineReport{{field<std::vector<Numbers>>(warm, "knots"),
                              field<std::vector<Numbers>>(warm, "coefficients"),
                              field<Numbers>(warm, "weight"), field<Numbers>(warm, "information"),
                              field<Numbers>(warm, "smoothing"),
                              read_table(field<Rcpp::NumericMatrix>(warm, "free_until")),
                              field<bool>(warm, "pins_initial")}};
  require_intact(result.is_warm(), "warm");
  return result;
}

}  // namespace lagfit
