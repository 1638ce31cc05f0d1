// The times at which the solution is not smooth, which no step may cross.
#ifndef LAGFIT_SOLVE_SCHEDULE_H
#define LAGFIT_SOLVE_SCHEDULE_H

#include <deque>
#include <vector>

#include "solve/dynamics.h"

namespace lagfit {

// The order of a breakpoint that the methods do not notice.
constexpr int kSmooth = 5;

// A breakpoint's order is the lowest derivative of the states that may jump there. It comes back
// after each delay, one order higher, until it is too smooth for the method to notice. A
// recurrence brings it back at the same order.
//
// When it comes back after a delay that varies is not known beforehand. So it is kept as a
// landmark, for StateSwitches to see the delay cross it. That is done for jumps in the states or
// the rates, and for their returns. What begins smoother is left to error control.
class Schedule {
 public:
  // Breakpoints too close together to tell apart, which are passed at once.
  struct Cluster {
    double last = 0.0;  // the latest of their times
    int order = 0;
    std::vector<const double*> gradients;  // of the times of those at which the rates may jump
    const double* echo = nullptr;          // the same, if it is the return of a reset
    bool is_sharp = false;                 // it stems from a jump
  };
  struct Landmark {
    double time;
    int order;
    const double* gradient;  // null if it does not move
  };

  explicit Schedule(const Dynamics& dynamics) : dynamics_(dynamics) {}

  // Lists the start, events, time switches and knots of the history, up to `end`.
  void start(const SolveRequest& request, double end);
  // Lists the same for the prelude, which runs from `from` to the start.
  void start_prelude(const SolveRequest& request, double from);
  // Adds a breakpoint that was found on the way.
  void add_found(double time, int order) { push({time, order, nullptr, true}); }
  // Says that the states have jumped after all at the time just passed, which moves at this `speed`
  // unless that is null.
  void add_reset(double time, const double* speed);
  const std::vector<Landmark>& landmarks() const { return landmarks_; }  // ascending
  // Removes the breakpoints at `time` and schedules their returns. `speed` is the gradient of that
  // time if it was found on the way, or else null.
  const Cluster& pass(double time, const double* speed = nullptr);
  // The next breakpoint, or the end.
  double next() const { return pending_.empty() ? end_ : pending_.front().time; }

 private:
  struct Entry {
    double time;
    int order;
    const double* gradient;  // null if it does not move
    bool is_sharp = order <= 1;
    bool is_echo = false;
    bool operator<(const Entry& other) const { return time > other.time; }  // earliest on top
  };

  void push(const Entry& entry);
  void add_time_switches(double from);
  void add_history_knots(int state, int delay, double from, double t0);
  void add_lagged_knots(double from, double t0);
  void add_kernel_returns(double time);
  void add_neutral_returns(double time, const double* speed);
  const double* keep_sum(const double* speed, const double* also);
  void add_knot_landmarks(double t0);
  void add_landmark(const Landmark& landmark);
  void limit_order();

  const Dynamics& dynamics_;
  double end_ = 0.0;
  int highest_order_ = 0, n_neutral_returns_ = 0;
  std::vector<Breakpoint> switches_;
  std::vector<Entry> pending_;  // a heap
  std::vector<Landmark> landmarks_;
  std::deque<std::vector<double>> speeds_;  // of resets and their returns
  Cluster cluster_;
};

}  // namespace lagfit

#endif
