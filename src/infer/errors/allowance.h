// The covariance of the estimates, allowing for what the stated model of the errors leaves out.
//
// Independent units need no model: their scores show how much they vary. What one unit's residuals
// cannot show, because the fit has absorbed it, comes from an average over models of the errors.
// With one unit that is everything, and with many it is next to nothing.
#ifndef LAGFIT_INFER_ERRORS_ALLOWANCE_H
#define LAGFIT_INFER_ERRORS_ALLOWANCE_H

#include <optional>
#include <vector>

#include "infer/errors/average.h"
#include "infer/errors/unit_spread.h"

namespace lagfit {

// All is in the coordinates of the linear fit.
struct Allowance {
  Table covariance;
  AverageError average;
  Table modelled;  // the share of each direction that comes from that average
  // The rest is the sum of the squares of the units' `scores`, which are a row each.
  Table scores;
  UnitRows units;
};

// `stated` is the covariance under the stated model. It is near I, but corrected for the degrees of
// freedom. Without a `sampling`, the stated model is the only one.
Allowance allow_for_errors(const LinearFit& fit, const std::optional<Sampling>& sampling,
                           const Table& stated);

// The allowance along the line from the fitted values to others. See R/infer-secant.R.
struct Secant {
  double widening(const std::vector<double>& other) const;

  std::vector<double> mean;
  Table follow, after, before;
};

}  // namespace lagfit

#endif
