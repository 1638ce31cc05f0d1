// A penalized spline through one series.
#ifndef LAGFIT_SPLINE_SMOOTHER_H
#define LAGFIT_SPLINE_SMOOTHER_H

#include <vector>

#include "linalg/band_matrix.h"
#include "spline/bspline.h"

namespace lagfit {

struct Series {
  std::vector<double> times, values, weights;
};

// Minimises sum(weights * (values - x)^2) + smoothing * integral of x''^2.
class Smoother {
 public:
  Smoother(const BSplineBasis& basis, Series series);

  // Fits, and returns the effective degrees of freedom.
  double fit(double smoothing);
  const std::vector<double>& coefficients() const { return coefficients_; }
  double fitted(int i) const { return dot(order_, rows_[i], &coefficients_[first_[i]]); }
  double residual_squares() const;

  // After fit(): replaces `directions`, with a row per coefficient, by the derivative of its
  // product with the coefficients in each of the series' values.
  void pull_back(Table& directions) const;

 private:
  Series series_;
  int order_;
  std::vector<int> first_;
  Table rows_, gram_, roughness_;
  std::vector<double> projection_, coefficients_;
  double spacing_;
  BandMatrix system_, inverse_;
};

}  // namespace lagfit

#endif
