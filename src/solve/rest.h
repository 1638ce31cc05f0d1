// Tells when a solution has come to rest.
#ifndef LAGFIT_SOLVE_REST_H
#define LAGFIT_SOLVE_REST_H

#include <vector>

#include "solve/tolerance.h"

namespace lagfit {

// The steady states and their sensitivities are compared each time that the time has doubled, so no
// unit of time enters. They are at rest when they have moved by about the tolerances, and by less
// than before: a slow drift moves them further each time.
class RestWatch {
 public:
  // No comparison is made before the time `first`, which is positive.
  void start(double first);
  // The time of the next comparison; infinity unless it has been started.
  double next() const { return next_; }
  bool is_at_rest(double time, const std::vector<double>& y, const Dynamics& dynamics,
                  const Tolerance& tolerance);

 private:
  double next_ = INFINITY;
  double last_move_ = 0.0;
  std::vector<double> last_, move_;
};

}  // namespace lagfit

#endif
