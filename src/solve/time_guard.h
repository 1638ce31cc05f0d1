// A switch of time alone, and a time at which it changes.
#ifndef LAGFIT_SOLVE_TIME_GUARD_H
#define LAGFIT_SOLVE_TIME_GUARD_H

#include <vector>

#include "solve/formulas.h"

namespace lagfit {

// A switch, as the roots {guard, level}.
struct TimeGuard {
  Formulas formulas;
  bool jumps;
  bool affine;     // in time, between the breakpoints of what is inside it
  bool composite;  // it has an input or another switch inside
};

struct Breakpoint {
  double time = 0.0;
  std::vector<double> gradient;  // d time / d free values; empty if it does not move
  int order = 0;                 // the lowest derivative of the rates that may jump: 0, 1 or 2
};

}  // namespace lagfit

#endif
