// A task with what a search needs to know about its start, and what a search gives back.
#ifndef LAGFIT_SEARCH_SEARCH_TASK_H
#define LAGFIT_SEARCH_SEARCH_TASK_H

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "infer/spline_report.h"

namespace lagfit {

// Where the start of a free value comes from. A search does not scatter one that is `held`: the
// data give it, or it is a node or tied to others.
enum class Origin : std::uint8_t { held, given, guessed };

struct SearchTask : Task {
  bool has_origin(Origin origin) const {
    return std::count(origins.begin(), origins.end(), origin) > 0;
  }
  SearchTask from(std::vector<double> start) const {
    SearchTask task = *this;
    task.theta = std::move(start);
    return task;
  }
  Guidance guidance() const {
    Guidance result;
    for (int k = 0; k < length(origins); ++k) {
      if (origins[k] != Origin::held) result.sized.push_back(k);
    }
    return result;
  }

  std::vector<Origin> origins;             // per free value, unless the task is warm
  std::vector<double> typical;             // likewise: the size that the scales of the data suggest
  std::vector<std::vector<double>> leads;  // further starts
  double allowance = INFINITY;             // of work
};

// One of the fits that a search has made.
struct Candidate : Estimate {
  std::vector<double> start{};
  bool ran_out = false;  // its own budget ended it
};

struct SearchSummary {
  int starts = 1, arrivals = 1;  // fits that were made, and those that reached the best optimum
  bool has_moved = false;        // that is clearly better than the one from the task's own start
  bool ran_out = false;          // the budget ended the search
  double work = 0.0, work_left = 0.0;       // what the fit took, and what its checks may take
  std::vector<std::vector<double>> rivals;  // other optima that fit about as well
  std::vector<double> rival_gains;          // their log-likelihoods, less that of the best
};

struct SearchResult {
  Estimate best;
  SearchSummary search{};
};

}  // namespace lagfit

#endif
