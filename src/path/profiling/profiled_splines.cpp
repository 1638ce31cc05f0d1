#include "path/profiling/profiled_splines.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/failure.h"
#include "spline/roughness.h"

namespace lagfit {
namespace {

using Role = SplineTerms::Role;
using Depth = SplineTerms::Depth;

// A weight on roughness that only settles what neither data nor equations determine.
constexpr double kLeastSmoothing = 1e-7;
// More, on a very short interval, would leave its neighbours only rounding error.
constexpr double kMostSmoothing = 1e8;
constexpr const char* kNoSplines = "The splines could not be fitted.";

// u' H^-1 u, for a reading's derivative u in the coefficients.
double inverse_form(const Readings& readings, int i, SplineHessian& hessian) {
  const int first = readings.start[i];
  return hessian.inverse_form(readings.index.data() + first, readings.slope.data() + first,
                              readings.start[i + 1] - first);
}

// Does the formula of another state's initial value use this one's?
bool feeds_formula(const System& system, int state) {
  std::vector<NodeId> others = system.initial;
  others.erase(others.begin() + state);
  const std::vector<int> used = system.graph.leaves(others, Op::parameter);
  return std::binary_search(used.begin(), used.end(), system.layout.initial[state]);
}

}  // namespace

ProfiledSplines::ProfiledSplines(const TermPlan& plan, int degree, const NoiseModel& noise,
                                 const ParameterSpace& space, const Executor& executor)
    : plan_(plan), noise_(noise), executor_(executor), degree_(degree), solvers_([this] {
        return std::make_unique<SplineNewton>(plan_, degree_, executor_);
      }) {
  const Problem& problem = plan.problem;
  for (int state = 0; state < problem.system.n_declared; ++state) {
    const int k = plan.free_index[problem.system.layout.initial[state]];
    // A formula reads its values from theta, so the spline must be pinned to those.
    const bool is_derived =
        k != kAbsent && space.is_unconstrained(k) &&
        (problem.system.layout.derived.empty() || !feeds_formula(problem.system, state));
    unconstrained_.push_back(is_derived ? k : kAbsent);
  }
}

void ProfiledSplines::load(const SplineFit& fit) {
  const int n_units = plan_.problem.n_units(), n_states = length(unconstrained_);
  require_intact(length(fit.knots) == n_units && length(fit.coefficients) == n_units &&
                     length(fit.weight) == n_states && length(fit.information) == n_states &&
                     length(fit.smoothing) == n_states && fit.free_until.rows() == n_units &&
                     fit.free_until.columns() == n_states,
                 "splines");
  weights_ = {{}, {}, fit.weight, fit.information, fit.smoothing, fit.free_until, fit.pins_initial};
  derived_ = fit.pins_initial ? std::vector<int>(n_states, kAbsent) : unconstrained_;
  pinned_.clear();
  for (int state = 0; state < n_states; ++state) {
    if (derived_[state] == kAbsent) pinned_.push_back(state);
  }
  current_.resize(n_units);
  trial_.resize(n_units);
  executor_.for_each(n_units, [&](int unit) {
    const std::shared_ptr<const Mesh>& last = current_[unit].mesh;
    const bool is_same = last && last->basis.knots() == fit.knots[unit];
    const auto mesh =
        make_mesh(unit, is_same ? last->basis : BSplineBasis(fit.knots[unit], degree_));
    require_intact(length(fit.coefficients[unit]) == mesh->basis.size() * n_states, "splines");
    current_[unit] = {mesh, mesh, fit.coefficients[unit], {}, {}};
  });
}

std::shared_ptr<const ProfiledSplines::Mesh> ProfiledSplines::make_mesh(int unit,
                                                                        BSplineBasis basis) const {
  const auto weight = [&](int state, int interval) {
    const double left = basis.edges()[interval], width = basis.edges()[interval + 1] - left;
    const double free = std::clamp((weights_.free_until[unit][state] - left) / width, 0.0, 1.0);
    const double plain = roughness_unit(basis, width);
    return weights_.information[state] *
           std::min(kLeastSmoothing * plain + free * weights_.smoothing[state],
                    kMostSmoothing * plain);
  };
  Table roughness = roughness_form(basis, roughness_derivative(basis), length(derived_), weight);
  return std::make_shared<const Mesh>(Mesh{std::move(basis), std::move(roughness)});
}

// The coefficients stay those of the last mesh.
void ProfiledSplines::move_breaks(int unit, UnitState& state) const {
  const Unit& own = plan_.problem.units[unit];
  if (own.events.empty() || plan_.feedback_delays.empty()) return;
  Delays delays;
  delays.compute(plan_, own, state.values);
  std::vector<double> knots =
      with_breaks(state.loaded->basis.knots(), own, list_breaks(plan_, own, delays), degree_);
  if (knots != state.mesh->basis.knots()) state.mesh = make_mesh(unit, {std::move(knots), degree_});
}

SplineFit ProfiledSplines::save() const {
  SplineFit fit = weights_;
  for (const UnitState& state : current_) {
    fit.knots.push_back(state.mesh->basis.knots());
    fit.coefficients.push_back(state.coefficients);
  }
  return fit;
}

bool ProfiledSplines::converged() const {
  return std::all_of(current_.begin(), current_.end(), [](auto& state) { return state.converged; });
}

bool ProfiledSplines::depends_on_noise() const {
  const std::vector<NoiseSpec>& specs = plan_.problem.space.noise;
  if (plan_.problem.recording.has_limits()) return true;
  return !std::all_of(specs.begin(), specs.end(), [](const NoiseSpec& spec) {
    return spec.pool == 0 && spec.family->is_gaussian && spec.power == 0.0 && !spec.has_formula();
  });
}

std::string ProfiledSplines::prepare(SplineNewton& solver, int unit, const UnitState& at,
                                     const Probes& probes) const {
  CriterionWeights& weights = solver.criterion.weights;
  weights.noise = &noise_;
  weights.spacing = plan_.problem.units[unit].spacing();
  weights.roughness = &at.mesh->roughness;
  weights.equation = weights.roughness_factor = weights_.weight;
  for (int state = 0; state < length(derived_); ++state) {
    const double sigma = noise_.state().scale[leading_variable(plan_.problem, state)];
    weights.roughness_factor[state] = 1.0 / (sigma * sigma);
    weights.equation[state] /= sigma * sigma;
  }
  solver.pinned = pinned_;
  std::string problem =
      solver.criterion.terms.place(unit, at.mesh->basis, at.values, executor_, probes);
  if (problem.empty()) executor_.charge(kPassesPerFit * solver.criterion.terms.work(false));
  return problem;
}

std::string ProfiledSplines::pin(const std::vector<double>& values,
                                 std::vector<double>& coefficients, Table& motion) const {
  const System& system = plan_.problem.system;
  const int n_free = plan_.problem.space.n_free();
  motion.reset(length(pinned_), n_free);
  if (pinned_.empty()) return {};
  ScalarEvaluator initial(plan_.initial);
  initial.set_parameters(values.data());
  for (int p = 0; p < length(pinned_); ++p) {
    const int state = pinned_[p];
    const double value = *initial.output(state);
    if (plan_.log_scale[state] && !(value > 0.0)) {
      return "The initial value of `" + system.state_names[state] +
             "` must be positive, because its spline is for the logarithm.";
    }
    coefficients[state] = plan_.log_scale[state] ? std::log(value) : value;
    for (int k = 0; k < n_free; ++k) {
      motion[p][k] = *initial.output(system.n_declared + state * n_free + k) /
                     (plan_.log_scale[state] ? value : 1.0);
    }
  }
  return {};
}

// The search starts where the last solution and its response to theta point. Over a long step that
// can be worse than the last solution itself.
std::string ProfiledSplines::solve(SplineNewton& solver, int unit,
                                   const std::vector<double>& values, const Probes& probes) {
  const UnitState& last = current_[unit];
  UnitState& next = trial_[unit];
  const ParameterSpace& space = plan_.problem.space;
  next.values = values;
  next.loaded = last.loaded;
  next.mesh = last.mesh;
  move_breaks(unit, next);
  const auto on_mesh = [&](const std::vector<double>& coefficients) {
    if (next.mesh == last.mesh) return coefficients;
    return last.mesh->basis.transfer(coefficients, length(derived_), next.mesh->basis);
  };
  if (std::string problem = prepare(solver, unit, next, probes); !problem.empty()) return problem;
  Table motion;
  std::vector<double> unmoved = on_mesh(last.coefficients);
  if (std::string problem = pin(values, unmoved, motion); !problem.empty()) return problem;
  next.coefficients = unmoved;
  const bool is_first = last.values.empty();
  std::vector<double> change(space.n_free(), 0.0);
  double longest = 0.0;
  for (int k = 0; !is_first && k < space.n_free(); ++k) {
    const int at = space.free[k].value;
    if (std::find(derived_.begin(), derived_.end(), k) != derived_.end()) continue;
    change[k] = values[at] - last.values[at];
    if (change[k] != 0.0) longest = std::max(longest, std::fabs(change[k] / last.values[at]));
  }
  if (longest > 0.0) {
    std::vector<double> moved = last.coefficients;
    for (int i = 0; i < length(moved); ++i)
      moved[i] += dot(space.n_free(), last.response[i], change.data());
    next.coefficients = on_mesh(moved);
    pin(values, next.coefficients, motion);
    constexpr auto kValue = SplineCriterion::Mode::value;
    if (longest > 0.05 && !(solver.criterion.evaluate(next.coefficients, kValue) <
                            solver.criterion.evaluate(unmoved, kValue))) {
      next.coefficients = unmoved;
    }
  }
  const double affordable =
      executor_.limit() / plan_.problem.n_units() / solver.criterion.work(true) / 2.0;
  const SplineNewton::Outcome outcome =
      solver.minimize(next.coefficients,
                      static_cast<int>(std::clamp(affordable, 5.0, last.converged ? 40.0 : 150.0)),
                      !is_first && longest < 1e-3);
  if (outcome == SplineNewton::Outcome::undefined) return kUndefinedAlongData;
  next.converged = outcome == SplineNewton::Outcome::converged;
  if (last.converged && !next.converged) return kNoSplines;
  solver.respond(next.coefficients, motion, next.response);
  return {};
}

Outcome ProfiledSplines::predict(int unit, const std::vector<double>& values, double /*max_work*/,
                                 Prediction& prediction) {
  const Unit& own = plan_.problem.units[unit];
  Probes formulas;
  if (!prediction.sd.empty()) formulas = {&plan_.sd, own.times};
  if (!prediction.sd.empty() && !own.marks.empty()) {
    formulas.marks.assign(own.marks.end() - length(plan_.sd), own.marks.end());
  }
  return solvers_.borrow([&](SplineNewton& solver) {
    Outcome outcome{solve(solver, unit, values, formulas)};
    if (!outcome.failure.empty()) return outcome;
    Readings readings;
    solver.criterion.terms.read(Role::observed, readings);
    for (int i = 0, row = own.begin(); i < readings.size(); ++i, ++row) {
      prediction.mean[row] = readings.value[i];
      std::copy_n(readings.direct[i], readings.direct.columns(), prediction.jacobian[row]);
      readings.project(i, trial_[unit].response, 1.0, prediction.jacobian[row]);
    }
    if (formulas.groups == nullptr) return outcome;
    solver.criterion.terms.read(Role::probe, readings);
    const auto cell = [&](int time, int formula, double* gradient) {
      const int i = formula * length(own.times) + time;
      std::copy_n(readings.direct[i], readings.direct.columns(), gradient);
      readings.project(i, trial_[unit].response, 1.0, gradient);
      return readings.value[i];
    };
    read_sd(plan_.problem, unit, 0, cell, prediction);
    return outcome;
  });
}

void ProfiledSplines::accept() { std::swap(current_, trial_); }

// Factorises at the current point again, and reads the probes or else the observations.
Readings ProfiledSplines::reopen(SplineNewton& solver, int unit, const Probes& probes) const {
  const UnitState& state = current_[unit];
  bool exact = true;
  if (!prepare(solver, unit, state, probes).empty() ||
      std::isnan(solver.factorize(state.coefficients, exact))) {
    throw Failure("solve", kNoSplines);
  }
  solver.criterion.hessian.invert();
  solver.criterion.terms.set_coefficients(state.coefficients, Depth::everything);
  Readings readings;
  solver.criterion.terms.read(probes.groups != nullptr ? Role::probe : Role::observed, readings);
  return readings;
}

double ProfiledSplines::initial_slope(int unit, int state) const {
  return plan_.log_scale[state] ? std::exp(current_[unit].coefficients[state]) : 1.0;
}

// At a fixed theta the fitted values follow the data by S = U H^-1 U' W, where U holds their
// derivatives in the coefficients. The score is (I - S) times the Jacobian, and the splines'
// degrees of freedom are the trace of S. An initial value that is read off a spline gets its own
// row of S.
SplineInfluence ProfiledSplines::influence(const Prediction& prediction) {
  const Problem& problem = plan_.problem;
  const int n_free = problem.space.n_free(), n_states = length(derived_);
  SplineInfluence result{prediction.jacobian, Table(n_states, n_free),
                         std::vector<double>(n_states),
                         std::vector<std::vector<double>>(problem.units.size())};
  executor_.for_each(problem.n_units(), [&](int unit) {
    result.df[unit] = solvers_.borrow([&](SplineNewton& solver) {
      SplineHessian& hessian = solver.criterion.hessian;
      const Readings readings = reopen(solver, unit, {});
      const int begin = problem.units[unit].begin();
      Table pull(hessian.size(), n_free);
      std::vector<double> df(problem.n_variables(), 0.0);
      for (int i = 0; i < readings.size(); ++i) {
        const double weight = noise_.loss(begin + i, readings.value[i]).information;
        df[problem.variable[begin + i]] += weight * inverse_form(readings, i, hessian);
        for (int entry = readings.start[i]; entry < readings.start[i + 1]; ++entry) {
          add_scaled(n_free, weight * readings.slope[entry], prediction.jacobian[begin + i],
                     pull[readings.index[entry]]);
        }
      }
      for (int state = 0; problem.n_units() == 1 && state < n_states; ++state) {
        if (derived_[state] == kAbsent) continue;
        const double slope = initial_slope(unit, state);
        result.initial_variance[state] = hessian.inverse_form(&state, &slope, 1);
        pull[state][derived_[state]] = -slope;
        add_scaled(n_free, slope, current_[unit].response[state], result.initial_motion[state]);
      }
      hessian.solve(pull[0], n_free);
      for (int i = 0; i < readings.size(); ++i) {
        readings.project(i, pull, -1.0, result.score[begin + i]);
      }
      return df;
    });
  });
  return result;
}

std::vector<double> ProfiledSplines::unresolved(int unit, double& cost) {
  return solvers_.borrow([&](SplineNewton& solver) {
    if (!prepare(solver, unit, current_[unit]).empty()) throw Failure("solve", kNoSplines);
    cost = solver.criterion.factor_work();
    return solver.criterion.unresolved(current_[unit].coefficients);
  });
}

void ProfiledSplines::read_initial_values(std::vector<double>& theta) const {
  for (int unit = 0; unit < length(current_); ++unit) {
    for (int state = 0; state < length(derived_); ++state) {
      if (derived_[state] == kAbsent) continue;
      const double first = current_[unit].coefficients[state];
      theta[plan_.problem.space.position(derived_[state], unit)] =
          plan_.log_scale[state] ? std::exp(first) : first;
    }
  }
}

// The variance u' H^-1 u also allows for the bias of smoothing (Nychka 1988).
void ProfiledSplines::probe(int unit, const Probes& probes, Table& local,
                            std::vector<double>& variance) {
  local = solvers_.borrow([&](SplineNewton& solver) {
    Readings readings = reopen(solver, unit, probes);
    for (int i = 0; i < readings.size(); ++i) {
      readings.project(i, current_[unit].response, 1.0, readings.direct[i]);
      variance.push_back(inverse_form(readings, i, solver.criterion.hessian));
    }
    return readings.direct;
  });
}

}  // namespace lagfit
