#include "path/two_step/gradient_matching.h"

#include <algorithm>
#include <cmath>

namespace lagfit {

using Role = SplineTerms::Role;

GradientMatching::GradientMatching(const TermPlan& plan, int degree, const SplineFit& splines,
                                   const Executor& executor)
    : plan_(plan),
      splines_(splines),
      executor_(executor),
      scale_(plan.problem.system.n_declared, 0.0),
      current_(splines.knots.size()),
      trial_(splines.knots.size()),
      criteria_([&plan, degree, &executor] {
        return std::make_unique<SplineCriterion>(plan, degree, executor);
      }) {
  const int n_states = length(scale_);
  double count = 0.0;
  for (int unit = 0; unit < length(splines.knots); ++unit) {
    const BSplineBasis& basis = bases_.emplace_back(splines.knots[unit], degree);
    const double span = basis.edges().back() - basis.edges().front();
    for (int interval = 0; interval < basis.n_intervals(); ++interval, ++count) {
      const double time = 0.5 * (basis.edges()[interval] + basis.edges()[interval + 1]);
      for (int state = 0; state < n_states; ++state) {
        const double* spline = splines.coefficients[unit].data() + state;
        scale_[state] += std::pow(basis.value(spline, n_states, time, 1), 2) +
                         std::pow(1e-3 * basis.value(spline, n_states, time) / span, 2);
      }
    }
  }
  for (double& scale : scale_) scale = scale > 0.0 ? count / scale : 1.0;
}

std::string GradientMatching::place(SplineCriterion& criterion, int unit,
                                    const std::vector<double>& values) const {
  SplineTerms& terms = criterion.terms;
  std::string problem = terms.place(unit, bases_[unit], values, executor_);
  if (!problem.empty()) return problem;
  const Unit& series = plan_.problem.units[unit];
  criterion.weights.equation = scale_;
  for (int i = terms.first_stream(Role::equation); i < terms.end_stream(Role::equation); ++i) {
    const double range = series.times.back() - terms.stream(i).points.piece_edges.front();
    for (const Term& term : terms.stream(i).group->terms) {
      criterion.weights.equation[term.index] *= length(series.times) / range;
    }
  }
  return problem;
}

// An initial value that is a formula is matched to its smooth. The gap counts as one observation of
// a slope, over the time between observations. The estimated initial values in a formula are read
// off their own smooths. Calls visit(weight, gap, its local derivatives, and those in the first
// coefficient of each smooth).
template <class Visit>
void GradientMatching::visit_starts(int unit, const std::vector<double>& values,
                                    Visit visit) const {
  const System& system = plan_.problem.system;
  const std::vector<int>& derived = system.layout.derived;
  if (derived.empty()) return;
  const double spacing = plan_.problem.units[unit].spacing();
  ScalarEvaluator initial(plan_.initial);
  std::vector<double> read = values;
  for (int state = 0; state < system.n_declared; ++state) {
    const int at = system.layout.initial[state];
    const double first = splines_.coefficients[unit][state];
    if (plan_.free_index[at] != kAbsent)
      read[at] = plan_.log_scale[state] ? std::exp(first) : first;
  }
  initial.set_parameters(read.data());
  std::vector<double> slope(plan_.problem.space.n_free()), in_smooths(system.n_declared);
  for (int state = 0; state < system.n_declared; ++state) {
    if (std::count(derived.begin(), derived.end(), system.layout.initial[state]) == 0) continue;
    const bool is_log = plan_.log_scale[state];
    const double value = *initial.output(state);
    for (int k = 0; k < length(slope); ++k) {
      slope[k] =
          *initial.output(system.n_declared + state * length(slope) + k) / (is_log ? value : 1.0);
    }
    for (int other = 0; other < system.n_declared; ++other) {
      const int at = system.layout.initial[other], k = plan_.free_index[at];
      in_smooths[other] = other == state ? -1.0 : 0.0;
      if (k == kAbsent) continue;
      in_smooths[other] = slope[k] * (plan_.log_scale[other] ? read[at] : 1.0);
      slope[k] = 0.0;
    }
    const double gap = (is_log ? std::log(value) : value) - splines_.coefficients[unit][state];
    visit(scale_[state] / (spacing * spacing), gap, slope.data(), in_smooths);
  }
}

void GradientMatching::add_up(SplineCriterion& criterion, int unit, UnitSums& sums) const {
  SplineTerms& terms = criterion.terms;
  const int n = plan_.problem.space.n_free();
  const Unit& series = plan_.problem.units[unit];
  executor_.charge(kPassesPerFit * terms.work(false));
  terms.set_coefficients(splines_.coefficients[unit], SplineTerms::Depth::everything);
  sums.gradient.assign(n, 0.0);
  sums.matrix.reset(n, n);
  sums.value = 0.0;
  for (int i = terms.first_stream(Role::equation); i < terms.end_stream(Role::equation); ++i) {
    const Stream& stream = terms.stream(i);
    double total = 0.0;
    terms.sweep(i, SplineTerms::kWhole, true, [&](TermCursor& cursor, int point) {
      for (const Term& term : stream.group->terms) {
        const double weight = criterion.weights.equation[term.index] * stream.points.weights[point];
        const double misfit = cursor.value(term), value = 0.5 * weight * misfit * misfit;
        const double* slope = cursor.vary(term)[0];
        total += value;
        add_scaled(n, weight * misfit, slope, sums.gradient.data());
        if (const double* shift = cursor.weight_shift(); shift != nullptr) {
          add_scaled(n, value, shift, sums.gradient.data());
        }
        for (int k = 0; k < n; ++k) {
          if (slope[k] != 0.0) add_scaled(n, weight * slope[k], slope, sums.matrix[k]);
        }
      }
    });
    const Breakpoint start = terms.context().delays.start_of(*stream.group, series.t0);
    add_scaled(length(start.gradient), total / (series.times.back() - start.time),
               start.gradient.data(), sums.gradient.data());
    sums.value += total;
  }
  visit_starts(unit, sums.values,
               [&](double weight, double gap, const double* slope, const auto& /*in_smooths*/) {
                 sums.value += 0.5 * weight * gap * gap;
                 add_scaled(n, weight * gap, slope, sums.gradient.data());
                 for (int k = 0; k < n; ++k)
                   add_scaled(n, weight * slope[k], slope, sums.matrix[k]);
               });
}

std::optional<double> GradientMatching::evaluate(const std::vector<double>& theta) {
  executor_.for_each(length(trial_), [&](int unit) {
    executor_.poll();
    UnitSums& sums = trial_[unit];
    sums.values = plan_.problem.values(theta, unit);
    sums.failure = criteria_.borrow([&](SplineCriterion& criterion) {
      std::string problem = plan_.problem.space.allows(theta, unit)
                                ? place(criterion, unit, sums.values)
                                : kOutOfBounds;
      if (!problem.empty()) return problem;
      add_up(criterion, unit, sums);
      const int n = length(sums.gradient);
      const bool finite = std::isfinite(sums.value + dot(n * n, sums.matrix[0], sums.matrix[0]));
      return finite && !criterion.terms.is_astray() ? problem : kUndefinedAlongData;
    });
  });
  double value = 0.0;
  for (const UnitSums& sums : trial_) {
    failure_ = sums.failure;
    if (!failure_.empty()) return std::nullopt;
    value += sums.value;
  }
  return value;
}

double GradientMatching::linearize(NormalEquations& equations) {
  const ParameterSpace& space = plan_.problem.space;
  equations.reset(space.n_shared, space.n_own, space.n_units);
  double value = 0.0;
  for (int unit = 0; unit < length(current_); ++unit) {
    const UnitSums& sums = current_[unit];
    space.add_unit(sums.values, unit, sums.gradient.data(), sums.matrix, equations);
    value += sums.value;
  }
  return value;
}

double GradientMatching::dispersion(double value) const {
  return std::max(2.0 * value / plan_.problem.n_observations(), 1e-12);
}

Table GradientMatching::differentiate_gradient(int unit) {
  return criteria_.borrow([&](SplineCriterion& criterion) {
    Table mixed;
    place(criterion, unit, current_[unit].values);
    criterion.differentiate_gradient(splines_.coefficients[unit], mixed);
    visit_starts(unit, current_[unit].values,
                 [&](double weight, double /*gap*/, const double* slope, const auto& in_smooths) {
                   for (int state = 0; state < length(in_smooths); ++state) {
                     add_scaled(mixed.columns(), weight * in_smooths[state], slope, mixed[state]);
                   }
                 });
    return criterion.fold(std::move(mixed));
  });
}

}  // namespace lagfit
