#include <algorithm>
#include <numeric>

#include "core/vectors.h"
#include "exports.h"
#include "glue/solve.h"
#include "solve/unit_solver.h"

namespace lagfit {
namespace {

struct UnitDesign {
  int n_units = 0;
  std::vector<int> varied;                 // positions among the values
  std::vector<std::vector<double>> own;    // for each of those, its value in every unit
  std::vector<std::vector<Event>> events;  // by unit; if empty, all have those of the request
};

// What there is to say about one unit's solution, apart from its values.
struct UnitOutcome {
  std::string failure;
  Doubt doubt;
  double spacing = 0.0;
};

// `columns` has an array for each of the plan's outputs, which is filled by unit and then time.
// Units after the first that fails may be left unsolved.
std::vector<UnitOutcome> solve_units(const SolvePlan& plan, const UnitJob& shared,
                                     const UnitDesign& design, const Executor& executor,
                                     const std::vector<double*>& columns) {
  std::vector<UnitOutcome> outcomes(design.n_units);
  const auto prepare = [&](int unit, UnitJob& job) {
    job.values = shared.values;
    job.request = shared.request;
    job.options = shared.options;
    for (int j = 0; j < length(design.varied); ++j)
      job.values[design.varied[j]] = design.own[j][unit];
    if (!design.events.empty()) job.request.events = design.events[unit];
    return true;
  };
  const auto finish = [&](int unit, const UnitJob& job) {
    outcomes[unit] = {job.solution.failure, job.solution.doubt, job.solution.spacing};
    if (!job.is_solved) return;
    const std::size_t n_times = job.request.times.size();
    for (std::size_t output = 0; output < columns.size(); ++output) {
      double* to = columns[output] + unit * n_times;
      for (std::size_t time = 0; time < n_times; ++time) {
        to[time] = job.solution.values[time * columns.size() + output];
      }
    }
  };
  UnitSolver(plan).solve_all(design.n_units, shared.options, false, executor, prepare, finish);
  return outcomes;
}

// Events go to their `unit` in the design or, if they have none, to the request that all share.
UnitDesign read_design(const Rcpp::List& given, const System& system, SolveRequest& request) {
  UnitDesign design;
  design.n_units = field<int>(given, "n_units");
  design.varied = read_indices(given, "varied", system.layout.n_values);
  design.own = field<std::vector<std::vector<double>>>(given, "own");
  const auto is_whole = [&](const std::vector<double>& own) {
    return length(own) == design.n_units;
  };
  require_intact(design.n_units > 0 && design.own.size() == design.varied.size() &&
                     std::all_of(design.own.begin(), design.own.end(), is_whole),
                 "units");
  const auto table = field<Rcpp::List>(given, "events");
  std::vector<Event> events = read_events(table, system.n_declared);
  if (!table.containsElementNamed("unit")) {
    request.events = std::move(events);
    request.t0 = lead_events(request.events, request.t0, time_size(request));
    return design;
  }
  const std::vector<int> unit_of = read_indices(table, "unit", design.n_units);
  require_intact(unit_of.size() == events.size(), "events");
  design.events.resize(design.n_units);
  for (int i = 0; i < length(events); ++i) design.events[unit_of[i]].push_back(events[i]);
  const double t0 = request.t0, size = time_size(request);
  for (std::vector<Event>& own : design.events)
    request.t0 = std::min(request.t0, lead_events(own, t0, size));
  return design;
}

Rcpp::List write_outcomes(const std::vector<UnitOutcome>& outcomes, const Rcpp::List& columns) {
  Rcpp::CharacterVector obstacle(length(outcomes));
  Rcpp::CharacterVector doubt(length(outcomes));
  Rcpp::CharacterVector message(length(outcomes));
  double spacing = 0.0;
  for (int unit = 0; unit < length(outcomes); ++unit) {
    const UnitOutcome& outcome = outcomes[unit];
    spacing = std::max(spacing, outcome.spacing);
    if (!outcome.failure.empty()) obstacle[unit] = Rcpp::String(outcome.failure, CE_UTF8);
    if (outcome.doubt.kind.empty()) continue;
    doubt[unit] = outcome.doubt.kind;
    message[unit] = Rcpp::String(outcome.doubt.message, CE_UTF8);
  }
  return Rcpp::List::create(Rcpp::_["values"] = columns, Rcpp::_["obstacle"] = obstacle,
                            Rcpp::_["doubt"] = doubt, Rcpp::_["message"] = message,
                            Rcpp::_["spacing"] = spacing);
}

}  // namespace
}  // namespace lagfit

Rcpp::List engine_solve_units(const Rcpp::List& model, const Rcpp::List& layout,
                              const Rcpp::List& request, const Rcpp::List& solver, int threads) {
  using namespace lagfit;
  return guarded([&] {
    const System system = read_system(model, layout);
    std::vector<int> outputs(system.outputs.size());
    std::iota(outputs.begin(), outputs.end(), 0);
    const SolvePlan plan(system, outputs, {});
    const auto times = field<std::vector<double>>(request, "times");
    require_intact(!times.empty(), "times");
    UnitJob shared{field<std::vector<double>>(layout, "values"),
                   {times.front(), times, {}},
                   read_solver(solver),
                   {}};
    const UnitDesign design = read_design(request, system, shared.request);

    Rcpp::List columns(length(outputs));
    std::vector<double*> arrays;
    for (int output : outputs) {
      Rcpp::NumericVector column = Rcpp::no_init(R_xlen_t{design.n_units} * length(times));
      columns[output] = column;
      arrays.push_back(column.begin());
    }
    return write_outcomes(solve_units(plan, shared, design, *make_executor(threads), arrays),
                          columns);
  });
}
