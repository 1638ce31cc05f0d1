#include "glue/problem.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "glue/aggregate.h"
#include "glue/known.h"
#include "glue/prior.h"
#include "glue/solve.h"
#include "infer/process/process.h"
#include "infer/profiling.h"
#include "infer/trajectory.h"
#include "infer/two_step.h"
#include "problem/twins.h"
#include "spline/bspline.h"

namespace lagfit {
namespace {

constexpr int kLeastRefitSteps = 20;

bool all_finite(const Numbers& values) {
  return std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); });
}

void read_noise(const Rcpp::List& noise, Problem& problem) {
  const std::size_t n = problem.outputs.size();
  const auto family = sized<std::string>(noise, "family", n);
  const auto power = sized<double>(noise, "power", n);
  const auto shape = sized<double>(noise, "shape", n);
  const auto pool = sized<int>(noise, "pool", n), sd_output = sized<int>(noise, "sd_output", n);
  const auto has_scale = sized<bool>(noise, "has_scale", n), ar1 = sized<bool>(noise, "ar1", n);
  for (int v = 0; v < problem.n_variables(); ++v) {
    require_intact(pool[v] >= 1 && pool[v] <= v + 1, "noise");
    const Family& own = find_family(family[v]);
    const bool has_formula = sd_output[v] != 0;
    require_intact(!has_formula || (own.sd_loss != nullptr && sd_output[v] >= 1 &&
                                    sd_output[v] <= length(problem.system.outputs)),
                   "noise");
    const bool is_known = own.has_scale && !has_scale[v] && !has_formula;
    problem.space.noise.push_back(
        {&own, power[v], shape[v], pool[v] - 1, is_known, sd_output[v] - 1, ar1[v]});
  }
}

// Observations come ordered by unit, then variable, then time.
void read_observations(const Rcpp::List& observations, const Numbers& t0, Problem& problem) {
  problem.variable = read_indices(observations, "variable", problem.n_variables());
  const Numbers time = sized<double>(observations, "time", problem.variable.size());
  const std::vector<int> unit_of = read_indices(observations, "unit", length(t0));
  require_intact(unit_of.size() == time.size() && all_finite(time), "observations");
  const auto optional = [&](const char* name) {
    return observations.containsElementNamed(name) ? sized<double>(observations, name, time.size())
                                                   : Numbers{};
  };
  const Recording& recording = problem.recording = {optional("given"), optional("gap"),
                                                    optional("limit"), optional("upper_limit")};
  require_intact(recording.gaps.empty() || std::isinf(recording.gaps[0]), "observations");
  for (const NoiseSpec& spec : problem.space.noise) {
    const bool follows_last = spec.ar1 || spec.family->has_survivors;
    require_intact(!follows_last || !recording.gaps.empty(), "observations");
    require_intact(!spec.family->has_trials || !recording.given.empty(), "observations");
  }
  int row = 0;
  for (int index = 0; index < length(t0); ++index) {
    Unit& unit = problem.units.emplace_back();
    unit.t0 = t0[index];
    for (int v = 0; v < problem.n_variables(); ++v) {
      Observations& series = unit.series.emplace_back();
      for (series.first = row;
           row < length(time) && unit_of[row] == index && problem.variable[row] == v; ++row) {
        series.times.push_back(time[row]);
      }
      require_intact(std::is_sorted(series.times.begin(), series.times.end()), "observations");
      unit.times.insert(unit.times.end(), series.times.begin(), series.times.end());
    }
    Numbers& times = unit.times;
    std::sort(times.begin(), times.end());
    times.erase(std::unique(times.begin(), times.end()), times.end());
    require_intact(!times.empty() && std::isfinite(unit.t0) && unit.t0 <= times.front(), "units");
    for (Observations& series : unit.series) {
      for (double at : series.times) {
        series.places.push_back(
            static_cast<int>(std::lower_bound(times.begin(), times.end(), at) - times.begin()));
      }
    }
  }
  require_intact(row == length(time) && row > 0, "observations");
}

// Events act in their `unit`, or in every unit if they have none.
void read_unit_events(const Rcpp::List& table, Problem& problem) {
  const std::vector<Event> events = read_events(table, problem.system.n_declared);
  if (!table.containsElementNamed("unit")) {
    for (Unit& unit : problem.units) unit.events = events;
    return;
  }
  const std::vector<int> unit_of = read_indices(table, "unit", problem.n_units());
  require_intact(unit_of.size() == events.size(), "events");
  for (int i = 0; i < length(events); ++i) problem.units[unit_of[i]].events.push_back(events[i]);
}

void read_free_values(const Rcpp::List& free, int n_values, int n_units, ParameterSpace& space) {
  space.n_units = n_units;
  const std::vector<int> positions = read_indices(free, "value", n_values);
  const std::size_t n = positions.size();
  const auto own = sized<bool>(free, "own", n), log_link = sized<bool>(free, "log_link", n);
  const auto of_odds = sized<bool>(free, "of_odds", n);
  const auto least = sized<double>(free, "least", n), most = sized<double>(free, "most", n);
  const auto designs = field<Rcpp::List>(free, "design");
  require_intact(static_cast<std::size_t>(designs.size()) == n, "design");
  for (int k = 0; k < length(positions); ++k) {
    Table design(n_units, 1);
    for (int unit = 0; unit < n_units; ++unit) design[unit][0] = 1.0;
    std::shared_ptr<const Numbers> offsets;
    if (SEXP given = designs[k]; !Rf_isNull(given)) {
      require_intact(Rf_isMatrix(given) && Rf_isReal(given) && !own[k], "design");
      design = read_table(given);
      if (SEXP offset = Rf_getAttrib(given, Rf_install("offset")); !Rf_isNull(offset)) {
        require_intact(Rf_isReal(offset) && Rf_length(offset) == n_units, "design");
        offsets = std::make_shared<const Numbers>(Rcpp::as<Numbers>(offset));
      }
    }
    require_intact(design.rows() == n_units && design.columns() > 0, "design");
    int& count = own[k] ? space.n_own : space.n_shared;
    const int first = std::exchange(count, count + design.columns());
    space.free.push_back({positions[k],
                          own[k],
                          first,
                          {log_link[k], of_odds[k]},
                          least[k],
                          most[k],
                          std::make_shared<Table>(std::move(design)),
                          std::move(offsets)});
  }
}

// `random` is from new_random() in R.
std::shared_ptr<const RandomEffects> read_random(const Rcpp::List& random,
                                                 const ParameterSpace& space) {
  const std::vector<int> varied = read_indices(random, "varied", space.n_free());
  for (int k : varied) require_intact(!space.free[k].own, "random effects");
  std::vector<Grouping> levels;
  for (SEXP entry : field<Rcpp::List>(random, "levels")) {
    const Rcpp::List level(entry);
    const std::vector<int> group = read_indices(level, "group", space.n_units);
    const std::vector<int> members = read_indices(level, "members", length(varied));
    const std::vector<int> block = read_indices(level, "block", length(members));
    require_intact(length(group) == space.n_units && block.size() == members.size(), "groups");
    Grouping& grouping =
        levels.emplace_back(Grouping{*std::max_element(group.begin(), group.end()) + 1, group, {}});
    for (int i = 0; i < length(members); ++i) {
      grouping.blocks.resize(std::max(length(grouping.blocks), block[i] + 1));
      grouping.blocks[block[i]].push_back(members[i]);
    }
  }
  Table slopes = read_rows(random, "slopes", length(varied));
  require_intact(!varied.empty() && !levels.empty() && slopes.rows() == space.n_units,
                 "random effects");
  return std::make_shared<const RandomEffects>(varied, std::move(slopes), std::move(levels));
}

// `process` is from read_process() in R.
ProcessOptions read_process(const Rcpp::List& process, const Problem& problem) {
  ProcessOptions options{{}, field<double>(process, "spacing"), field<double>(process, "step")};
  for (int kind : read_indices(process, "kind", 3))
    options.noise.push_back(static_cast<Disturbance>(kind));
  require_intact(length(options.noise) == problem.system.n_declared && options.spacing > 0.0 &&
                     options.step > 0.0,
                 "process");
  return options;
}

// Whether the mean is the solution itself, and neither a spline nor a noisy path.
bool is_solved(const Rcpp::List& spec) {
  const auto name = field<std::string>(field<Rcpp::List>(spec, "method"), "name");
  return !spec.containsElementNamed("process") &&
         (name == "trajectory" || name == "aggregate" ||
          field<std::string>(field<Rcpp::List>(spec, "splines"), "rule") == "exact");
}

// A noisy path shows a recurrence's sum of lags itself, and with it each step of that sum as a jump
// from the history passes. So it gets more points, if there is room for them. Nested kernels may
// leave no room even for the fewest, which the solver does not need.
void add_discrete_lags(const Rcpp::List& spec, const Model& model, Problem& problem) {
  const bool is_shown = spec.containsElementNamed("process") && problem.system.has_recurrence();
  for (int points = (is_shown ? 4 : 1) * kKernelPoints; points >= kKernelPoints; points /= 2) {
    try {
      problem.exact = std::exchange(problem.system, System(model, problem.system.layout, points));
      return;
    } catch (const Failure& failure) {
      if (failure.kind() != "limit" || (points == kKernelPoints && !is_solved(spec))) throw;
    }
  }
}

template <class Kind, class Options>
decltype(Method::make) maker(const Options& options, const OptimizerOptions& optimizer) {
  return
      [=](const Problem& problem) { return std::make_unique<Kind>(problem, options, optimizer); };
}

}  // namespace

Problem read_problem(const Rcpp::List& spec) {
  const Model model = read_model(field<Rcpp::List>(spec, "model"));
  Layout layout = read_layout(field<Rcpp::List>(spec, "layout"), model);
  const auto known = read_known(spec, layout);
  Problem problem{System(model, layout)};
  if (!problem.system.distributed.empty()) add_discrete_lags(spec, model, problem);
  problem.outputs = read_indices(spec, "outputs", length(problem.system.outputs));
  read_noise(field<Rcpp::List>(spec, "noise"), problem);
  read_observations(field<Rcpp::List>(spec, "observations"), field<Numbers>(spec, "t0"), problem);
  for (int unit = 0; unit < problem.n_units(); ++unit) problem.units[unit].known = known[unit];
  read_free_values(field<Rcpp::List>(spec, "free"), layout.n_values, problem.n_units(),
                   problem.space);
  if (spec.containsElementNamed("random")) {
    problem.space.random = read_random(field<Rcpp::List>(spec, "random"), problem.space);
  }
  read_unit_events(field<Rcpp::List>(spec, "events"), problem);
  double size = spec.containsElementNamed("time_size") ? field<double>(spec, "time_size") : 0.0;
  for (const Unit& unit : problem.units)
    size = std::max({size, std::fabs(unit.t0), std::fabs(unit.times.back())});
  for (Unit& unit : problem.units) unit.t0 = lead_events(unit.events, unit.t0, size);
  const auto is_counted = [&](int output) { return problem.system.has_increment(output); };
  if (std::any_of(problem.outputs.begin(), problem.outputs.end(), is_counted)) {
    std::vector<Marks> marks = read_marks(spec, problem.n_units(), problem.n_variables());
    for (int unit = 0; unit < length(marks); ++unit) {
      Marks& own = problem.units[unit].marks = marks[unit];
      for (int v = 0; v < problem.n_variables() && !own.empty(); ++v) {
        if (problem.space.noise[v].has_formula()) own.push_back(marks[unit][v]);
      }
    }
  }
  if (spec.containsElementNamed("sketch")) problem.sketch = field<Numbers>(spec, "sketch");
  require_intact(problem.sketch.empty() || problem.sketch.size() == problem.variable.size(),
                 "sketch");
  problem.space.clamps = field<bool>(spec, "clamps");
  problem.maximises = spec.containsElementNamed("maximises");
  problem.state_sizes = field<Numbers>(spec, "state_sizes");
  require_intact(
      problem.state_sizes.empty() || length(problem.state_sizes) == problem.system.n_declared,
      "state_sizes");
  problem.roughness = read_rows(spec, "roughness", problem.space.n_shared);
  problem.bend_targets = spec.containsElementNamed("bend_targets")
                             ? sized<double>(spec, "bend_targets", problem.roughness.rows())
                             : Numbers(problem.roughness.rows(), 0.0);
  if (spec.containsElementNamed("priors")) read_priors(field<Rcpp::List>(spec, "priors"), problem);
  find_kinds(problem);
  return problem;
}

ProfilingOptions read_profiling(const Rcpp::List& spec, const Problem& problem) {
  using Rule = ProfilingOptions::Rule;
  const auto splines = field<Rcpp::List>(spec, "splines");
  ProfilingOptions options;
  const auto rule = field<std::string>(splines, "rule");
  if (rule == "fixed") options.rule = Rule::fixed;
  if (rule == "cv") options.rule = Rule::cross_validation;
  if (rule == "sspe") options.rule = Rule::prediction_error;
  options.weight = field<double>(splines, "weight");
  options.knots = {field<int>(splines, "count"), field<Numbers>(splines, "positions")};
  options.degree = field<int>(splines, "degree");
  options.log_scale = sized<bool>(splines, "log_scale", problem.system.n_declared);
  options.constant_history = field<bool>(splines, "constant_history");
  require_intact(options.degree >= 1 && options.degree < kMaxOrder && options.weight > 0.0 &&
                     options.knots.count >= 0 && options.knots.count <= 1000000,
                 "method");
  return options;
}

Method read_method(const Rcpp::List& spec, const Problem& problem) {
  const auto settings = field<Rcpp::List>(spec, "control");
  OptimizerOptions optimizer;
  optimizer.tolerance = field<double>(settings, "tolerance");
  optimizer.max_iterations = field<int>(settings, "max_iterations");
  const auto method = field<Rcpp::List>(spec, "method");
  const auto name = field<std::string>(method, "name");
  Method result;
  SearchOptions& search = result.search;
  if (name == "aggregate") {
    search.target = SearchOptions::Target::aggregate;
    result.estimator = read_aggregate(spec, problem, optimizer);
    return result;
  }
  search.restarts = field<int>(settings, "restarts");
  search.budget = field<double>(settings, "budget");
  search.may_refit = optimizer.max_iterations >= kLeastRefitSteps;
  require_intact(search.restarts >= 0 && search.restarts <= 10000 && search.budget > 0.0,
                 "control");
  search.splines = read_profiling(spec, problem);
  if (name == "trajectory") search.is_on = field<bool>(method, "rescue");
  if (spec.containsElementNamed("process")) {
    if (!problem.system.varying_delays.empty() || problem.system.sets_states() ||
        problem.system.settling) {
      throw Failure("method",
                    "`process` cannot be combined with a delay that varies, reset(), "
                    "running_max() or steady().");
    }
    search.target = SearchOptions::Target::noisy_path;
    result.make =
        maker<Process>(read_process(field<Rcpp::List>(spec, "process"), problem), optimizer);
  } else if (name == "trajectory") {
    result.make = maker<Trajectory>(read_solver(field<Rcpp::List>(method, "solver")), optimizer);
  } else if (is_solved(spec)) {
    result.make = maker<Trajectory>(SolverOptions{}, optimizer);
  } else {
    require_intact(name == "profiling" || name == "two_step", "method");
    for (const Unit& unit : problem.units) require_intact(unit.times.back() > unit.t0, "units");
    const bool is_smooth = name == "two_step";
    search.target = is_smooth ? SearchOptions::Target::two_step : SearchOptions::Target::profiling;
    result.make = is_smooth ? maker<TwoStep>(search.splines, optimizer)
                            : maker<Profiling>(search.splines, optimizer);
  }
  result.estimator = result.make(problem);
  return result;
}

}  // namespace lagfit
