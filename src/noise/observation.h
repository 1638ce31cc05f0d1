// One observation, and its loss.
#ifndef LAGFIT_NOISE_OBSERVATION_H
#define LAGFIT_NOISE_OBSERVATION_H

#include <cstdint>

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

}  // namespace lagfit

#endif
