#include "glue/aggregate.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "exports.h"
#include "glue/solve.h"
#include "glue/table.h"
#include "infer/aggregate.h"
#include "optim/simplex.h"
#include "path/aggregate/prohorov.h"

namespace lagfit {
namespace {

Table read_matrix(const Rcpp::List& list, const char* name) {
  return read_table(field<Rcpp::NumericMatrix>(list, name));
}

Members read_members(const Rcpp::List& members, int n_values) {
  Members result{read_indices(members, "varied", n_values),
                 field<std::vector<std::string>>(members, "names"), read_matrix(members, "values")};
  const Table& values = result.values;
  require_intact(result.names.size() == result.varied.size() &&
                     values.columns() == length(result.varied) &&
                     std::all_of(values[0], values[values.rows()],
                                 [](double value) { return std::isfinite(value); }),
                 "members");
  return result;
}

std::vector<Table> read_weights(const Rcpp::List& weights, int n_members) {
  std::vector<Table> result;
  double points = 1.0;
  for (SEXP axis : weights) {
    require_intact(Rf_isMatrix(axis) && Rf_isReal(axis) && Rf_length(axis) > 0, "weights");
    result.push_back(read_table(axis));
    points *= result.back().columns();
  }
  require_intact(points == n_members, "weights");
  return result;
}

Distribution read_distribution(const Rcpp::List& list, const Problem& problem, double products) {
  const int n_values = length(*problem.units[0].known);
  Distribution result{read_indices(list, "first", n_values), read_indices(list, "index", n_values)};
  require_intact((length(result.first) == problem.n_variables() ||
                  length(result.first) == problem.n_variables() * problem.n_units()) &&
                     length(result.index) == products &&
                     *std::max_element(result.first.begin(), result.first.end()) +
                             *std::max_element(result.index.begin(), result.index.end()) <
                         n_values,
                 "distributions");
  return result;
}

}  // namespace

std::unique_ptr<Estimator> read_aggregate(const Rcpp::List& spec, const Problem& problem,
                                          const OptimizerOptions& optimizer) {
  const auto given = field<Rcpp::List>(spec, "population");
  Population population;
  population.members =
      read_members(field<Rcpp::List>(given, "members"), length(*problem.units[0].known));
  population.weights =
      read_weights(field<Rcpp::List>(given, "weights"), population.members.values.rows());
  double products = 1.0;
  for (const Table& axis : population.weights) products *= axis.rows();
  for (SEXP distribution : field<Rcpp::List>(given, "distributions")) {
    require_intact(TYPEOF(distribution) == VECSXP, "distributions");
    population.distributions.push_back(read_distribution(distribution, problem, products));
  }
  const ParameterSpace& space = problem.space;
  const int n_unknowns = field<int>(given, "n_scalars");
  for (const FreeValue& value : space.free)
    population.n_scalars += value.first < n_unknowns ? 1 : 0;
  population.projected = read_matrix(given, "projected");
  require_intact(space.n_own == 0 && n_unknowns >= 0 && n_unknowns <= space.n_shared &&
                     (products == 1.0 || !population.distributions.empty()),
                 "population");
  require_intact(population.n_scalars > 0 || problem.n_units() > 1
                     ? population.projected.rows() == 0
                     : population.projected.columns() == products &&
                           population.projected.rows() ==
                               length(problem.units[0].times) * problem.n_variables(),
                 "ensemble");
  const auto solver = field<Rcpp::List>(field<Rcpp::List>(spec, "method"), "solver");
  return std::make_unique<Aggregate>(problem, std::move(population), read_solver(solver),
                                     optimizer);
}

}  // namespace lagfit

Rcpp::List engine_ensemble(const Rcpp::List& model, const Rcpp::List& layout,
                           const Rcpp::List& request, const Rcpp::List& solver, int threads) {
  using namespace lagfit;
  return guarded([&] {
    const System system = read_system(model, layout);
    SolveRequest wanted{field<double>(request, "t0"), field<Numbers>(request, "times"),
                        read_events(field<Rcpp::List>(request, "events"), system.n_declared)};
    wanted.t0 = lead_events(wanted.events, wanted.t0, time_size(wanted));
    const std::vector<int> outputs = read_indices(request, "outputs", length(system.outputs));
    for (Marks& marks : read_marks(request, 1, length(outputs))) wanted.marks = std::move(marks);
    const Ensemble ensemble(system, outputs, {}, read_solver(solver));
    const Table solved =
        ensemble.solve(field<Numbers>(layout, "values"),
                       read_members(field<Rcpp::List>(request, "members"), system.layout.n_values),
                       wanted, *make_executor(threads));
    return Rcpp::List::create(Rcpp::_["values"] =
                                  Rcpp::NumericMatrix(solved.columns(), solved.rows(), solved[0]));
  });
}

Rcpp::List engine_project(const Rcpp::NumericMatrix& solutions, const Rcpp::List& weights) {
  using namespace lagfit;
  return guarded([&] {
    const Table projected = project_ensemble(solutions.begin(), solutions.nrow(),
                                             read_weights(weights, solutions.ncol()));
    return Rcpp::List::create(Rcpp::_["values"] = write_table(projected));
  });
}

Rcpp::List engine_prohorov(const Rcpp::List& p, const Rcpp::List& q) {
  using namespace lagfit;
  const auto read = [](const Rcpp::List& list) {
    PointMasses result{field<Numbers>(list, "nodes"), field<Numbers>(list, "values")};
    require_intact(result.nodes.size() == result.masses.size(), "masses");
    return result;
  };
  return guarded([&] {
    return Rcpp::List::create(Rcpp::_["distance"] = prohorov_distance(read(p), read(q)));
  });
}

Rcpp::List shim_simplex(const Rcpp::List& problem) {
  using namespace lagfit;
  return guarded([&] {
    auto x = field<Numbers>(problem, "x");
    const std::vector<int> group = read_indices(problem, "group", length(x));
    const Table columns = read_matrix(problem, "columns");
    require_intact(group.size() == x.size() && columns.rows() == length(x) + 1, "columns");
    const bool finished =
        simplex_least_squares(columns, group, field<bool>(problem, "is_near"), x, Executor());
    return Rcpp::List::create(Rcpp::_["x"] = x, Rcpp::_["finished"] = finished);
  });
}
