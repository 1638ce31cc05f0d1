// The curvature of an objective itself, where its quadratic model has only an approximation.
#ifndef LAGFIT_OPTIM_CURVATURE_H
#define LAGFIT_OPTIM_CURVATURE_H

#include <functional>
#include <vector>

#include "optim/constrained_step.h"

namespace lagfit {

// Empty where the objective cannot be evaluated.
using Gradient = std::function<std::vector<double>(const std::vector<double>&)>;

// Corrects the shared block of the equations at x, by differences of the gradient along that
// block's own axes, in which each step is as long. Along those that it leaves open, or that the
// bounds close, it stands.
void correct_curvature(NormalEquations& equations, const std::vector<double>& x,
                       const Constraints& bounds, const Gradient& gradient);

}  // namespace lagfit

#endif
