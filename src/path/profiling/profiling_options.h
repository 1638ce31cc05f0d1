// The choices that the user makes about the splines and the penalty weight.
#ifndef LAGFIT_PATH_PROFILING_PROFILING_OPTIONS_H
#define LAGFIT_PATH_PROFILING_PROFILING_OPTIONS_H

#include <cstdint>
#include <vector>

#include "path/profiling/knots.h"

namespace lagfit {

struct ProfilingOptions {
  // How the penalty weight is chosen.
  enum class Rule : std::uint8_t { settle, fixed, cross_validation, prediction_error };
  bool is_default() const { return rule == Rule::settle && knots.is_default(); }
  bool is_scored() const { return rule != Rule::settle && rule != Rule::fixed; }

  Rule rule = Rule::settle;
  double weight = 0.0;  // under Rule::fixed
  KnotChoice knots;
  int degree = 3;
  std::vector<bool> log_scale;  // per state
  bool constant_history = false;
};

}  // namespace lagfit

#endif
