// The times at which the solution is not smooth, which no step may cross.
#ifndef LAGFIT_SOLVE_SCHEDULE_H
#define LAGFIT_SOLVE_SCHEDULE_H

#include <vector>

#include "solve/dynamics.h"

namespace lagfit {

// A breakpoint's order is the lowest derivative of the states that may jump there. It comes back
// after each delay, one order higher, until it is too smooth for the method to notice.
class Schedule {
 public:
  // Breakpoints too close together to tell apart, which are passed at once.
  struct Cluster {
    double last = 0.0;  // the latest of their times
    int order = 0;
    std::vector<const double*> gradients;  // of the times of those at which the rates may jump
  };

  explicit Schedule(const Dynamics& dynamics) : dynamics_(dynamics) {}

  // Lists the start, events, time switches and knots of the history, up to `end`.
  void start(const SolveRequest& request, double end);
  // Lists the same for the prelude, which runs from `from` to the start.
  void start_prelude(const SolveRequest& request, double from);
  // Adds a jump in the rates that was found on the way.
  void add_jump(double time) { push({time, 1, nullptr}); }
  // Removes the breakpoints at `time` and schedules their returns.
  const Cluster& pass(double time);
  // The next breakpoint, or the end.
  double next() const { return pending_.empty() ? end_ : pending_.front().time; }

 private:
  struct Entry {
    double time;
    int order;
    const double* gradient;  // null if it does not move
    bool operator<(const Entry& other) const { return time > other.time; }  // earliest on top
  };

  void push(const Entry& entry);
  void add_time_switches(double from);
  void add_history_knots(int state, int delay, double from, double t0);
  void add_lagged_knots(double from, double t0);
  void add_kernel_returns(double time);
  void limit_order();

  const Dynamics& dynamics_;
  double end_ = 0.0;
  int highest_order_ = 0;
  std::vector<Breakpoint> switches_;
  std::vector<Entry> pending_;  // a heap
  Cluster cluster_;
};

}  // namespace lagfit

#endif
