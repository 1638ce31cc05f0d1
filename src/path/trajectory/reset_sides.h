// Lets each observation near a reset lie on whichever side of it suits, at a price.
//
// The likelihood jumps as a reset passes an observation, and has no slope to say that it should.
// With the price, half the square of the distance by which the reset is on the wrong side in units
// of a `slack`, it is continuous and has one. As the slack shrinks, its optimum becomes the
// likelihood's.
#ifndef LAGFIT_PATH_TRAJECTORY_RESET_SIDES_H
#define LAGFIT_PATH_TRAJECTORY_RESET_SIDES_H

#include "problem/problem.h"

namespace lagfit {

// Changes the solution at the times within `reach` of a reset that are better off on the other
// side, and gives the prices as rows of Prediction::penalties.
Table choose_sides(const Problem& problem, const Unit& unit, const NoiseModel& noise, double slack,
                   double reach, Solution& solution);

}  // namespace lagfit

#endif
