#include "infer/misfit.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace lagfit {

Misfit measure_misfit(const Problem& problem, const NoiseModel& noise, const Estimate& fit) {
  struct Sums {
    double n = 0.0, residuals = 0.0, squares = 0.0, products = 0.0;
  };
  const std::vector<double>& expected = fit.forecast.empty() ? fit.mean : fit.forecast;
  const auto standard = [&](int i) {
    return std::copysign(std::sqrt(std::max(fit.loss[i], 0.0)), noise.y(i) - expected[i]);
  };
  std::vector<Sums> variables(problem.outputs.size());
  for (const Unit& unit : problem.units) {
    for (int v = 0; v < problem.n_variables(); ++v) {
      const Observations& series = unit.series[v];
      Sums& sums = variables[v];
      sums.n += series.size();
      for (int i = series.first; i < series.end(); ++i) {
        sums.residuals += std::pow(noise.miss(i, expected[i]), 2);
        sums.squares += standard(i) * standard(i);
        if (i > series.first) sums.products += standard(i) * standard(i - 1);
      }
    }
  }
  double pooled = 0.0, worst = 0.0, unexplained = 0.0, correlation = 0.0;
  for (int v = 0; v < problem.n_variables(); ++v) {
    const Sums& sums = variables[v];
    const double share = sums.residuals / sums.n / std::pow(noise.spread(v), 2);
    unexplained += std::min(share, 1.0) / problem.n_variables();
    if (share < kResolution * kResolution) continue;
    const double z = std::sqrt(sums.n) * sums.products / sums.squares;
    pooled += z / std::sqrt(problem.n_variables());
    correlation += sums.products / sums.squares / problem.n_variables();
    worst = std::max(worst, z);
  }
  return {std::max(pooled, worst), correlation, unexplained};
}

}  // namespace lagfit
