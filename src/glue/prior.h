// The priors of a spec, as R/glue-prior.R writes them.
#ifndef LAGFIT_GLUE_PRIOR_H
#define LAGFIT_GLUE_PRIOR_H

#include "glue/glue.h"
#include "problem/problem.h"

namespace lagfit {

// The problem has all its other parts.
void read_priors(const Rcpp::List& priors, Problem& problem);

}  // namespace lagfit

#endif
