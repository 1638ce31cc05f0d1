// What the residuals of one fit say about whether a better optimum exists.
#ifndef LAGFIT_SEARCH_MISFIT_H
#define LAGFIT_SEARCH_MISFIT_H

#include "problem/problem.h"

namespace lagfit {

struct Misfit {
  bool has_pattern = false;  // the residuals run in long stretches
  double correlation = 0.0;  // of neighbouring residuals, averaged over the variables
  bool is_flat = false;      // the fit explains little of the data
};

Misfit measure_misfit(const Problem& problem, const Task& task, const Estimate& fit);

}  // namespace lagfit

#endif
