// The times at which one unit's noisy path is represented, and at which it is read.
#ifndef LAGFIT_PATH_NOISY_GRID_H
#define LAGFIT_PATH_NOISY_GRID_H

#include <vector>

#include "path/noisy/noisy_plan.h"
#include "problem/predictor.h"

namespace lagfit {

// One output at one time.
struct Reading {
  double time;
  int output;   // among the system's
  double mark;  // where the interval of its increments began
  int index;    // of the observation, or else of the row in a unit's curves
  bool is_observed;
  int sd_output = -1;  // the formula of an observation's standard deviation, if it has one
};

// In order of time: a unit's observations if it is read `with_data`, and any curves.
std::vector<Reading> list_readings(const Problem& problem, int unit, bool with_data = true,
                                   const std::vector<int>& outputs = {},
                                   const SolveRequest& request = {});

// The path is linear between nodes. Every observation and mark is at one, and the time of an event
// has two: before it and after. Node 0 is the start, and those before it are evenly spaced.
struct Grid {
  Grid() = default;
  // Each `refinement` halves every step. Past the last observation it goes on to `end`, in such a
  // way that the nodes do not depend on that. Throws Failure if they are too many.
  Grid(const NoisyPlan& plan, const Unit& unit, int refinement, double end);

  int last() const { return length(times) - 1; }
  double time(int node) const { return node >= 0 ? times[node] : times[0] + node * step; }
  // The last node that is not after `time`, and the first that is not before it.
  int floor(double time) const;
  int ceiling(double time) const;

  std::vector<double> times;
  double step = 0.0;  // none is longer
};

// The coordinates of all states at the nodes from `-n_past` on.
class NoisyPath {
 public:
  bool empty() const { return values_.empty(); }
  int n_past() const { return n_past_; }
  int last() const { return length(values_) / n_states_ - n_past_ - 1; }
  // New nodes repeat the nearest.
  void resize(int n_states, int n_past, int last);
  double* operator[](int node) { return &values_[place(node)]; }
  const double* operator[](int node) const { return &values_[place(node)]; }
  std::vector<double>& values() { return values_; }
  const std::vector<double>& values() const { return values_; }

 private:
  std::size_t place(int node) const { return static_cast<std::size_t>(node + n_past_) * n_states_; }

  int n_states_ = 1, n_past_ = 0;
  std::vector<double> values_;
};

// The path on a grid whose nodes include those of its own.
NoisyPath transfer(const NoisyPath& path, int n_states, const Grid& from, const Grid& to);

}  // namespace lagfit

#endif
