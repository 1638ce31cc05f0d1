#include "spline/smoother.h"

#include <utility>

#include "spline/roughness.h"

namespace lagfit {

Smoother::Smoother(const BSplineBasis& basis, Series series)
    : series_(std::move(series)),
      order_(basis.order()),
      rows_(length(series_.times), order_),
      gram_(basis.size(), order_),
      roughness_(
          roughness_form(basis, roughness_derivative(basis), 1, [](int, int) { return 1.0; })),
      projection_(basis.size(), 0.0),
      spacing_((basis.edges().back() - basis.edges().front()) / basis.n_intervals()) {
  int interval = 0;
  for (int i = 0; i < rows_.rows(); ++i) {
    interval = basis.locate(series_.times[i], interval);
    first_.push_back(basis.first(interval));
    basis.evaluate(interval, series_.times[i], 0, rows_[i]);
    add_scaled(order_, series_.weights[i] * series_.values[i], rows_[i], &projection_[first_[i]]);
    for (int j = 0; j < order_; ++j) {
      add_scaled(order_ - j, series_.weights[i] * rows_[i][j], rows_[i] + j, gram_[first_[i] + j]);
    }
  }
  // Values at a single time leave the slope open, and then the spline is to be flat.
  if (series_.times.front() == series_.times.back()) {
    roughness_ = roughness_form(
        basis, 1, 1, [&](int, int) { return spacing_ / roughness_unit(basis, spacing_); });
  }
}

double Smoother::fit(double smoothing) {
  const int n = gram_.rows();
  system_.reset(n, order_ - 1);
  for (int i = 0; i < n; ++i) {
    for (int k = 0; k < order_; ++k) system_[i][k] = gram_[i][k] + smoothing * roughness_[i][k];
  }
  coefficients_ = projection_;
  if (!system_.factorize()) return n;
  system_.solve(coefficients_.data());
  system_.invert_band(inverse_);
  double trace = 0.0;
  for (int i = 0; i < n; ++i) {
    trace += 2.0 * dot(order_, gram_[i], inverse_[i]) - gram_[i][0] * inverse_[i][0];
  }
  return trace;
}

double Smoother::residual_squares() const {
  double sum = 0.0;
  for (int i = 0; i < rows_.rows(); ++i) {
    const double residual = series_.values[i] - fitted(i);
    sum += series_.weights[i] * residual * residual;
  }
  return sum;
}

void Smoother::pull_back(Table& directions) const {
  system_.solve(directions[0], directions.columns());
  Table result(rows_.rows(), directions.columns());
  for (int i = 0; i < rows_.rows(); ++i) {
    for (int j = 0; j < order_; ++j) {
      add_scaled(result.columns(), series_.weights[i] * rows_[i][j], directions[first_[i] + j],
                 result[i]);
    }
  }
  directions = std::move(result);
}

}  // namespace lagfit
