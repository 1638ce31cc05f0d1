// Explicit Runge-Kutta steps that a batch of members take together, one member to a lane.
#ifndef LAGFIT_SOLVE_ENSEMBLE_BATCH_H
#define LAGFIT_SOLVE_ENSEMBLE_BATCH_H

#include <vector>

#include "core/executor.h"
#include "solve/ensemble_dynamics.h"
#include "solve/problem.h"
#include "solve/tsitouras.h"

namespace lagfit {

// The working memory of one thread. Every lane meets the tolerances in every step.
class BatchSolver {
 public:
  // The plan and the switches must outlive it.
  BatchSolver(const SolvePlan& plan, const TimeSwitches& switches,
              const std::vector<char>& own_values);

  // `values` has a row per lane, an even number of them. `result` gets a row per time and output,
  // and a column per lane. Returns false for what it leaves to Solver: stiff equations, delays far
  // shorter than the span, states that come back from under atol, and anything with no solution.
  bool solve(const Table& values, const SolveRequest& request, const SolverOptions& options,
             const Executor& executor, Table& result);

 private:
  struct Stop {
    double time;
    bool jumps;  // the rates may
  };

  void list_stops(const double* values, double t0, double end);
  void configure(const SolveRequest& request, const SolverOptions& options);
  bool advance(double stop, const Executor& executor);
  tsitouras::Rates stage_rates() const;
  double width_to_pulse(double width, double earliest, double latest);
  bool leaves_trough();
  double attempt(double width, double earliest, double latest);
  void commit(double time);

  const SolvePlan& plan_;
  const TimeSwitches& switches_;
  BatchDynamics dynamics_;
  bool pulses_differ_ = false;       // between lanes
  std::vector<PulseSearch> pulses_;  // one for all lanes, or one for each
  std::vector<double> lowest_;       // to which each entry has sunk
  std::vector<Stop> stops_;
  std::vector<double> y_, y1_, f_, f1_, inner_, stage_, atol_;
  const std::vector<double>* times_ = nullptr;
  Table* result_ = nullptr;
  int next_output_ = 0;
  long steps_left_ = 0;
  double time_ = 0.0, width_ = 0.0, max_width_ = 0.0, rtol_ = 0.0;
};

}  // namespace lagfit

#endif
