// A B-spline basis of any degree, with repeated knots (de Boor 2001).
#ifndef LAGFIT_SPLINE_BSPLINE_H
#define LAGFIT_SPLINE_BSPLINE_H

#include <cstddef>
#include <vector>

namespace lagfit {

constexpr int kMaxOrder = 16;

// On each interval `order` functions are not zero. The first and last coefficients of a spline
// are its values at the two ends.
class BSplineBasis {
 public:
  BSplineBasis() = default;
  // `knots` ascend and hold each end once. An inner knot may be repeated: each repeat lets one
  // more derivative jump there, and at `degree` + 1 the spline itself.
  BSplineBasis(std::vector<double> knots, int degree);

  int order() const { return order_; }
  int size() const { return static_cast<int>(knots_.size()) + order_ - 2; }
  int n_intervals() const { return static_cast<int>(first_.size()); }
  const std::vector<double>& knots() const { return knots_; }
  const std::vector<double>& edges() const { return edges_; }  // the distinct knots
  int first(int interval) const { return first_[interval]; }

  // The interval that holds `time`, or the nearest one. `guess` makes ordered look-ups cheap.
  int locate(double time, int guess = 0) const;

  // The functions from first(interval) on, or one of their derivatives, at `time`.
  void evaluate(int interval, double time, int derivative, double* result) const;
  // The functions and their slopes in one pass. `Order` is order(), or 0 if not known in advance.
  template <int Order>
  void evaluate_both(int interval, double time, double* value, double* slope) const;

  // The spline whose coefficients are `stride` apart.
  double value(const double* coefficients, int stride, double time, int derivative = 0) const;

  // The mean of each function's inner knots, where a spline is close to its coefficient.
  std::vector<double> greville() const;

  // The same splines in another basis of this degree; exact if that has all of these knots.
  // Coefficient j of spline s is at j * n_splines + s.
  std::vector<double> transfer(const std::vector<double>& coefficients, int n_splines,
                               const BSplineBasis& target) const;

 private:
  // Knot i of the sequence in which each end stands `order` times.
  double padded(int i) const;
  void add_polynomials(int first);
  const double* polynomials(int interval) const {
    return &polynomials_[static_cast<std::size_t>(interval) * order_ * order_];
  }

  int order_ = 0;
  std::vector<double> knots_, edges_;
  std::vector<int> first_;
  std::vector<double> polynomials_;  // [interval][power of u][function], with u from 0 to 1
};

template <int Order>
void BSplineBasis::evaluate_both(int interval, double time, double* __restrict value,
                                 double* __restrict slope) const {
  const std::ptrdiff_t n = Order > 0 ? Order : order_;
  const double scale = 1.0 / (edges_[interval + 1] - edges_[interval]);
  const double u = (time - edges_[interval]) * scale;
  const double* __restrict powers = polynomials(interval);
  for (int j = 0; j < n; ++j) {
    double height = powers[(n - 1) * n + j], rise = 0.0;
#pragma GCC unroll 4
    for (std::ptrdiff_t power = n - 2; power >= 0; --power) {
      rise = rise * u + height;
      height = height * u + powers[power * n + j];
    }
    value[j] = height;
    slope[j] = rise * scale;
  }
}

}  // namespace lagfit

#endif
