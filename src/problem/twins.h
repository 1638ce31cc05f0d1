// Units whose solutions are the same, such as the replicates of a treatment.
#ifndef LAGFIT_PROBLEM_TWINS_H
#define LAGFIT_PROBLEM_TWINS_H

#include <vector>

#include "problem/predictor.h"

namespace lagfit {

// Gives a `kind` to the units that are alike in all but their data and any random effects.
void find_kinds(Problem& problem);

// The jobs of a batch that need a solution of their own, and for each job the next that shares its
// solution, or -1.
struct Twins {
  std::vector<int> firsts, next;
};
Twins find_twins(const Problem& problem, const Batch& batch);

}  // namespace lagfit

#endif
