// The distributions of an observation about the model's value.
#ifndef LAGFIT_NOISE_FAMILY_H
#define LAGFIT_NOISE_FAMILY_H

#include <string>

#include "noise/observation.h"

namespace lagfit {

// A loss as a function of the standard deviation too. Its curvature is that of the mean
// along (1, tilt) in the plane of the two, plus `information` along the standard deviation.
struct SdLoss {
  double slope = 0.0, tilt = 0.0, information = 0.0;
  double weight = 0.0;  // no less than the actual curvature, so that steps do not overshoot
};

struct Family {
  // Whether a value far from the mean counts as an outlier.
  bool has_tails() const { return has_scale && most_shape > 0.0; }

  const char* name;
  bool on_log_scale;
  bool has_scale;
  bool is_gaussian;  // sigma is the root mean square residual, unless something is censored
  double least_shape, most_shape;  // the range in which a shape is estimated; 0 if there is none
  Loss (*loss)(const Observation&, double mean);
  double (*log_constant)(const Observation&);  // the log density is this minus the loss
  // Of the loss with log(sigma) added, unless the observation is censored. Null if the family takes
  // no formula for sigma.
  SdLoss (*sd_loss)(const Observation&, double mean) = nullptr;
  bool has_trials = false;     // the data are successes, and the family's scale is their share
  bool has_corner = false;     // see NoiseModel::round_corners()
  bool has_survivors = false;  // only the successes of one observation are tried in the next
  double (*least_loss)(const Observation&) = nullptr;  // over all means; null if that is zero
};

const Family& find_family(const std::string& name);

}  // namespace lagfit

#endif
