// The models of the errors that are weighed against the stated one, and their prior.
#ifndef LAGFIT_INFER_ERRORS_CANDIDATES_H
#define LAGFIT_INFER_ERRORS_CANDIDATES_H

#include <vector>

#include "infer/errors/restricted_score.h"

namespace lagfit {

struct Candidate {
  ErrorModel model;
  Refit refit;
  double log_weight;  // its prior times its restricted likelihood
};

// The stated model is the first. Those that are left out have next to no weight.
std::vector<Candidate> weigh_candidates(const RestrictedScore& score, const Series& series,
                                        int n_units);

}  // namespace lagfit

#endif
