// The main loop: from breakpoint to breakpoint, in steps of whichever method suits.
#ifndef LAGFIT_SOLVE_INTEGRATOR_H
#define LAGFIT_SOLVE_INTEGRATOR_H

#include <vector>

#include "core/work_meter.h"
#include "solve/explicit_stepper.h"
#include "solve/jumps.h"
#include "solve/maxima.h"
#include "solve/messages.h"
#include "solve/method_race.h"
#include "solve/recorder.h"
#include "solve/resets.h"
#include "solve/rest.h"
#include "solve/schedule.h"
#include "solve/state_switches.h"
#include "solve/stiff_stepper.h"
#include "solve/troughs.h"

namespace lagfit {

class Integrator {
 public:
  Integrator(const SolvePlan& plan, WorkMeter& meter);
  Integrator(const Integrator&) = delete;  // its parts refer to each other
  Integrator& operator=(const Integrator&) = delete;

  struct Task {
    const double* values;
    bool sensitivities;
    const double* departure = nullptr;  // in a model with steady(): the states at rest
    // If positive, the solve ends at a rest, which the request's one time then shows. This is a
    // time in which something may be expected to happen.
    double rest_span = 0.0;
  };

  // Throws Failure if there is no solution. See Tolerance::deepen() for `depths`.
  void run(const Task& task, const SolveRequest& request, const SolverOptions& options,
           const std::vector<Depth>& depths, Solution& solution);
  // The states and sensitivities at the end of the last run.
  const std::vector<double>& state() const { return y_; }
  // The states that have multiplied from a level too low for atol, in the last run.
  const std::vector<Depth>& sunken() const { return troughs_.found(); }
  std::vector<double> better_scales() const { return tolerance_.better_scales(); }

 private:
  void configure(const SolverOptions& options);
  void run_prelude(double length, const SolverOptions& options);
  void integrate();
  void apply_events(double last);
  void restart();
  void apply_resets(const Schedule::Cluster& cluster, const double* speed);
  void open_window(double from);
  bool meets_switch(const Step& step, const Attempt& attempt);
  bool meets_peak(const Step& step);
  void advance(double stop);
  double next_time(double stop);
  bool comes_to_rest();
  void commit(const Step& step, double time);
  void cross_switch(const Step& step, double time);
  void forget();
  void push_tangent();
  void watch_seeds();
  void watch_step(const Step& step);
  void choose_method(double work, double progress, double stretch);
  void use(Stepper& stepper);

  double shortest_width() const;
  Culprit culprit(int state) const;
  Culprit fastest_state() const;
  void require_finite(const std::vector<double>& vector, void (*fail)(const Culprit&)) const;
  [[noreturn]] void explain_stall();

  WorkMeter& meter_;
  Dynamics dynamics_;
  Tolerance tolerance_;
  Schedule schedule_;
  MovingJumps jumps_;
  StateSwitches switches_;
  Recorder recorder_;
  Resets resets_;
  Maxima maxima_;
  Troughs troughs_;
  PulseSearch pulses_;
  MethodRace race_;
  ExplicitStepper explicit_;
  StiffStepper stiff_;
  Stepper* stepper_ = nullptr;
  RestWatch rest_;

  const SolveRequest* request_ = nullptr;
  Solution* solution_ = nullptr;
  SolverOptions::Method method_ = SolverOptions::Method::automatic;
  double start_ = 0.0;
  double end_ = 0.0;
  double span_ = 0.0;          // from the one to the other, or the task's `rest_span`
  bool shows_events_ = false;  // rows wait for the events of their time
  double memory_ = 0.0;        // the longest delay at which a state is read
  double max_width_ = 0.0;
  double wave_width_ = 0.0;  // the longest explicit step that a spline mesh allows
  long max_steps_ = 0;
  double max_work_ = 0.0;
  long forced_steps_ = 0;  // by outputs and breakpoints, which do not count against max_steps_
  bool is_atol_given_ = false;
  double damped_delays_ = 0.0;  // that the stiff method has lately stepped over while unstable
  std::size_t next_event_ = 0;

  double time_ = 0.0;
  double width_ = 0.0;             // that error control proposes
  const double* speed_ = nullptr;  // the gradient of the time, if a switch has just been crossed
  double crossing_ = 0.0;          // the width of the step that crossed it
  std::vector<double> y_, f_, y1_, f1_;
};

}  // namespace lagfit

#endif
