// The system's expressions for a batch of members that have the same delays and inputs.
#ifndef LAGFIT_SOLVE_ENSEMBLE_DYNAMICS_H
#define LAGFIT_SOLVE_ENSEMBLE_DYNAMICS_H

#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "expr/lane_evaluator.h"
#include "solve/delays.h"
#include "solve/history.h"
#include "solve/plan.h"

namespace lagfit {

// Vectors hold the first state in every lane, then the second, and so on.
class BatchDynamics {
 public:
  // `own_values` marks the values that may differ between lanes.
  BatchDynamics(const SolvePlan& plan, const std::vector<char>& own_values);

  // `values` has a row per lane, and must outlive the solve. False if a delay is not valid.
  bool bind(const Table& values, double t0, double end);

  int size() const { return system_.n_states() * lanes_; }
  const BoundDelays& delays() const { return delays_; }
  History& history() { return history_; }
  // The shortest delay over zero that feeds back, and the longest at which a state is read.
  double shortest_delay() const { return shortest_delay_; }
  double memory() const { return memory_; }
  // As in Dynamics.
  double nudge(double time) const {
    return 32.0 * std::numeric_limits<double>::epsilon() * (std::fabs(time) + magnitude_);
  }

  void initial_values(double* y) const;
  void rates(double time, const double* y, double* f);
  // The same at one of the moments that were last foreseen, which is quicker.
  using Moments = std::array<double, LaneEvaluator::kMoments>;
  void foresee(const Moments& times);
  void rates_at(int moment, const double* y, double* f);
  // Each of the plan's outputs in every lane.
  void outputs(double time, const double* y, double* values);

 private:
  // The straight piece of an input that was last read.
  struct Piece {
    double from = 0.0, to = 0.0, value = 0.0, slope = 0.0;
  };

  void run_shared(const Formulas& formulas, LaneEvaluator& evaluator, const double* times,
                  int count);
  void read_lags(const Formulas& formulas, LaneEvaluator& evaluator, double time);
  void run_own(const Formulas& formulas, LaneEvaluator& evaluator, const double* y);
  double read_input(int source, double time);
  void read_lagged(const Variable& variable, double time, double* lanes);

  const SolvePlan& plan_;
  const System& system_;
  LaneEvaluator rates_, quantities_;
  BoundDelays delays_;
  History history_;
  std::vector<History::Cursor> cursors_;  // per delay
  std::vector<Piece> pieces_;             // per variable
  const Table* values_ = nullptr;
  int lanes_ = 0;
  double t0_ = 0.0, magnitude_ = 0.0, instant_ = 0.0, shortest_delay_ = 0.0, memory_ = 0.0;
  bool has_instant_ = false;
  Moments moments_{};
  int moment_ = -1;  // at which the rates' shared and lagged parts stand
};

}  // namespace lagfit

#endif
