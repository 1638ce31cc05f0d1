#include "estimate/scatter.h"

#include <algorithm>
#include <cmath>

namespace lagfit {

// An additive sequence whose steps are powers of a generalised golden ratio (Roberts 2018).
std::vector<double> scatter(const ParameterMap& map, const Task& task, int index) {
  const auto n = static_cast<double>(std::count_if(task.reach.begin(), task.reach.end(),
                                                   [](double reach) { return reach > 0.0; }));
  double ratio = 2.0, step = 1.0;
  for (int round = 0; round < 30; ++round) ratio = std::pow(1.0 + ratio, 1.0 / (n + 1.0));
  std::vector<double> theta = task.theta;
  for (int k = 0; k < map.n_free(); ++k) {
    if (task.reach[k] == 0.0) continue;
    step /= ratio;
    const double move = task.reach[k] * (2.0 * std::fmod(0.5 + index * step, 1.0) - 1.0);
    const FreeValue& free = map.free[k];
    for (int unit = 0; unit < (free.own ? map.n_units : 1); ++unit) {
      const int first = map.position(k, unit);
      for (int i = first; i < first + (free.log_link ? 1 : free.design.columns()); ++i) {
        theta[i] = std::clamp(free.log_link ? theta[i] + move : theta[i] * std::exp(move),
                              task.constraints.lower[i], task.constraints.upper[i]);
      }
    }
  }
  return theta;
}

Departure departure(const ParameterMap& map, const Task& task, const std::vector<double>& theta) {
  Departure result;
  for (int k = 0; k < map.n_free(); ++k) {
    const double from = task.theta[map.position(k, 0)], to = theta[map.position(k, 0)];
    const bool is_log = map.free[k].log_link;
    if (task.reach[k] == 0.0 || (!is_log && (from == 0.0 || to == 0.0))) continue;
    result.changes_sign = result.changes_sign || (!is_log && from * to < 0.0);
    const double change = is_log ? to - from : std::log(std::fabs(to / from));
    result.distance = std::max(result.distance, std::fabs(change));
    result.growth = std::max(result.growth, change);
  }
  return result;
}

}  // namespace lagfit
