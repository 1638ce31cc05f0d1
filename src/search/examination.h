// The checks of a fit that need refits.
#ifndef LAGFIT_SEARCH_EXAMINATION_H
#define LAGFIT_SEARCH_EXAMINATION_H

#include <optional>
#include <vector>

#include "search/precision.h"
#include "search/profile_walk.h"
#include "search/roles.h"

namespace lagfit {

// The estimates at several values of one level of noise, which count by their weights.
struct LevelMixture {
  struct Part {
    double weight;
    std::vector<double> move;  // of the shared unknowns, from the fit
    Table covariance;
    NoiseState noise;
  };
  std::vector<Part> parts;
  Table squares;  // the mean of the unknowns' squared errors
};

// Unknowns go by their places among the shared ones.
struct Findings {
  std::vector<Profile> one_sided;  // of those that the data bound on one side only
  std::vector<int> needs_history;  // that they would determine only with a history
  // Those whose check, and whether that of the history, ended before it could tell.
  std::vector<int> unsettled;
  bool is_history_unsettled = false;
  std::vector<LevelMixture> levels;  // per noisy state; empty for a level that is precise
  std::optional<Estimate> better;    // a refit that is clearly likelier than the fit
};

// Each check has its own file. One that finds a fit `most_gain` likelier ends there.
void average_levels(const Refits& refits, const Roles& roles, Findings& findings);
void check_history(const Refits& refits, const Precision& precision, Findings& findings);
void check_sides(const Refits& refits, const Precision& precision, double most_gain,
                 Findings& findings);

// The route of a check, to the 95% limits.
Route plan_route(const Refits& refits, const Precision& precision, int j);

}  // namespace lagfit

#endif
