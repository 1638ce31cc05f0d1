// The outputs of fitted splines, within the record and beyond it.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_CURVES_H
#define LAGFIT_PATH_PROFILING_SPLINE_CURVES_H

#include <functional>
#include <string>
#include <vector>

#include "path/profiling/spline_terms.h"

namespace lagfit {

class SplineCurves {
 public:
  // `outputs` indexes the system's outputs. The plan must outlive this.
  SplineCurves(const TermPlan& plan, int degree, const std::vector<int>& outputs);

  // Each output at all the request's times in turn. Up to `handover` they are read from the
  // splines; from there the equations are solved, with the splines as their history. Throws
  // Failure.
  std::vector<double> values(int unit, const std::vector<double>& theta, const SplineFit& fit,
                             const SolveRequest& request, double handover,
                             const Executor& executor) const;
  // The same at the model's `values`, into `result`. What comes after the handover is left to
  // `solve`.
  void read(int unit, const std::vector<double>& values, const SplineFit& fit,
            const SolveRequest& request, double handover, const Executor& executor, double* result,
            const std::function<void(const SolveRequest&)>& solve) const;
  const TermPlan& plan() const { return plan_; }
  const std::vector<TermGroup>& groups() const { return groups_; }

 private:
  const TermPlan& plan_;
  int degree_;
  std::vector<TermGroup> groups_;
  SolvePlan solve_plan_;
};

// For each observation, on its noise family's scale: the solution of the equations from the first
// time at which they all hold. Empty if there is none.
std::vector<double> solve_from_splines(const TermPlan& plan, int degree,
                                       const std::vector<double>& theta, const SplineFit& fit,
                                       const Executor& executor);

// Curves that continue from the end of the record by solving the equations.
std::vector<Curves> trace_splines(const SplineCurves& curves, const Problem& problem,
                                  const std::vector<double>& theta, const SplineFit& fit,
                                  const CurveRequest& request, const Executor& executor);

}  // namespace lagfit

#endif
