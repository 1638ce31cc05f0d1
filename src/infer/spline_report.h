// The `path` of a task or an estimate whose mean is a spline.
#ifndef LAGFIT_INFER_SPLINE_REPORT_H
#define LAGFIT_INFER_SPLINE_REPORT_H

#include <any>
#include <vector>

#include "infer/estimator.h"
#include "path/profiling/spline_fit.h"

namespace lagfit {

// The state of profiling at one penalty weight.
struct Rung {
  double weight;  // of the first observed state
  std::vector<double> theta;
  int n_knots;
  double score;  // of cross-validation or prediction error, where asked for
};

// A warm task keeps the basis and the penalty weight of `fit`.
struct SplineReport {
  SplineFit fit;
  bool holds_noise = false;  // the splines follow the data too closely to re-estimate it
  std::vector<Rung> rungs{};
  int skipped_rungs = 0;     // below those
  bool settled = true;       // profiling reached the weight that it was after
  double basis_error = 0.0;  // standard errors by which a finer basis would move the estimates
  double unchecked = 0.0;    // the share of the record before the equations hold
  double strain = 0.0;       // of that stretch; see first_stretch.h
};

// Of a Task or an Estimate; a blank report if it has no splines.
template <class Holder>
const SplineReport& splines_of(const Holder& holder) {
  static const SplineReport none{};
  const auto* report = std::any_cast<SplineReport>(&holder.path);
  return report != nullptr ? *report : none;
}

inline SplineReport& edit_splines(Estimate& estimate) {
  if (!estimate.path.has_value()) estimate.path = SplineReport{};
  return std::any_cast<SplineReport&>(estimate.path);
}

}  // namespace lagfit

#endif
