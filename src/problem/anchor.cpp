#include "problem/anchor.h"

namespace lagfit {

std::optional<double> AnchoredObjective::evaluate(const std::vector<double>& x) {
  const int p = length(anchor_.centre);
  trial_.resize(anchor_.rows.rows());
  for (int i = 0; i < length(trial_); ++i) {
    trial_[i] = dot(p, anchor_.rows[i], x.data()) - dot(p, anchor_.rows[i], anchor_.centre.data());
  }
  const std::optional<double> value = objective_.evaluate(x);
  if (!value) return std::nullopt;
  return *value + loss(trial_);
}

void AnchoredObjective::accept() {
  objective_.accept();
  current_ = trial_;
}

double AnchoredObjective::linearize(NormalEquations& equations) {
  const double value = objective_.linearize(equations);
  const int p = length(anchor_.centre);
  for (int i = 0; i < length(current_); ++i) {
    const double* row = anchor_.rows[i];
    add_scaled(p, current_[i], row, equations.gradient.data());
    for (int j = 0; j < p; ++j) add_scaled(p, row[j], row, equations.shared[j]);
  }
  return value + loss(current_);
}

}  // namespace lagfit
