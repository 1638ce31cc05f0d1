#include "glue/solve.h"

#include <algorithm>
#include <climits>
#include <cmath>
#include <numeric>
#include <string>

#include "core/vectors.h"
#include "exports.h"
#include "glue/last_plan.h"

namespace lagfit {
namespace {

double optional_setting(const Rcpp::List& solver, const char* name) {
  if (Rf_isNull(field<SEXP>(solver, name))) return 0.0;
  const auto value = field<double>(solver, name);
  require_intact(value > 0.0, name);
  return value;
}

Event::Method event_method(const std::string& name) {
  if (name == "add") return Event::Method::add;
  if (name == "multiply") return Event::Method::multiply;
  require_intact(name == "replace", "events");
  return Event::Method::replace;
}

}  // namespace

SolverOptions read_solver(const Rcpp::List& solver) {
  SolverOptions options;
  const auto method = field<std::string>(solver, "method");
  if (method == "explicit") options.method = SolverOptions::Method::explicit_rk;
  if (method == "stiff") options.method = SolverOptions::Method::stiff;
  options.rtol = optional_setting(solver, "rtol");
  options.atol = optional_setting(solver, "atol");
  options.max_step = optional_setting(solver, "max_step");
  options.max_steps =
      static_cast<long>(std::min(optional_setting(solver, "max_steps"), double{INT_MAX}));
  const double elements = optional_setting(solver, "elements");
  require_intact(elements <= kMaxElements, "elements");
  options.elements = static_cast<int>(elements);
  return options;
}

std::vector<Marks> read_marks(const Rcpp::List& list, int n_units, int n_outputs) {
  const auto units = field<std::vector<Rcpp::List>>(list, "marks");
  require_intact(units.empty() || length(units) == n_units, "marks");
  std::vector<Marks> marks;
  for (const Rcpp::List& unit : units) {
    require_intact(unit.size() == n_outputs, "marks");
    Marks& own = marks.emplace_back();
    for (const Rcpp::NumericVector times : unit) {
      const double width = times.hasAttribute("width") ? Rcpp::as<double>(times.attr("width")) : 0;
      require_intact(std::is_sorted(times.begin(), times.end()) && (width == 0 || times.size() > 0),
                     "marks");
      own.push_back({{times.begin(), times.end()}, width});
    }
  }
  return marks;
}

std::vector<Event> read_events(const Rcpp::List& events, int n_states) {
  const std::vector<int> state = read_indices(events, "state", n_states);
  const auto method = field<std::vector<std::string>>(events, "method");
  const auto time = field<std::vector<double>>(events, "time");
  const auto value = field<std::vector<double>>(events, "value");
  const auto duration = events.containsElementNamed("duration")
                            ? field<std::vector<double>>(events, "duration")
                            : std::vector<double>(state.size());
  const auto after = events.containsElementNamed("sampled")
                         ? field<std::vector<std::string>>(events, "sampled")
                         : std::vector<std::string>(state.size());
  require_intact(after.size() == state.size() && duration.size() == state.size() &&
                     method.size() == state.size() && time.size() == state.size() &&
                     value.size() == state.size() && std::is_sorted(time.begin(), time.end()),
                 "events");
  std::vector<Event> result;
  for (std::size_t i = 0; i < state.size(); ++i) {
    result.push_back(
        {state[i], time[i], value[i], event_method(method[i]), duration[i], after[i] == "after"});
    require_intact(duration[i] == 0.0 || (duration[i] > 0.0 && method[i] == "add"), "events");
  }
  return result;
}

}  // namespace lagfit

Rcpp::List engine_solve(const Rcpp::List& model, const Rcpp::List& layout,
                        const Rcpp::List& request, const Rcpp::List& solver) {
  using namespace lagfit;
  return guarded([&] {
    const auto compiled = compile_model(model, layout, request);
    const System& system = compiled->system;
    const SolvePlan& plan = compiled->plan;
    SolveRequest problem;
    problem.times = field<std::vector<double>>(request, "times");
    require_intact(!problem.times.empty(), "times");
    problem.t0 = problem.times.front();
    problem.events = read_events(field<Rcpp::List>(request, "events"), system.n_declared);
    problem.t0 = lead_events(problem.events, problem.t0, time_size(problem));
    const std::size_t n_times = problem.times.size();
    const std::size_t n_outputs = plan.outputs.size();
    const std::size_t n_free = plan.free.size();
    if (static_cast<double>(n_times) * n_outputs * (n_free + 1) > 2.5e8) {
      throw Failure("limit", "The result would have more than 250 million numbers. Ask for fewer.");
    }

    Solution solution;
    if (!Solver(plan).solve(field<std::vector<double>>(layout, "values").data(), problem,
                            read_solver(solver), n_free > 0, *make_executor(1), solution)) {
      throw Failure("solve", solution.failure);
    }
    Rcpp::List columns(n_outputs);
    Rcpp::NumericVector sensitivities(solution.sensitivities.size());
    for (std::size_t output = 0; output < n_outputs; ++output) {
      Rcpp::NumericVector column(n_times);
      for (std::size_t time = 0; time < n_times; ++time) {
        const std::size_t entry = time * n_outputs + output;
        column.begin()[time] = solution.values[entry];
        for (std::size_t k = 0; k < n_free; ++k) {
          sensitivities.begin()[(k * n_outputs + output) * n_times + time] =
              solution.sensitivities[entry * n_free + k];
        }
      }
      columns[static_cast<R_xlen_t>(output)] = column;
    }
    const std::vector<double> steps{static_cast<double>(solution.steps),
                                    static_cast<double>(solution.stiff_steps),
                                    static_cast<double>(solution.rejected_steps)};
    return Rcpp::List::create(Rcpp::_["values"] = columns, Rcpp::_["sensitivities"] = sensitivities,
                              Rcpp::_["steps"] = steps, Rcpp::_["work"] = solution.work,
                              Rcpp::_["spacing"] = solution.spacing,
                              Rcpp::_["doubt"] = solution.doubt.kind,
                              Rcpp::_["message"] = Rcpp::String(solution.doubt.message, CE_UTF8));
  });
}

Rcpp::List shim_time_switches(const Rcpp::List& model, const Rcpp::List& layout, double from,
                              double to) {
  using namespace lagfit;
  return guarded([&] {
    const System system = read_system(model, layout);
    std::vector<int> free(system.layout.n_values);
    std::iota(free.begin(), free.end(), 0);
    const auto values = field<std::vector<double>>(layout, "values");
    std::vector<double> times;
    std::vector<double> gradients;
    for (Breakpoint& point : TimeSwitches(system, free).find(values.data(), from, to)) {
      times.push_back(point.time);
      point.gradient.resize(free.size());
      gradients.insert(gradients.end(), point.gradient.begin(), point.gradient.end());
    }
    return Rcpp::List::create(Rcpp::_["times"] = times, Rcpp::_["gradients"] = gradients);
  });
}
