// A constant, or a function of time through nodes: an input, a time-varying rate or a history.
#ifndef LAGFIT_SPLINE_SIGNAL_H
#define LAGFIT_SPLINE_SIGNAL_H

#include <array>
#include <vector>

namespace lagfit {

// A signal is linear in its nodal values. At one time it involves at most four of them:
// value = sum of weight[k] * values[first + k], and likewise the slope in time.
struct SignalStencil {
  int first = 0;
  int count = 1;
  std::array<double, 4> weight{1.0, 0.0, 0.0, 0.0};
  std::array<double, 4> slope_weight{};

  double value(const double* values) const { return combine(weight, values); }
  double slope(const double* values) const { return combine(slope_weight, values); }

 private:
  double combine(const std::array<double, 4>& factors, const double* values) const {
    double sum = 0.0;
    for (int k = 0; k < count; ++k) sum += factors[k] * values[first + k];
    return sum;
  }
};

// The nodal values live in the model's one vector of values, so any of them can be estimated.
struct Signal {
  int offset = 0;             // of the first nodal value
  std::vector<double> times;  // ascending; empty for a constant
  int degree = 1;             // 0: steps, continuous from the right; 1: lines; 3: local cubics
  // Where units have their own times: the position of the first among the values. `times` are then
  // those of the unit with most, the degree is one, and other units repeat their last node.
  int own_times = -1;

  bool is_constant() const { return times.empty(); }
  int size() const { return times.empty() ? 1 : static_cast<int>(times.size()); }
  const double* knots(const double* values) const {
    return own_times < 0 ? times.data() : values + own_times;
  }
  // Outside its nodes a signal keeps the nearest value.
  SignalStencil at(double time, const double* values) const;
};

}  // namespace lagfit

#endif
