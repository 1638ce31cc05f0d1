// Parts of the data, on which starts are tried at a fraction of the cost.
#ifndef LAGFIT_SEARCH_EXCERPT_H
#define LAGFIT_SEARCH_EXCERPT_H

#include <optional>

#include "search/search_task.h"

namespace lagfit {

struct Excerpt {
  Problem problem;
  SearchTask task;
};

// A few of many units. They span every design of effects and every variable, and are otherwise
// spread evenly. There is none if the units are too few. The task must have no random effects.
std::optional<Excerpt> sample_units(const Problem& problem, const SearchTask& task);

// That `share` of each unit's times, from the first. There is none if it has too few observations
// to fit, or lacks a variable.
std::optional<Excerpt> first_part(const Problem& problem, const SearchTask& task, double share);

// The beginning of each series, if they are long.
std::optional<Excerpt> sample_beginning(const Problem& problem, const SearchTask& task);

}  // namespace lagfit

#endif
