// The main loop: from breakpoint to breakpoint, in steps of whichever method suits.
#ifndef LAGFIT_SOLVE_INTEGRATOR_H
#define LAGFIT_SOLVE_INTEGRATOR_H

#include <vector>

#include "core/executor.h"
#include "solve/explicit_stepper.h"
#include "solve/jumps.h"
#include "solve/messages.h"
#include "solve/recorder.h"
#include "solve/schedule.h"
#include "solve/state_switches.h"
#include "solve/stiff_stepper.h"

namespace lagfit {

class Integrator {
 public:
  explicit Integrator(const SolvePlan& plan);
  Integrator(const Integrator&) = delete;  // its parts refer to each other
  Integrator& operator=(const Integrator&) = delete;

  // Throws Failure if there is no solution.
  void run(const double* values, const SolveRequest& request, const SolverOptions& options,
           bool sensitivities, const Executor& executor, Solution& solution);

 private:
  void configure(const SolverOptions& options);
  void run_prelude(double length, const SolverOptions& options, const Executor& executor);
  void integrate(const Executor& executor);
  void apply_events(double last);
  void restart();
  double first_width() const;
  void advance(double stop, const Executor& executor);
  double next_time(double stop) const;
  void commit(const Step& step, double time);
  void cross_switch(const Step& step, double time);
  void forget();
  void push_tangent();
  void choose_method();
  void use(Stepper& stepper);

  double shortest_width() const;
  Culprit culprit(int state) const;
  Culprit fastest_state() const;
  void require_finite(const std::vector<double>& vector, void (*fail)(const Culprit&)) const;
  [[noreturn]] void explain_stall();

  Dynamics dynamics_;
  Tolerance tolerance_;
  Schedule schedule_;
  MovingJumps jumps_;
  StateSwitches switches_;
  Recorder recorder_;
  ExplicitStepper explicit_;
  StiffStepper stiff_;
  Stepper* stepper_ = nullptr;

  const SolveRequest* request_ = nullptr;
  Solution* solution_ = nullptr;
  SolverOptions::Method method_ = SolverOptions::Method::automatic;
  double start_ = 0.0;
  double end_ = 0.0;
  double memory_ = 0.0;  // the longest delay at which a state is read
  double max_width_ = 0.0;
  double wave_width_ = 0.0;  // the longest explicit step that a spline mesh allows
  long max_steps_ = 0;
  double max_work_ = 0.0, step_work_ = 0.0;
  long forced_steps_ = 0;  // by outputs and breakpoints, which do not count against max_steps_
  long work_since_poll_ = 0;
  int patience_ = 0;  // how many stiff steps lead to the stiff method
  std::size_t next_event_ = 0;

  double time_ = 0.0;
  double width_ = 0.0;  // that error control proposes
  std::vector<double> y_, f_, y1_, f1_;
};

}  // namespace lagfit

#endif
