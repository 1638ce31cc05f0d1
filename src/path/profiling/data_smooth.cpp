#include "path/profiling/data_smooth.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "core/scalar_search.h"
#include "spline/roughness.h"

namespace lagfit {
namespace {

// Fills in each unit's smoother. Values are weighted by their information on the smoother's scale.
void prepare(const Problem& problem, const NoiseModel& noise, int variable, DataSmooth& smooth) {
  VariableSmooth& result = smooth.variables[variable];
  const Family& family = *problem.space.noise[variable].family;
  const bool takes_log = result.on_log_scale && !family.on_log_scale;
  // What stands in for a value that is not positive: half the smallest that is.
  double least = std::numeric_limits<double>::infinity();
  for (int i = 0; i < noise.size(); ++i) {
    if (problem.variable[i] == variable && noise.y(i) > 0.0)
      least = std::min(least, 0.5 * noise.y(i));
  }
  if (std::isinf(least)) least = 0.5;
  std::vector<Series> series(problem.units.size());
  double total = 0.0, count = 0.0;
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    const Observations& observed = problem.units[unit].series[variable];
    series[unit].times = observed.times;
    for (int i = observed.first; i < observed.end(); ++i) {
      double y = takes_log || !family.has_scale ? std::max(noise.y(i), least) : noise.y(i);
      if (family.has_trials) y = noise.inside(i, noise.y(i));
      smooth.stretch[i] = takes_log ? 1.0 / y : 1.0;
      series[unit].values.push_back(takes_log ? std::log(y) : noise.y(i));
      series[unit].weights.push_back(noise.loss(i, y).information * (takes_log ? y * y : 1.0));
      total += series[unit].weights.back();
      count += 1.0;
    }
  }
  result.units.resize(series.size());
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    for (double& weight : series[unit].weights) weight = std::max(weight * count / total, 1e-4);
    if (series[unit].times.empty()) continue;
    result.units[unit].emplace(smooth.bases[unit], std::move(series[unit]));
  }
}

void choose_smoothing(VariableSmooth& smooth, double n, double unit_weight, double longest,
                      const Executor& executor) {
  smooth.df.assign(smooth.units.size(), 0.0);
  const auto score = [&](double decades) {
    executor.poll();
    smooth.smoothing = unit_weight * std::pow(10.0, decades);
    double squares = 0.0;
    for (int unit = 0; unit < length(smooth.units); ++unit) {
      std::optional<Smoother>& smoother = smooth.units[unit];
      if (!smoother) continue;
      smooth.df[unit] = smoother->fit(smooth.smoothing);
      squares += smoother->residual_squares();
    }
    const double left =
        std::max(n - std::accumulate(smooth.df.begin(), smooth.df.end(), 0.0), 1e-9);
    return std::log(std::max(squares, 1e-300) / (left * left));
  };
  // From interpolation to a straight line. The score may have several minima.
  const int lowest = -4, highest = std::min(static_cast<int>(4.0 * std::log10(longest)) + 1, 11);
  int best = highest;
  double best_score = score(highest);
  for (int decades = highest - 1; decades >= lowest; --decades) {
    if (const double found = score(decades); found < best_score) {
      best_score = found;
      best = decades;
    }
  }
  score(best == lowest ? best : minimize_scalar(score, best - 1.0, best + 1.0, 0.03));
}

}  // namespace

double typical_spacing(const Problem& problem) {
  double span = 0.0;
  for (const Unit& unit : problem.units) span += unit.times.back() - unit.t0;
  return span * problem.n_variables() / problem.n_observations();
}

DataSmooth smooth_data(const Problem& problem, const NoiseModel& noise,
                       const std::vector<bool>& log_scale, std::vector<BSplineBasis> bases,
                       const Executor& executor) {
  const int n = problem.n_observations();
  DataSmooth smooth{std::move(bases), std::vector<VariableSmooth>(problem.outputs.size()),
                    std::vector<double>(n), std::vector<double>(n)};
  for (int v = 0; v < problem.n_variables(); ++v) {
    VariableSmooth& variable = smooth.variables[v];
    const int output = problem.outputs[v];
    const bool family_takes_log = problem.space.noise[v].family->on_log_scale;
    variable.on_log_scale = family_takes_log || (output < length(log_scale) && log_scale[output]);
    prepare(problem, noise, v, smooth);
    const auto count =
        static_cast<double>(std::count(problem.variable.begin(), problem.variable.end(), v));
    choose_smoothing(variable, count, roughness_unit(smooth.bases[0], typical_spacing(problem)),
                     std::max(count / problem.n_units(), 4.0), executor);
    for (int unit = 0; unit < problem.n_units(); ++unit) {
      const Observations& observed = problem.units[unit].series[v];
      for (int i = observed.first; i < observed.end(); ++i) {
        const double value = variable.of(unit)->fitted(i - observed.first);
        smooth.mean[i] = variable.on_log_scale && !family_takes_log ? std::exp(value) : value;
      }
    }
  }
  return smooth;
}

}  // namespace lagfit
