#include "path/profiling/spline_curves.h"

#include <algorithm>
#include <cmath>

#include "core/failure.h"
#include "path/profiling/equation_starts.h"

namespace lagfit {
namespace {

class SplinePast : public Past {
 public:
  explicit SplinePast(const SplineTerms& terms) : terms_(terms) {}
  double value(int state, double time) const override { return terms_.state_at(state, time); }

 private:
  const SplineTerms& terms_;
};

}  // namespace

SplineCurves::SplineCurves(const TermPlan& plan, int degree, const std::vector<int>& outputs)
    : plan_(plan),
      degree_(degree),
      groups_(plan.compile_outputs(outputs)),
      solve_plan_(plan.problem.spline_system(), outputs, {}) {}

void SplineCurves::read(int unit, const std::vector<double>& values, const SplineFit& fit,
                        const SolveRequest& request, double handover, const Executor& executor,
                        double* result,
                        const std::function<void(const SolveRequest&)>& solve) const {
  require_intact(unit < length(fit.knots) && unit < length(fit.coefficients), "splines");
  const BSplineBasis basis(fit.knots[unit], degree_);
  const std::vector<double>& times = request.times;
  const auto split = std::upper_bound(times.begin(), times.end(), handover);
  SplineTerms terms(plan_, degree_);
  const std::string problem =
      terms.place(unit, basis, values, executor, {&groups_, {times.begin(), split}, request.marks});
  if (!problem.empty()) throw Failure("solve", problem);
  require_intact(length(fit.coefficients[unit]) == terms.size(), "splines");
  terms.set_coefficients(fit.coefficients[unit], SplineTerms::Depth::values);
  for (int output = 0; output < length(groups_); ++output) {
    terms.sweep(terms.first_stream(SplineTerms::Role::probe) + output, SplineTerms::kWhole, false,
                [&](const TermCursor& cursor, int point) {
                  result[output * times.size() + point] = cursor.value(groups_[output].terms[0]);
                });
  }
  if (split == times.end()) return;
  const SplinePast past(terms);
  solve({handover, {split, times.end()}, request.events, &past, request.marks});
}

std::vector<double> SplineCurves::values(int unit, const std::vector<double>& theta,
                                         const SplineFit& fit, const SolveRequest& request,
                                         double handover, const Executor& executor) const {
  const std::vector<double> values = plan_.problem.values(theta, unit);
  const std::size_t n = request.times.size(), n_outputs = groups_.size();
  std::vector<double> result(n * n_outputs);
  read(unit, values, fit, request, handover, executor, result.data(),
       [&](const SolveRequest& rest) {
         SolverOptions options;
         options.rtol = 1e-8;
         Solution solution;
         if (!Solver(solve_plan_).solve(values.data(), rest, options, false, executor, solution)) {
           throw Failure("solve", solution.failure);
         }
         for (std::size_t n_read = n - rest.times.size(), i = n_read; i < n; ++i) {
           for (std::size_t output = 0; output < n_outputs; ++output) {
             result[output * n + i] = solution.values[(i - n_read) * n_outputs + output];
           }
         }
       });
  return result;
}

std::vector<double> solve_from_splines(const TermPlan& plan, int degree,
                                       const std::vector<double>& theta, const SplineFit& fit,
                                       const Executor& executor) {
  const Problem& problem = plan.problem;
  const SplineCurves curves(plan, degree, problem.predicted_outputs());
  Prediction solved{std::vector<double>(problem.n_observations()), {}};
  try {
    const Table starts = equation_starts(plan, theta);
    executor.for_each(problem.n_units(), [&](int index) {
      const Unit& unit = problem.units[index];
      const std::vector<double> values =
          curves.values(index, theta, fit, unit.request(), last_start(starts, index), executor);
      const auto cell = [&](int time, int v, double*) {
        return values[v * unit.times.size() + time];
      };
      read_prediction(problem, index, cell, solved);
    });
  } catch (const Failure&) {
    return {};
  }
  return solved.mean;
}

std::vector<Curves> trace_splines(const SplineCurves& curves, const Problem& problem,
                                  const std::vector<double>& theta, const SplineFit& fit,
                                  const CurveRequest& request, const Executor& executor) {
  std::vector<Curves> result(problem.units.size());
  const Table starts = request.is_solved ? equation_starts(curves.plan(), theta) : Table();
  executor.for_each(problem.n_units(), [&](int unit) {
    if (request.times[unit].empty()) return;
    const double handover =
        request.is_solved ? last_start(starts, unit) : problem.units[unit].times.back();
    result[unit].values =
        curves.values(unit, theta, fit, request.of(problem, unit), handover, executor);
  });
  return result;
}

}  // namespace lagfit
