// What a search is to do, and how much work it may take.
#ifndef LAGFIT_SEARCH_OPTIONS_H
#define LAGFIT_SEARCH_OPTIONS_H

#include <cstdint>

#include "path/profiling/profiling_options.h"

namespace lagfit {

struct SearchOptions {
  // The estimator's kind.
  enum class Target : std::uint8_t { solution, noisy_path, profiling, two_step, aggregate };

  bool has_splines() const { return target == Target::profiling || target == Target::two_step; }
  // The estimator chooses its own penalty weight.
  bool chooses_weight() const { return target == Target::profiling && splines.is_default(); }

  Target target = Target::solution;
  bool is_on = true;         // otherwise only the task's own start is fitted
  bool may_refit = true;     // the optimiser has enough steps for the checks that need refits
  int restarts = 0;          // see kPersistence
  double budget = 1.0;       // times the default
  ProfilingOptions splines;  // the estimator's, or those of the rough fits that help it
};

}  // namespace lagfit

#endif
