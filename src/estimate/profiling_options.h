// The choices that the user makes about the splines and the penalty weight.
#ifndef LAGFIT_ESTIMATE_PROFILING_OPTIONS_H
#define LAGFIT_ESTIMATE_PROFILING_OPTIONS_H

#include <cstdint>
#include <vector>

#include "estimate/knots.h"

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

}  // namespace lagfit

#endif
