// Orders of magnitude for values that have no start, by dimensional analysis. Terms that are added
// or compared are taken to be of one size, a state to change by its own size in the data's time
// scale, and the argument of a function such as exp() to be near one. These are linear equations in
// the logarithms of the unknown sizes, so the guess follows the units of the data.
#ifndef LAGFIT_SEARCH_GUESS_H
#define LAGFIT_SEARCH_GUESS_H

#include <vector>

#include "expr/system.h"

namespace lagfit {

struct DataScales {
  double span;                // the length of a record
  double clock;               // the typical size of t
  double swing;               // the time in which the data swing one radian
  double level;               // the typical size of an observation
  double gap;                 // the typical time between two observations of a variable
  std::vector<double> first;  // per state: the size of its first observations, or NaN
};

// `sizes` has one for each parameter, state and named quantity, or NaN where it is not known.
// Returns them with those of the parameters and states filled in.
std::vector<double> guess_sizes(const Model& model, std::vector<double> sizes,
                                const DataScales& scales);

}  // namespace lagfit

#endif
