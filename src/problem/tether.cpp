#include "problem/tether.h"

#include <cmath>

namespace lagfit {

TetheredObjective::TetheredObjective(Objective& objective, const Tether& tether)
    : objective_(objective),
      tether_(tether),
      evaluator_(tether.formula.program()),
      values_(tether.values),
      gradient_(values_.size()) {}

// False if the formula or its gradient is not finite there.
bool TetheredObjective::measure(const std::vector<double>& x, Stretch& stretch) {
  for (const Tether::Input& input : tether_.inputs) {
    const double linear = dot(length(input.weights), input.weights.data(), &x[input.first]);
    values_[input.value] = input.link.value(linear + input.offset);
  }
  const double value = tether_.formula.evaluate(values_.data(), evaluator_, gradient_.data());
  stretch.distance = (value - tether_.target) / tether_.width;
  stretch.slopes.clear();
  for (const Tether::Input& input : tether_.inputs) {
    const double slope =
        gradient_[input.value] * input.link.slope(values_[input.value]) / tether_.width;
    if (!std::isfinite(slope * slope)) return false;
    for (int j = 0; j < length(input.weights); ++j) {
      if (input.weights[j] == 0.0) continue;
      stretch.slopes.push_back({input.first + j, slope * input.weights[j]});
    }
  }
  return std::isfinite(stretch.loss());
}

std::optional<double> TetheredObjective::evaluate(const std::vector<double>& x) {
  if (!measure(x, trial_)) return std::nullopt;
  const std::optional<double> value = objective_.evaluate(x);
  if (!value) return std::nullopt;
  return *value + trial_.loss();
}

void TetheredObjective::accept() {
  objective_.accept();
  current_ = trial_;
}

double TetheredObjective::linearize(NormalEquations& equations) {
  const double value = objective_.linearize(equations);
  const int n_shared = equations.n_shared();
  for (const Slope& row : current_.slopes) {
    equations.gradient[row.unknown] += current_.distance * row.value;
    const int own = row.unknown - n_shared;
    for (const Slope& column : current_.slopes) {
      const double product = row.value * column.value;
      if (column.unknown < n_shared) {
        (own < 0 ? equations.shared[row.unknown] : equations.cross[own])[column.unknown] += product;
      } else if (own >= 0) {
        equations.own[own][(column.unknown - n_shared) % equations.n_own()] += product;
      }
    }
  }
  return value + current_.loss();
}

}  // namespace lagfit
