// The tangent of a mixed model, in which each outermost group stands for a unit.
//
// The estimates' error is a sum over the units of their residuals, each weighed by how the unit's
// values follow the shared unknowns once the modes have fallen back. A group's score is its share
// of that. Crossed groupings are each a division of their own, whose residuals are net of the
// others' effects.
#ifndef LAGFIT_INFER_MIXED_GROUP_TANGENT_H
#define LAGFIT_INFER_MIXED_GROUP_TANGENT_H

#include "infer/mixed/linear_mixed.h"
#include "infer/tangent.h"

namespace lagfit {

Tangent group_tangent(const LinearMixed& model, const Point& about);

}  // namespace lagfit

#endif
