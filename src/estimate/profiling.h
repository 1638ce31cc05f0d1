// Penalized-spline profiling (Ramsay et al. 2007; Wang and Cao 2012).
#ifndef LAGFIT_ESTIMATE_PROFILING_H
#define LAGFIT_ESTIMATE_PROFILING_H

#include <cstdint>
#include <vector>

#include "estimate/knots.h"
#include "estimate/term_plan.h"

namespace lagfit {

struct ProfilingOptions {
  // How the penalty weight is chosen. `first_rung` stops at the lowest, for a quick rough fit.
  enum class Rule : std::uint8_t { settle, fixed, cross_validation, prediction_error, first_rung };
  Rule rule = Rule::settle;
  double weight = 0.0;  // under Rule::fixed
  KnotChoice knots;
  int degree = 3;
  std::vector<bool> log_scale;  // per state
  bool constant_history = false;
};

class Profiling : public Estimator {
 public:
  Profiling(const Problem& problem, ProfilingOptions options, const Control& control);

  Estimate fit(const Task& task, const Executor& executor) const override;
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override;

 private:
  ProfilingOptions options_;
  Control control_;
  TermPlan plan_;
};

}  // namespace lagfit

#endif
