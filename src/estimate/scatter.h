// Starts around the given one, and how far a point lies from it.
#ifndef LAGFIT_ESTIMATE_SCATTER_H
#define LAGFIT_ESTIMATE_SCATTER_H

#include <vector>

#include "estimate/problem.h"

namespace lagfit {

// Start number `index` of a sequence that fills the task's reach evenly. Number 0 is its own.
std::vector<double> scatter(const ParameterMap& map, const Task& task, int index);

// How far theta is from the task's start: the largest change of a logarithm, the largest rise of
// one, and whether any sign has changed.
struct Departure {
  double distance = 0.0, growth = 0.0;
  bool changes_sign = false;
};
Departure departure(const ParameterMap& map, const Task& task, const std::vector<double>& theta);

}  // namespace lagfit

#endif
