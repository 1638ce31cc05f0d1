// Values that have run away where the optimiser does not see it: behind a link or effects, or so
// far that their slope has vanished.
#ifndef LAGFIT_SEARCH_RUNAWAYS_H
#define LAGFIT_SEARCH_RUNAWAYS_H

#include "search/search_task.h"

namespace lagfit {

// Leaves such a value at about the least departure from its typical size that fits as well, in the
// units where it has run away. The fit is then on a ridge.
void call_back_runaways(const Estimator& estimator, const SearchTask& task, Estimate& fit,
                        const Executor& executor);

// A refit from `fit` on the same splines or grid, with all that the way to `fit` has shown.
Estimate continued(Estimate refit, const Estimate& fit);

}  // namespace lagfit

#endif
