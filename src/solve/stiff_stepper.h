// The stiff method: Radau's, or multistep formulas where they are the faster.
#ifndef LAGFIT_SOLVE_STIFF_STEPPER_H
#define LAGFIT_SOLVE_STIFF_STEPPER_H

#include <vector>

#include "solve/multistep_stepper.h"
#include "solve/radau_stepper.h"

namespace lagfit {

// Radau's method starts at its full order, is stable for any oscillation, and can read its own step
// through a delay. On a long smooth stretch of ordinary equations, multistep formulas take a third
// of its work. So they take over there, and hand back for a trial at intervals that double.
class StiffStepper final : public Stepper {
 public:
  StiffStepper(Dynamics& dynamics, const Tolerance& tolerance, WorkMeter& meter)
      : dynamics_(dynamics),
        tolerance_(tolerance),
        meter_(meter),
        radau_(dynamics, tolerance, meter),
        multistep_(dynamics, tolerance, meter) {}

  // Of one of Radau's steps, if the Jacobian is sparse.
  double expected_work() const { return radau_.expected_work(); }
  // Whether it has yet to show its speed, since the last reset().
  bool is_warming_up() const { return warm_up_ > 0; }
  // Says that the solution is smooth from here until `stop`.
  void begin_stretch(double stop);
  // Whether it needs its last step in the history.
  bool reads_history() const { return !is_multistep_; }

  void reset() override;
  Attempt attempt(const Step& step, double* y1, double* f1) override;
  void dense(const Step& step, const double* f1, double* terms) const override;
  double fastest_rate() const override { return fastest_rate_; }

 private:
  void weigh_methods(const Step& step, const double* f1, Attempt& attempt);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  WorkMeter& meter_;
  RadauStepper radau_;
  MultistepStepper multistep_;
  std::vector<double> terms_;
  bool may_change_ = false, is_multistep_ = false, was_multistep_ = false;
  int steps_left_ = 0, radau_steps_ = 0, patience_ = 0, warm_up_ = 0;
  double stop_ = 0.0, previous_width_ = 0.0, fastest_rate_ = 0.0;
  double work_ = 0.0, progress_ = 0.0;  // running sums, of the method in use
  double speed_to_beat_ = 0.0;
};

}  // namespace lagfit

#endif
