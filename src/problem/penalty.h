// What belongs to no unit: priors, and the penalty on roughness.
#ifndef LAGFIT_PROBLEM_PENALTY_H
#define LAGFIT_PROBLEM_PENALTY_H

#include <vector>

#include "problem/problem.h"

namespace lagfit {

// The penalty on roughness, and the losses of the unknowns' priors. It is added to `equations` if
// they are given, which may have further shared unknowns.
double penalty_at(const Problem& problem, const std::vector<double>& theta,
                  NormalEquations* equations = nullptr);

// The losses of the priors of sigmas, levels and the random effects' standard deviations.
double spread_penalty(const Problem& problem, const std::vector<double>& theta,
                      const NoiseState& noise);

}  // namespace lagfit

#endif
