// A target in coordinates that have no bounds, and in which it is about a standard normal.
#ifndef LAGFIT_INFER_SAMPLE_OPEN_SPACE_H
#define LAGFIT_INFER_SAMPLE_OPEN_SPACE_H

#include <vector>

#include "infer/sample/target.h"

namespace lagfit {

// An unknown with one bound is opened by a logarithm, and one with two by a logit. Those that equal
// bounds hold are left out. The open coordinates u are centre + L z, where L L' is the metric.
class OpenSpace {
 public:
  // Centred on the target's start, with the metric of its curvature. The target must outlive this.
  // Throws Failure if it cannot be evaluated there.
  explicit OpenSpace(Posterior& target);

  int size() const { return length(open_); }
  // The negative log density of z, which is infinite where there is none, and its gradient.
  double evaluate(const std::vector<double>& z, std::vector<double>& gradient);
  // Moves the metric towards the covariance of `points`, and `z` to the same place in the new one.
  void adapt(const std::vector<std::vector<double>>& points, std::vector<double>& z);

 private:
  struct Opened {
    double x, slope, log_slope, bend;  // the last is the derivative of the logarithm of the slope
  };
  Opened open(int i, double u) const;
  double close(int i, double x) const;
  void stretch(const Table& covariance, std::vector<double>& z);

  Posterior& target_;
  std::vector<int> open_;
  std::vector<double> centre_, x_, slopes_, gradient_;
  Table root_;  // L
};

}  // namespace lagfit

#endif
