#include "optim/log_chart.h"

#include <algorithm>
#include <cmath>

namespace lagfit {

LogChart::LogChart(const Constraints& constraints, const std::vector<Group>& groups)
    : constraints_(constraints) {
  const bool is_tied = constraints.equalities.rows() + constraints.inequalities.rows() > 0;
  for (const Group& group : groups) {
    const double lower = constraints.lower[group.first], upper = constraints.upper[group.first];
    if (!group.reach.empty()) {
      linked_.push_back(&group);
    } else if (!is_tied && group.size == 1 && lower > 0.0 && lower < upper &&
               std::isfinite(upper)) {
      confined_.push_back(group.first);
    }
  }
  if (!confined_.empty() || !linked_.empty()) box_ = constraints;
}

void LogChart::center(const std::vector<double>& x, const NormalEquations& equations,
                      std::vector<double>& scale) {
  for (const Group* group : linked_) {
    for (int k = 0, i = group->first; k < group->size; ++k, ++i) {
      box_.lower[i] = std::max(constraints_.lower[i], x[i] - group->reach[k]);
      box_.upper[i] = std::min(constraints_.upper[i], x[i] + group->reach[k]);
    }
  }
  double largest = 0.0;
  for (int i : confined_) largest = std::max(largest, equations.diagonal(i) * x[i] * x[i]);
  for (int i : confined_) {
    box_.lower[i] = x[i] * (1.0 + std::log(constraints_.lower[i] / x[i]));
    box_.upper[i] = x[i] * (1.0 + std::log(constraints_.upper[i] / x[i]));
    scale[i] = largest / (x[i] * x[i]);
  }
}

void LogChart::move(const std::vector<double>& x, const std::vector<double>& step,
                    std::vector<double>& point) const {
  for (int i : confined_) {
    const double lower = constraints_.lower[i], upper = constraints_.upper[i];
    point[i] = std::clamp(x[i] * std::exp(step[i] / x[i]), lower, upper);
    if (step[i] <= box_.lower[i] - x[i]) point[i] = lower;
    if (step[i] >= box_.upper[i] - x[i]) point[i] = upper;
  }
}

void LogChart::restrain(const std::vector<double>& x, double dispersion,
                        std::vector<double>& damping) const {
  for (int i : confined_) damping[i] += dispersion / (x[i] * x[i]);
}

}  // namespace lagfit
