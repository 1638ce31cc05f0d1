// Changes a state when a condition becomes true.
#ifndef LAGFIT_SOLVE_RESETS_H
#define LAGFIT_SOLVE_RESETS_H

#include <vector>

#include "solve/dynamics.h"
#include "solve/recorder.h"

namespace lagfit {

// A condition can change only at a breakpoint or a switch, so it is looked at there.
class Resets {
 public:
  Resets(Dynamics& dynamics, Recorder& recorder)
      : dynamics_(dynamics),
        recorder_(recorder),
        conditions_(dynamics.plan().conditions),
        formulas_(dynamics.plan().reset_values) {}

  bool empty() const { return conditions_.formulas().n_roots == 0; }
  // Takes the conditions a moment before the start as the current ones.
  void start(double t0, double span, const double* y, bool notes_jumps);
  // Carries out those that have become true, all from the state before any, and then any that this
  // makes true. `speed` is the gradient of the time, or null. False if there are none. Throws
  // Failure if they follow each other without end.
  bool apply(double time, const double* speed, double* y);
  // The state that was last reset, if that was at this time or later; or else -1.
  int state_since(double time) const { return latest_ >= time ? latest_state_ : -1; }

 private:
  void find_due(double time, const double* y);
  void carry_out(double time, const double* speed, double* y);
  void slide(double sign, double time, const double* speed, double* y);

  Dynamics& dynamics_;
  Recorder& recorder_;
  FormulaEvaluator conditions_, formulas_;
  std::vector<char> holds_;   // per reset
  std::vector<double> last_;  // per reset: when it was last carried out
  std::vector<int> due_;
  std::vector<double> rates_, values_, rows_, before_;
  bool notes_jumps_ = false;
  double least_gap_ = 0.0, latest_ = 0.0;
  int latest_state_ = -1;
};

}  // namespace lagfit

#endif
