// Translates the rows of a model into the nodes of a system's graph.
#ifndef LAGFIT_EXPR_LOWERING_H
#define LAGFIT_EXPR_LOWERING_H

#include "expr/system.h"

namespace lagfit {

// Fills in a system that has only its layout and its declared states.
void lower_model(const Model& model, int kernel_points, System& system);

}  // namespace lagfit

#endif
