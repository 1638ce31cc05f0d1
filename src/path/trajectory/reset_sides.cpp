#include "path/trajectory/reset_sides.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

// The price begins this many slacks early, so that it ends with each observation on its right side.
constexpr double kMargin = 0.1;

// Of the observations at one of the unit's times, if the outputs were `values` plus `sign` times
// the jump.
double loss_at(const Problem& problem, const Unit& unit, const NoiseModel& noise, int place,
               const double* values, const OutputJump& jump, double sign) {
  double sum = 0.0;
  for (int v = 0; v < problem.n_variables(); ++v) {
    const Observations& series = unit.series[v];
    const double value = values[v] + sign * jump.values[v];
    const double mean = problem.space.noise[v].family->on_log_scale ? std::log(value) : value;
    const auto [first, end] = std::equal_range(series.places.begin(), series.places.end(), place);
    for (auto at = first; at != end; ++at) {
      sum += noise.loss(series.first + static_cast<int>(at - series.places.begin()), mean).value;
    }
  }
  return sum;
}

}  // namespace

Table choose_sides(const Problem& problem, const Unit& unit, const NoiseModel& noise, double slack,
                   double reach, Solution& solution) {
  if (solution.jumps.empty()) return {};
  auto jump = solution.jumps.begin();
  const std::ptrdiff_t n_outputs = length(jump->values);
  const int n_free = length(jump->speed);
  Table prices(0, 1 + n_free);
  for (int place = 0; place < length(unit.times); ++place) {
    const double time = unit.times[place];
    while (jump + 1 != solution.jumps.end() && jump[1].time - time <= time - jump->time) ++jump;
    const double distance = std::fabs(time - jump->time), across = time > jump->time ? -1.0 : 1.0;
    if (distance > reach) continue;
    double* values = &solution.values[place * n_outputs];
    const double to_stay = std::max(kMargin - distance / slack, 0.0);
    const double to_cross = kMargin + distance / slack;
    const double gain = loss_at(problem, unit, noise, place, values, *jump, 0.0) -
                        loss_at(problem, unit, noise, place, values, *jump, across);
    const bool crosses = gain > 0.5 * (to_cross * to_cross - to_stay * to_stay);
    for (int output = 0; crosses && output < n_outputs; ++output) {
      values[output] += across * jump->values[output];
      add_scaled(n_free, across, jump->sensitivities[output],
                 solution.sensitivities.data() + (place * n_outputs + output) * n_free);
    }
    if (!crosses && (to_stay == 0.0 || gain == 0.0)) continue;
    prices.add_rows(1);
    double* row = prices[prices.rows() - 1];
    row[0] = crosses ? to_cross : to_stay;
    add_scaled(n_free, (crosses ? across : -across) / slack, jump->speed.data(), row + 1);
  }
  return prices;
}

}  // namespace lagfit
