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
constexpr const char* kNoSplines = "The splines could not be fitted.";

// u' A u, for a reading's derivative u in the coefficients.
double quadratic_form(const Readings& readings, int i, const BandMatrix& matrix) {
  double sum = 0.0;
  for (int a = readings.start[i]; a < readings.start[i + 1]; ++a) {
    for (int b = readings.start[i]; b < readings.start[i + 1]; ++b) {
      sum +=
          readings.slope[a] * readings.slope[b] * matrix.at(readings.index[a], readings.index[b]);
    }
  }
  return sum;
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
    const bool is_derived = k != kAbsent && space.is_unconstrained(k);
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
  bases_.resize(n_units);
  roughness_.resize(n_units);
  current_.assign(n_units, {});
  trial_.resize(n_units);
  executor_.for_each(n_units, [&](int unit) {
    if (bases_[unit].knots() != fit.knots[unit]) bases_[unit] = {fit.knots[unit], degree_};
    const BSplineBasis& basis = bases_[unit];
    require_intact(
        basis.n_intervals() > 0 && length(fit.coefficients[unit]) == basis.size() * n_states,
        "splines");
    current_[unit].coefficients = fit.coefficients[unit];
    const auto weight = [&](int state, int interval) {
      const double left = basis.edges()[interval], width = basis.edges()[interval + 1] - left;
      const double free = std::clamp((fit.free_until[unit][state] - left) / width, 0.0, 1.0);
      return fit.information[state] *
             (kLeastSmoothing * roughness_unit(basis, width) + free * fit.smoothing[state]);
    };
    roughness_[unit] = roughness_form(basis, roughness_derivative(basis), n_states, weight);
  });
}

SplineFit ProfiledSplines::save() const {
  SplineFit fit = weights_;
  for (int unit = 0; unit < length(bases_); ++unit) {
    fit.knots.push_back(bases_[unit].knots());
    fit.coefficients.push_back(current_[unit].coefficients);
  }
  return fit;
}

void ProfiledSplines::restore(Snapshot snapshot) {
  bases_ = std::move(snapshot.bases);
  roughness_ = std::move(snapshot.roughness);
  current_ = std::move(snapshot.states);
}

bool ProfiledSplines::converged() const {
  return std::all_of(current_.begin(), current_.end(), [](auto& state) { return state.converged; });
}

bool ProfiledSplines::depends_on_noise() const {
  const std::vector<NoiseSpec>& specs = plan_.problem.space.noise;
  return !std::all_of(specs.begin(), specs.end(), [](const NoiseSpec& spec) {
    return spec.pool == 0 && spec.family->is_gaussian && spec.power == 0.0 &&
           std::isnan(spec.limit);
  });
}

std::string ProfiledSplines::prepare(SplineNewton& solver, int unit,
                                     const std::vector<double>& values,
                                     const Probes& probes) const {
  CriterionWeights& weights = solver.criterion.weights;
  weights.noise = &noise_;
  weights.roughness = &roughness_[unit];
  weights.equation = weights.roughness_factor = weights_.weight;
  for (int state = 0; state < length(derived_); ++state) {
    const double sigma = noise_.state().scale[leading_variable(plan_.problem, state)];
    weights.roughness_factor[state] = 1.0 / (sigma * sigma);
    weights.equation[state] /= sigma * sigma;
  }
  solver.pinned = pinned_;
  std::string problem = solver.criterion.terms.place(unit, bases_[unit], values, executor_, probes);
  if (problem.empty()) executor_.charge(kPassesPerFit * solver.criterion.terms.work(false));
  return problem;
}

std::string ProfiledSplines::pin(const std::vector<double>& values,
                                 std::vector<double>& coefficients, Table& motion) const {
  const System& system = plan_.problem.system;
  motion.reset(length(pinned_), plan_.problem.space.n_free());
  for (int p = 0; p < length(pinned_); ++p) {
    const int state = pinned_[p], position = system.layout.initial[state];
    const double value = values[position];
    if (plan_.log_scale[state] && !(value > 0.0)) {
      return "The initial value of `" + system.state_names[state] +
             "` must be positive, because its spline is for the logarithm.";
    }
    coefficients[state] = plan_.log_scale[state] ? std::log(value) : value;
    if (const int k = plan_.free_index[position]; k != kAbsent) {
      motion[p][k] = plan_.log_scale[state] ? 1.0 / value : 1.0;
    }
  }
  return {};
}

// The search starts where the last solution and its response to theta point. Over a long step that
// can be worse than the last solution itself.
std::string ProfiledSplines::solve(SplineNewton& solver, int unit,
                                   const std::vector<double>& values) {
  const UnitState& last = current_[unit];
  UnitState& next = trial_[unit];
  const ParameterSpace& space = plan_.problem.space;
  next.values = values;
  if (std::string problem = prepare(solver, unit, next.values); !problem.empty()) return problem;
  Table motion;
  std::vector<double> unmoved = last.coefficients;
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
    for (int i = 0; i < length(unmoved); ++i) {
      next.coefficients[i] =
          last.coefficients[i] + dot(space.n_free(), last.response[i], change.data());
    }
    pin(values, next.coefficients, motion);
    constexpr auto kValue = SplineCriterion::Mode::value;
    if (longest > 0.05 && !(solver.criterion.evaluate(next.coefficients, kValue) <
                            solver.criterion.evaluate(unmoved, kValue))) {
      next.coefficients = unmoved;
    }
  }
  const double affordable =
      executor_.limit() / plan_.problem.n_units() / solver.criterion.terms.work(true) / 2.0;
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
  return solvers_.borrow([&](SplineNewton& solver) {
    Outcome outcome{solve(solver, unit, values)};
    if (!outcome.failure.empty()) return outcome;
    Readings readings;
    solver.criterion.terms.read(Role::observed, readings);
    for (int i = 0, row = plan_.problem.units[unit].begin(); i < readings.size(); ++i, ++row) {
      prediction.mean[row] = readings.value[i];
      std::copy_n(readings.direct[i], readings.direct.columns(), prediction.jacobian[row]);
      readings.project(i, trial_[unit].response, 1.0, prediction.jacobian[row]);
    }
    return outcome;
  });
}

void ProfiledSplines::accept() { std::swap(current_, trial_); }

// Factorises at the current point again, and reads the probes or else the observations.
Readings ProfiledSplines::reopen(SplineNewton& solver, int unit, const Probes& probes,
                                 BandMatrix& inverse) const {
  const UnitState& state = current_[unit];
  bool exact = true;
  if (!prepare(solver, unit, state.values, probes).empty() ||
      std::isnan(solver.factorize(state.coefficients, exact))) {
    throw Failure("solve", kNoSplines);
  }
  solver.criterion.hessian.invert_band(inverse);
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
      BandMatrix inverse;
      const Readings readings = reopen(solver, unit, {}, inverse);
      const int begin = problem.units[unit].begin();
      Table pull(inverse.size(), n_free);
      std::vector<double> df(problem.n_variables(), 0.0);
      for (int i = 0; i < readings.size(); ++i) {
        const double weight = noise_.loss(begin + i, readings.value[i]).information;
        df[problem.variable[begin + i]] += weight * quadratic_form(readings, i, inverse);
        for (int entry = readings.start[i]; entry < readings.start[i + 1]; ++entry) {
          add_scaled(n_free, weight * readings.slope[entry], prediction.jacobian[begin + i],
                     pull[readings.index[entry]]);
        }
      }
      for (int state = 0; problem.n_units() == 1 && state < n_states; ++state) {
        if (derived_[state] == kAbsent) continue;
        result.initial_variance[state] =
            std::pow(initial_slope(unit, state), 2) * inverse[state][0];
        pull[state][derived_[state]] = -initial_slope(unit, state);
        add_scaled(n_free, initial_slope(unit, state), current_[unit].response[state],
                   result.initial_motion[state]);
      }
      solver.criterion.hessian.solve(pull);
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
    if (!prepare(solver, unit, current_[unit].values).empty()) throw Failure("solve", kNoSplines);
    const SplineTerms& terms = solver.criterion.terms;
    cost = terms.size() * std::pow(terms.bandwidth() + 10.0, 2);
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
    BandMatrix inverse;
    Readings readings = reopen(solver, unit, probes, inverse);
    for (int i = 0; i < readings.size(); ++i) {
      readings.project(i, current_[unit].response, 1.0, readings.direct[i]);
      variance.push_back(quadratic_form(readings, i, inverse));
    }
    return readings.direct;
  });
}

}  // namespace lagfit
