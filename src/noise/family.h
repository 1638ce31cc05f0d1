// The distributions of an observation about the model's value.
#ifndef LAGFIT_NOISE_FAMILY_H
#define LAGFIT_NOISE_FAMILY_H

#include <cstdint>
#include <string>

namespace lagfit {

// The negative log-likelihood of one observation, less a constant, as a function of the model's
// value on the family's own scale (its logarithm, for the lognormal).
struct Loss {
  double value = 0.0;
  double slope = 0.0;
  double curvature = 0.0;
  double weight = 0.0;       // a curvature that is never negative, for Gauss-Newton steps
  double information = 0.0;  // the expected curvature, for standard errors
};

// The side of its limit on which a censored value is known to lie.
enum class Side : std::int8_t { below = -1, none = 0, above = 1 };

struct Observation {
  bool is_censored() const { return side != Side::none; }

  double y;  // on the family's scale; the limit, if censored
  Side side;
  double scale;  // sigma
  double shape;  // such as the negative binomial's size, or Student's degrees of freedom
  double trials = 1.0;
  double most = 1.0;  // the share of those that can still succeed
};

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
