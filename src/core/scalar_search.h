// The minimum of a function of one variable, by Brent's (1973) parabolas and golden sections.
#ifndef LAGFIT_CORE_SCALAR_SEARCH_H
#define LAGFIT_CORE_SCALAR_SEARCH_H

#include <cmath>
#include <utility>

namespace lagfit {

template <class Function>
double minimize_scalar(Function function, double low, double high, double tolerance) {
  constexpr double kGolden = 0.3819660112501051;
  struct Point {
    double x, y;
  };
  const double first = low + kGolden * (high - low);
  Point best{first, function(first)}, second = best, third = best;
  double step = 0.0, step_before = 0.0;
  for (int iteration = 0; iteration < 100; ++iteration) {
    if (std::fmax(best.x - low, high - best.x) <= 2.0 * tolerance) break;
    const double far = (2.0 * best.x < low + high ? high : low) - best.x;
    const double r = (best.x - second.x) * (best.y - third.y);
    const double q = (best.x - third.x) * (best.y - second.y);
    const double vertex = 0.5 * ((best.x - second.x) * r - (best.x - third.x) * q) / (q - r);
    if (std::fabs(vertex) < 0.5 * std::fabs(step_before)) {
      const bool inside = best.x + vertex > low + tolerance && best.x + vertex < high - tolerance;
      step_before = std::exchange(step, inside ? vertex : std::copysign(tolerance, far));
    } else {
      step_before = far;
      step = kGolden * far;
    }
    const double x = best.x + std::copysign(std::fmax(std::fabs(step), tolerance), step);
    const Point trial{x, function(x)};
    if (trial.y <= best.y) {
      (x < best.x ? high : low) = best.x;
      third = std::exchange(second, std::exchange(best, trial));
    } else {
      (x < best.x ? low : high) = x;
      if (trial.y <= second.y || second.x == best.x) {
        third = std::exchange(second, trial);
      } else if (trial.y <= third.y || third.x == best.x || third.x == second.x) {
        third = trial;
      }
    }
  }
  return best.x;
}

}  // namespace lagfit

#endif
