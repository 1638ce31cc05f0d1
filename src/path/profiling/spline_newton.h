// Minimises the inner criterion over the spline coefficients.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_NEWTON_H
#define LAGFIT_PATH_PROFILING_SPLINE_NEWTON_H

#include <cstdint>
#include <vector>

#include "path/profiling/spline_criterion.h"

namespace lagfit {

class SplineNewton {
 public:
  enum class Outcome : std::uint8_t { converged, unfinished, undefined };

  SplineNewton(const TermPlan& plan, int degree, const Executor& executor)
      : criterion(plan, degree, executor), executor_(executor) {}

  // Unless the criterion is undefined at the start, its Hessian is left factorised. `near` says
  // that the start is the minimum of almost the same criterion.
  Outcome minimize(std::vector<double>& coefficients, int max_iterations, bool near);
  // Factorises the exact Hessian, or the Gauss-Newton one if that is indefinite or `exact` is not
  // set, in which case `exact` ends up false. Returns the criterion, or NaN.
  double factorize(const std::vector<double>& coefficients, bool& exact);
  // How the minimum moves with the free values, by the implicit function theorem:
  // dc / dtheta = -H^-1 d2J / dc dtheta. `pin_motion` has a row for each pinned state.
  void respond(const std::vector<double>& coefficients, const Table& pin_motion, Table& response);

  SplineCriterion criterion;
  std::vector<int> pinned;  // states whose first coefficient is given

 private:
  double find_step();
  bool backtrack(std::vector<double>& coefficients, double value, double gain);

  const Executor& executor_;
  std::vector<double> stiffness_;  // per pinned state
  std::vector<double> step_, anchor_, anchor_step_;
};

}  // namespace lagfit

#endif
