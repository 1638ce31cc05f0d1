// A posterior in coordinates that have no bounds, and in which it is about a standard normal.
#ifndef LAGFIT_INFER_SAMPLE_OPEN_SPACE_H
#define LAGFIT_INFER_SAMPLE_OPEN_SPACE_H

#include <vector>

#include "infer/sample/opening.h"
#include "infer/sample/posterior.h"

namespace lagfit {

// The open coordinates are centre + L z, where L L' is the metric. The scores have been made about
// independent already, so each has only a scale.
class OpenSpace {
 public:
  // Centred on the target's start, with the metric of its curvature. The target must outlive this.
  // Throws Failure if it cannot be evaluated there.
  explicit OpenSpace(Posterior& target);

  int size() const { return opening_.size() + length(scales_); }
  // The negative log density of z, which is infinite where there is none, and its gradient.
  double evaluate(const std::vector<double>& z, std::vector<double>& gradient);
  // A place is the open coordinates and then the scores' z, which no metric changes.
  int n_open() const { return opening_.size(); }
  std::vector<double> place_of(const std::vector<double>& z) const;
  std::vector<double> z_of(const std::vector<double>& place) const;
  // As Posterior::value().
  double value(const std::vector<double>& place, std::vector<double>& parts);
  // Moves the metric towards the covariance of `points`, and `z` to the same place in the new one.
  void adapt(const std::vector<std::vector<double>>& points, std::vector<double>& z);

 private:
  Table find_curvature();
  void stretch(const Table& covariance, std::vector<double>& z);

  Posterior& target_;
  Opening opening_;
  std::vector<double> centre_, scales_, x_, u_, slopes_;
  Table root_;  // L
};

}  // namespace lagfit

#endif
