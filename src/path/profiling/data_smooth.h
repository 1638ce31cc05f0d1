// Smooths each observed variable with no use of the equations: the first of the two steps, and
// where profiling starts.
#ifndef LAGFIT_PATH_PROFILING_DATA_SMOOTH_H
#define LAGFIT_PATH_PROFILING_DATA_SMOOTH_H

#include <optional>
#include <vector>

#include "problem/problem.h"
#include "spline/smoother.h"

namespace lagfit {

struct VariableSmooth {
  const Smoother* of(int unit) const {
    const std::optional<Smoother>& smoother = units[unit];
    return smoother ? &*smoother : nullptr;
  }

  bool on_log_scale = false;
  double smoothing = 0.0;                      // the weight on roughness, the same for all units
  std::vector<std::optional<Smoother>> units;  // none where a unit has no observation
  std::vector<double> df;                      // per unit
};

struct DataSmooth {
  std::vector<BSplineBasis> bases;  // per unit
  std::vector<VariableSmooth> variables;
  std::vector<double> mean;     // per observation, on the noise family's scale
  std::vector<double> stretch;  // per observation: d (what is smoothed) / d (the family's scale)
};

// The mean time between observations of a variable.
double typical_spacing(const Problem& problem);

// Chooses each variable's smoothing by generalised cross-validation (Craven and Wahba 1979).
// `log_scale` says for each state whether its spline is for the logarithm.
DataSmooth smooth_data(const Problem& problem, const NoiseModel& noise,
                       const std::vector<bool>& log_scale, std::vector<BSplineBasis> bases,
                       const Executor& executor);

}  // namespace lagfit

#endif
