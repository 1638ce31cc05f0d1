// Integrals of squared derivatives of splines, as quadratic forms in their coefficients.
#ifndef LAGFIT_SPLINE_ROUGHNESS_H
#define LAGFIT_SPLINE_ROUGHNESS_H

#include <functional>

#include "core/vectors.h"
#include "spline/bspline.h"

namespace lagfit {

// The derivative whose square is roughness: the second, or the first for a broken line.
inline int roughness_derivative(const BSplineBasis& basis) { return basis.order() > 2 ? 2 : 1; }

// The weight on roughness at which a smoother with points `spacing` apart begins to smooth.
double roughness_unit(const BSplineBasis& basis, double spacing);

// For `n_splines` interleaved splines, each with weight(spline, interval) on its squared
// `derivative`. Entry k of row i ties coefficient i to the k-th next one of the same spline.
Table roughness_form(const BSplineBasis& basis, int derivative, int n_splines,
                     const std::function<double(int, int)>& weight);

}  // namespace lagfit

#endif
