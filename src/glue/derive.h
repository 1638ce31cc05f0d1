// Functions of a fit's unknowns, from R.
#ifndef LAGFIT_GLUE_DERIVE_H
#define LAGFIT_GLUE_DERIVE_H

#include <memory>

#include "glue/glue.h"
#include "problem/parameter_space.h"

namespace lagfit {

// From term_tether() in R.
std::shared_ptr<const Tether> read_tether(const Rcpp::List& tether, const ParameterSpace& space);

}  // namespace lagfit

#endif
