// A few of many units, on which starts are tried at a fraction of the cost.
#ifndef LAGFIT_SEARCH_UNIT_SAMPLE_H
#define LAGFIT_SEARCH_UNIT_SAMPLE_H

#include <optional>

#include "search/search_task.h"

namespace lagfit {

struct UnitSample {
  Problem problem;
  SearchTask task;
};

// They span every design of effects and every variable, and are otherwise spread evenly. There is
// none if the units are too few. The task must have no random effects.
std::optional<UnitSample> sample_units(const Problem& problem, const SearchTask& task);

}  // namespace lagfit

#endif
