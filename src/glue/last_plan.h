// The plan of the last call of de_solve(), which a loop over values would otherwise compile each
// time.
#ifndef LAGFIT_GLUE_LAST_PLAN_H
#define LAGFIT_GLUE_LAST_PLAN_H

#include <memory>

#include "glue/glue.h"
#include "solve/plan.h"

namespace lagfit {

struct CompiledModel {
  // For all of the system's outputs.
  CompiledModel(System lowered, const std::vector<int>& free);

  System system;
  SolvePlan plan;
};

// `request` has `kernel_points` and `free`. Call it on R's thread.
std::shared_ptr<const CompiledModel> compile_model(const Rcpp::List& model,
                                                   const Rcpp::List& layout,
                                                   const Rcpp::List& request);

}  // namespace lagfit

#endif
