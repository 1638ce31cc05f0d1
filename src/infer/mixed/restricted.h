// Restricted maximum likelihood, in which all fixed unknowns are integrated out too. Its spreads
// are unbiased in a balanced design, however few the groups.
#ifndef LAGFIT_INFER_MIXED_RESTRICTED_H
#define LAGFIT_INFER_MIXED_RESTRICTED_H

#include <vector>

#include "infer/mixed/linear_mixed.h"

namespace lagfit {

struct RestrictedFit {
  Table information;  // on the shared unknowns, with those spreads
  // Its derivatives along combinations of the spreads whose estimates are independent and have a
  // variance of one, for Satterthwaite's degrees of freedom.
  std::vector<Table> slopes;
};

// In the linear model about a point. `absorbed` is, per variable, the degrees of freedom that the
// path takes for itself.
RestrictedFit fit_restricted(const LinearMixed& model, const Chart& chart, const Point& about,
                             const std::vector<double>& absorbed);

}  // namespace lagfit

#endif
