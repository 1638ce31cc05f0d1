// Functions of the model language that <cmath> lacks, or has only in a form that threads may not
// share. Each keeps its relative accuracy in the tails.
#ifndef LAGFIT_EXPR_SPECIAL_H
#define LAGFIT_EXPR_SPECIAL_H

#include <cmath>

namespace lagfit {

double logistic(double x);
double normal_probability(double x);
// These three are NaN at the poles, but for the logarithm, which is infinite.
double gamma_function(double x);
double log_abs_gamma(double x);
double polygamma(double x, double order);  // the derivative of digamma of that whole order
// The chance that a gamma variable of rate one is below x, or above. Then the first or second
// derivative of the former in the shape. Each is NaN unless the shape is above zero and under 1e10.
double gamma_probability(double x, double shape, bool is_below);
double gamma_probability_slope(double x, double shape, double order);
// x^(exponent - 1), given the `power` x^exponent.
inline double lower_power(double x, double exponent, double power) {
  return std::isnormal(power) && std::isnormal(x) ? power / x : std::pow(x, exponent - 1.0);
}

// The whole number n for which n / scale is nearest to x, and the even one in a tie. Distances are
// compared after division, as R's round() does.
double nearest_count(double x, double scale);

}  // namespace lagfit

#endif
