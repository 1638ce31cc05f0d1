// Follows the likelihood of one shared unknown away from its estimate, refitting the others.
#ifndef LAGFIT_SEARCH_PROFILE_WALK_H
#define LAGFIT_SEARCH_PROFILE_WALK_H

#include <array>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "search/refits.h"

namespace lagfit {

// What a walk needs to know of the unknown j.
struct Route {
  // The root of the likelihood-ratio statistic for a fall in the log-likelihood, scaled to be like
  // a t statistic.
  double z(double fall) const;

  int j;
  std::vector<double> covariance;  // with each shared unknown
  bool is_determined;
  double reach;  // the z at which the walk ends
  // The degrees of freedom of its error, the observations behind them, and the factor by which the
  // likelihood understates its information.
  double df = INFINITY, n = 1.0, calibration = 1.0;
  double enough = INFINITY;     // a z beyond which the walk goes on only while that is cheap
  double tolerance = 0.01;      // of each refit, in standard errors
  double most_gain = INFINITY;  // a refit that is so much likelier than the fit ends the walk
  // Of a refit: what the square of its z is to be divided by. See R/infer-secant.R.
  std::function<double(const Estimate&)> widening = [](const Estimate& /*refit*/) { return 1.0; };
};

struct Walk {
  // Whether the data set no limit on this side, short of infinity or of a pole at zero.
  bool is_open() const { return std::isinf(end) || ends_at_pole; }

  std::vector<double> value, fall;  // outwards; the fall is in the log-likelihood
  std::vector<double> widening;
  // How far the values can go if the likelihood has gone level on the way there. It is NaN if the
  // walk has reached its z, or could not tell.
  double end = NAN;
  bool ends_at_pole = false, has_reached = false;
  double gain = 0.0;               // of the likeliest refit over the fit
  std::optional<Estimate> better;  // that refit, if it gains
};

struct Profile {
  // Between its points, and beyond an open end. It is NaN beyond any other.
  double fall_at(double value, double estimate) const;

  int j;
  std::array<Walk, 2> sides;  // down and up
};

// `side` is -1 or 1. The walk goes no further than any `last` value.
Walk walk_profile(const Refits& refits, const Route& route, int side,
                  std::optional<double> last = {});

}  // namespace lagfit

#endif
