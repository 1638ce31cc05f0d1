// Finds where a condition on the states changes, or a delay crosses a landmark, by closing in on it
// with the steps themselves.
#ifndef LAGFIT_SOLVE_STATE_SWITCHES_H
#define LAGFIT_SOLVE_STATE_SWITCHES_H

#include <vector>

#include "solve/stepper.h"
#include "solve/switch_guards.h"
#include "solve/tolerance.h"

namespace lagfit {

// Chattering is this many attempts within this share of the span.
constexpr int kChatterAttempts = 5000;
constexpr double kChatterShare = 1e-4;

// No step that changes a switch is kept, so every kept step is smooth. Steps aim just short of
// where the secant puts the change, until what is left is too short to matter, and one Euler step
// then crosses it.
class StateSwitches {
 public:
  StateSwitches(Dynamics& dynamics, const Schedule& schedule, const Tolerance& tolerance)
      : dynamics_(dynamics), tolerance_(tolerance), guards_(dynamics, schedule) {}

  bool empty() const { return guards_.size() == 0; }
  void reset(double span);
  // Takes the switches at this point as the current ones, and drops the bracket.
  void settle(double time, const double* y);

  // The longest step to try from `time`.
  double limit(double time) const;
  // Whether a switch differs at the end y1 of a step. If so the step becomes the bracket.
  bool changed_by(const Step& step, const double* y1);
  // Follows that for a step that is otherwise to be kept: whether one changes and changes back
  // along its polynomial, which `terms` holds.
  bool changed_within(const Step& step, const double* terms);
  bool can_cross(double width) const { return width <= 1.01 * resolution_; }
  // Takes the Euler step to y1, with the jump in the sensitivities. Returns the order of the
  // breakpoint there. Throws Failure if a delay has turned negative.
  int cross(const Step& step, double* y1);
  // The gradient of the time of the last crossing, or null.
  const double* speed() const { return speed_.empty() ? nullptr : speed_.data(); }

  // Call once per attempt. True once thousands of them have been spent on one spot by a switch.
  bool chatters(double time);
  // The state whose rate jumped most at the last change.
  int jumping_state() const { return jumping_state_; }

 private:
  using Samples = std::vector<SwitchGuards::Sample>;
  // The distance of the bracket's guard from where it changes.
  struct Gap {
    double time, value;
  };

  bool differs(int which, const Samples& samples) const {
    return std::fabs(samples[which].level - current_[which].level) > 0.0;
  }
  bool changed_at(const Step& step, double time, const double* y, Samples& samples);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  SwitchGuards guards_;
  Samples current_, end_, middle_, inner_;
  std::vector<double> after_;  // the rates beyond the switch
  std::vector<double> point_, row_, speed_;
  double span_ = 0.0;
  int which_ = 0, tries_ = 0;
  double threshold_ = 0.0, shortfall_ = 0.0;
  Gap earlier_{}, left_{}, right_{};
  double resolution_ = 0.0;
  double last_change_ = 0.0;
  double window_start_ = 0.0;
  int window_attempts_ = 0;
  int jumping_state_ = 0;
};

}  // namespace lagfit

#endif
