// The maximum of the likelihood with the random effects integrated out: by Laplace's approximation,
// and then by ever finer quadrature until that no longer moves it.
#ifndef LAGFIT_INFER_MIXED_MIXED_FIT_H
#define LAGFIT_INFER_MIXED_MIXED_FIT_H

#include <vector>

#include "infer/estimator.h"
#include "infer/mixed/laplace.h"

namespace lagfit {

class MixedFit {
 public:
  // All must outlive this. `noise` is what the path is fitted with, and gets the estimate.
  MixedFit(const LinearMixed& model, NoiseModel& noise, const Task& task);

  // Moves a point that has been evaluated and accepted to a maximum.
  OptimizerSummary maximize(Point& point, const OptimizerOptions& options, bool holds_noise);
  const std::string& failure() const { return failure_; }
  const Integration& integration() const { return integration_; }
  // See Refinement.
  const Table& information() const { return information_; }
  // Minus the log density of the data at a point that has its models, as the last maximum had it.
  double loss(const Point& point) const { return laplace_loss(point) + correction_; }

 private:
  double laplace_loss(const Point& point) const;
  OptimizerSummary approximate(Point& point, const OptimizerOptions& options);
  void settle_on_edges(Marginal& marginal, Point& point) const;

  const LinearMixed& model_;
  Laplace laplace_;
  const Task& task_;
  Integration integration_;
  Table information_;
  double correction_ = 0.0;
  std::string failure_;
};

// Of the shared unknowns and every spread, suited to the neighbourhood of a point with its models.
Chart chart_at(const LinearMixed& model, const Point& point, bool holds_noise);

}  // namespace lagfit

#endif
