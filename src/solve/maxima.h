// Keeps the states behind running_max() up to date.
//
// The model reads the larger of such a state and the present value, so the state need only be set
// where the value turns down: at a peak, or before a jump.
#ifndef LAGFIT_SOLVE_MAXIMA_H
#define LAGFIT_SOLVE_MAXIMA_H

#include <vector>

#include "solve/dynamics.h"
#include "solve/stepper.h"

namespace lagfit {

class Maxima {
 public:
  explicit Maxima(Dynamics& dynamics) : dynamics_(dynamics), formulas_(dynamics.plan().maxima) {}

  bool empty() const { return formulas_.formulas().n_roots == 0; }
  void start(double t0, double* y);
  // Sets each state that its value exceeds. `speed` is the gradient of the time, or null.
  void update(double time, const double* speed, double* y);
  // The share of a step that comes before a new maximum turns down: one if none does, and zero if
  // it is within `rtol` of its peak at the start. The step is the latest in the history.
  double share_before_peak(const Step& step, double rtol);

 private:
  double value_at(int index, const Step& step, double share);
  void set(int index, double time, const double* speed, double* y);

  Dynamics& dynamics_;
  FormulaEvaluator formulas_;
  std::vector<double> scratch_, row_;
};

}  // namespace lagfit

#endif
