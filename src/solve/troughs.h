// Notices states that multiply while they are too small for `atol` to hold them.
#ifndef LAGFIT_SOLVE_TROUGHS_H
#define LAGFIT_SOLVE_TROUGHS_H

#include <vector>

#include "core/work_meter.h"
#include "solve/dynamics.h"
#include "solve/tolerance.h"

namespace lagfit {

// An error under `atol` is harmless in a state that decays, or that others drive. But an epidemic
// grows back from whatever is left in its trough, so the error there sets the time of the next
// outbreak. That is so when the states that have sunk are unstable among themselves, and enough
// so to explain their growth.
class Troughs {
 public:
  Troughs(Dynamics& dynamics, const Tolerance& tolerance, WorkMeter& meter)
      : dynamics_(dynamics), tolerance_(tolerance), meter_(meter), lu_(meter) {}

  void clear() { found_.clear(); }
  // Begins anew, on a solve of this length.
  void start(double span);
  // Looks at the end of a step from `before`, where the solution is y and its rate is f. Returns a
  // state that it found to multiply, or -1. That one is not found again.
  int watch(double time, const double* before, const double* y, const double* f);
  // The states that were found, and the sunken ones that feed them.
  const std::vector<Depth>& found() const { return found_; }

 private:
  int find_unstable(double rate);
  void add_with_feeders(const Depth& depth);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  WorkMeter& meter_;
  double harmless_rate_ = 0.0;
  double next_look_ = 0.0;  // on the meter
  std::vector<Depth> found_;
  std::vector<char> is_found_;
  std::vector<char> is_sunken_;  // and not yet found
  std::vector<double> jacobian_;
  SparseLu<double> lu_;
};

}  // namespace lagfit

#endif
