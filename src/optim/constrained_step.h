// The minimum of a quadratic model under bounds and linear constraints.
#ifndef LAGFIT_OPTIM_CONSTRAINED_STEP_H
#define LAGFIT_OPTIM_CONSTRAINED_STEP_H

#include <vector>

#include "optim/normal_equations.h"

namespace lagfit {

struct Constraints {
  std::vector<double> lower, upper;  // equal bounds hold an unknown fixed
  Table equalities;                  // each row times the shared unknowns keeps its value
  Table inequalities{};              // the same product is at least the row's last, extra entry
};

// The step from x that minimises the model plus sum(damping * h^2) / 2 within the constraints, by
// an active-set method.
std::vector<double> constrained_step(const NormalEquations& equations,
                                     const std::vector<double>& damping,
                                     const std::vector<double>& x, const Constraints& constraints);

// Moves x a short way to meet the inequalities within the other constraints, if that can be done.
void move_inside(std::vector<double>& x, const Constraints& constraints);

}  // namespace lagfit

#endif
