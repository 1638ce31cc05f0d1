#include "path/profiling/spline_start.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "path/profiling/spline_events.h"

namespace lagfit {
namespace {

// The solution at each coefficient's own time: the initial values where there is no tame one.
std::vector<double> follow_solution(const Unit& unit, const SolvePlan& plan,
                                    const BSplineBasis& basis, const std::vector<double>& values,
                                    const Executor& executor) {
  const SolveRequest request{unit.t0, basis.greville(), unit.events};
  SolverOptions options;
  options.rtol = 1e-4;
  options.max_steps = 5000;
  Solution solution;
  const Layout& layout = plan.system->layout;
  double largest = 1.0;
  for (const Event& event : unit.events) largest = std::max(largest, std::fabs(event.value));
  for (int position : layout.initial) largest = std::max(largest, std::fabs(values[position]));
  if (Solver(plan).solve(values.data(), request, options, false, executor, solution) &&
      std::all_of(solution.values.begin(), solution.values.end(),
                  [&](double value) { return std::fabs(value) < 1e8 * largest; })) {
    return solution.values;
  }
  std::vector<double> constant;
  for (int j = 0; j < basis.size(); ++j) {
    for (int position : layout.initial) constant.push_back(values[position]);
  }
  return constant;
}

struct Moments {
  void add(double x) {
    const double step = x - mean;
    mean += step / ++n;
    squares += step * (x - mean);
  }
  double spread() const { return std::max(std::sqrt(squares / n), 0.1 * std::fabs(mean)); }

  double n = 0.0, mean = 0.0, squares = 0.0;
};

}  // namespace

DataSmooth smooth_on_knots(const TermPlan& plan, const NoiseModel& noise, const KnotChoice& choice,
                           int degree, const Executor& executor) {
  const Problem& problem = plan.problem;
  std::vector<BSplineBasis> bases;
  for (const Unit& unit : problem.units) {
    std::vector<double> knots = first_knots(choice, unit);
    knots.erase(std::unique(knots.begin(), knots.end()), knots.end());
    bases.emplace_back(std::move(knots), degree);
  }
  DataSmooth smooth = smooth_data(problem, noise, plan.log_scale, bases, executor);
  bool thinned = false;
  for (int unit = 0; choice.is_default() && unit < problem.n_units(); ++unit) {
    double df = 20.0;
    for (const VariableSmooth& variable : smooth.variables) df = std::max(df, variable.df[unit]);
    std::vector<double> knots = thin_knots(bases[unit].knots(), 3.0 * df);
    if (knots.size() == bases[unit].knots().size()) continue;
    bases[unit] = {std::move(knots), degree};
    thinned = true;
  }
  return thinned ? smooth_data(problem, noise, plan.log_scale, bases, executor) : std::move(smooth);
}

SplineFit start_splines(const TermPlan& plan, const DataSmooth& smooth,
                        const std::vector<double>& theta, const Executor& executor) {
  const Problem& problem = plan.problem;
  const int n_states = problem.system.n_declared;
  std::vector<int> states(n_states);
  for (int state = 0; state < n_states; ++state) states[state] = state;
  std::optional<SolvePlan> solve_plan;
  SplineFit fit;
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    const BSplineBasis& basis = smooth.bases[unit];
    const std::vector<double> values = problem.values(theta, unit);
    std::vector<double> coefficients(static_cast<std::size_t>(basis.size()) * n_states), solution;
    for (int state = 0; state < n_states; ++state) {
      const int v = problem.variable_of(state);
      const Smoother* smoother = v < 0 ? nullptr : smooth.variables[v].of(unit);
      if (smoother == nullptr && solution.empty()) {
        if (!solve_plan) solve_plan.emplace(problem.spline_system(), states, std::vector<int>{});
        solution = follow_solution(problem.units[unit], *solve_plan, basis, values, executor);
      }
      const bool is_log = smoother != nullptr && smooth.variables[v].on_log_scale;
      for (int j = 0; j < basis.size(); ++j) {
        double value =
            smoother != nullptr ? smoother->coefficients()[j] : solution[j * n_states + state];
        if (is_log != plan.log_scale[state]) {
          value = is_log ? std::exp(value) : std::log(std::max(value, 1e-12));
        }
        coefficients[j * n_states + state] = value;
      }
    }
    fit.knots.push_back(basis.knots());
    fit.coefficients.push_back(std::move(coefficients));
  }
  return fit;
}

void complete_knots(const TermPlan& plan, const DataSmooth& smooth, const KnotChoice& choice,
                    const std::vector<double>& theta, SplineFit& fit) {
  const Problem& problem = plan.problem;
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    const BSplineBasis& basis = smooth.bases[unit];
    const int degree = basis.order() - 1;
    fit.knots[unit] = choice.is_default()
                          ? add_corners(plan, problem.units[unit], problem.values(theta, unit),
                                        basis.knots(), degree)
                          : first_knots(choice, problem.units[unit]);
    fit.knots[unit] =
        with_breaks(fit.knots[unit], problem.units[unit], list_jumps(problem.units[unit]), degree);
    if (fit.knots[unit] == basis.knots()) continue;
    fit.coefficients[unit] = basis.transfer(fit.coefficients[unit], problem.system.n_declared,
                                            BSplineBasis(fit.knots[unit], degree));
  }
}

std::vector<double> state_information(const TermPlan& plan, const NoiseModel& noise,
                                      const std::vector<double>& mean, const SplineFit& fit) {
  const Problem& problem = plan.problem;
  const int n_states = problem.system.n_declared;
  // Geometric means, since a few observations near zero can hold nearly all the information.
  std::vector<Moments> on_spline(problem.outputs.size()), on_family(problem.outputs.size());
  for (int i = 0; i < problem.n_observations(); ++i) {
    const int v = problem.variable[i], output = problem.outputs[v];
    const Family& family = noise.family(i);
    const double at = noise.inside(i, mean[i]);
    const double sigma = noise.state().scale[v];
    const double log_information = std::log(std::max(
        noise.loss(i, noise.is_censored(i) ? noise.y(i) : at).information * sigma * sigma, 1e-300));
    double log_slope = 0.0;
    if (output < n_states && plan.log_scale[output] != family.on_log_scale) {
      log_slope = family.on_log_scale ? -at : std::log(std::max(at, 1e-3 * noise.spread(v)));
    }
    if (!noise.is_used(i)) continue;
    on_family[v].add(log_information);
    on_spline[v].add(log_information + 2.0 * log_slope);
  }
  std::vector<double> information(n_states);
  for (int state = 0; state < n_states; ++state) {
    if (const int v = problem.variable_of(state); v >= 0) {
      information[state] = std::exp(on_spline[v].mean);
      continue;
    }
    Moments moments;
    for (const std::vector<double>& coefficients : fit.coefficients) {
      for (int i = state; i < length(coefficients); i += n_states) moments.add(coefficients[i]);
    }
    const double spread = plan.log_scale[state] ? 1.0 : moments.spread();
    const double ratio = spread > 1e-100 ? noise.spread(0) / spread : 1.0;
    information[state] = std::exp(on_family[0].mean) * ratio * ratio;
  }
  return information;
}

}  // namespace lagfit
