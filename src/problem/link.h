// The scale on which a value's effects add up.
#ifndef LAGFIT_PROBLEM_LINK_H
#define LAGFIT_PROBLEM_LINK_H

#include <cmath>

#include "expr/special.h"

namespace lagfit {

struct Link {
  double value(double linear) const {
    return of_odds ? logistic(linear) : is_log ? std::exp(linear) : linear;
  }
  // Of the value, in its linear predictor.
  double slope(double value) const {
    return of_odds ? value * (1.0 - value) : is_log ? value : 1.0;
  }
  // The value after its linear predictor has changed `by` so much.
  double moved(double value, double by) const {
    if (of_odds) return logistic(std::log(value) - std::log1p(-value) + by);
    return is_log ? value * std::exp(by) : value + by;
  }

  bool is_log = false;   // it is a logarithm: of the value,
  bool of_odds = false;  // or of its odds
};

}  // namespace lagfit

#endif
