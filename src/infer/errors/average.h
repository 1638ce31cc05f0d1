// The error of the estimates, averaged over what the errors of the data might be like.
#ifndef LAGFIT_INFER_ERRORS_AVERAGE_H
#define LAGFIT_INFER_ERRORS_AVERAGE_H

#include <vector>

#include "infer/errors/series.h"

namespace lagfit {

// The probability, given the residuals, of each thing that the stated model leaves out.
struct Evidence {
  double nothing = 1.0;
  double relative = 0.0, absolute = 0.0, dispersion = 0.0, serial = 0.0, dynamics = 0.0,
         units = 0.0;
};

struct AverageError {
  Table ratio;                 // to the stated covariance
  double typical_ratio = 1.0;  // its geometric mean over all directions
  // Independent errors of variance one, times these, are what the logarithm of that is unsure by.
  std::vector<Table> doubts{};
  Evidence evidence{};
  struct Part {
    ErrorModel model;
    double weight, factor;
  };
  std::vector<Part> parts{};  // the models that count
};

// Each error model counts by its prior and its restricted likelihood.
AverageError average_error(const LinearFit& fit, const Sampling& sampling);

}  // namespace lagfit

#endif
