// Solver settings and events from R.
#ifndef LAGFIT_GLUE_SOLVE_H
#define LAGFIT_GLUE_SOLVE_H

#include <vector>

#include "glue/glue.h"
#include "solve/solver.h"

namespace lagfit {

// From de_solver() in R. A setting that is NULL there is zero here, which asks for the default.
SolverOptions read_solver(const Rcpp::List& solver);

// From check_events() in R.
inline double time_size(const SolveRequest& request) {
  return std::max(std::fabs(request.t0),
                  request.times.empty() ? 0.0 : std::fabs(request.times.back()));
}
std::vector<Event> read_events(const Rcpp::List& events, int n_states);

// For each unit, or for none.
std::vector<Marks> read_marks(const Rcpp::List& list, int n_units, int n_outputs);

}  // namespace lagfit

#endif
