// Finds where a condition on the states changes, by bisecting with the steps themselves.
#ifndef LAGFIT_SOLVE_STATE_SWITCHES_H
#define LAGFIT_SOLVE_STATE_SWITCHES_H

#include <vector>

#include "solve/dynamics.h"
#include "solve/stepper.h"
#include "solve/tolerance.h"

namespace lagfit {

// No step that changes a condition is kept, so every kept step is smooth. Steps halve the bracket
// around the change until it is too short to matter, and one Euler step then crosses it.
class StateSwitches {
 public:
  StateSwitches(Dynamics& dynamics, const Tolerance& tolerance)
      : dynamics_(dynamics), tolerance_(tolerance) {}

  bool empty() const { return dynamics_.n_switches() == 0; }
  void reset(double span);
  // Takes the conditions at this point as the current ones, and drops the bracket.
  void settle(double time, const double* y);

  // The longest step to try from `time`.
  double limit(double time) const;
  // Whether a condition differs at the end y1 of a step. If so the step becomes the bracket.
  bool changed_by(const Step& step, const double* y1);
  bool can_cross(double width) const { return width <= resolution_; }
  // Takes the Euler step to y1, with the jump in the sensitivities.
  void cross(const Step& step, double* y1);

  // Call once per attempt. True once thousands of them have been spent on one spot by a switch.
  bool chatters(double time);
  // The state whose rate jumped most at the last change.
  int jumping_state() const { return jumping_state_; }

 private:
  int first_change(double time, const double* y);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  std::vector<double> levels_;
  std::vector<double> trial_levels_;
  std::vector<double> after_;  // the rates beyond the switch
  std::vector<double> guard_row_;
  double span_ = 0.0;
  double bracket_end_ = 0.0;
  double resolution_ = 0.0;
  double last_change_ = 0.0;
  double window_start_ = 0.0;
  int window_attempts_ = 0;
  int jumping_state_ = 0;
};

}  // namespace lagfit

#endif
