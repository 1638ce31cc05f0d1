// What happens to the states and sensitivities at a breakpoint.
#ifndef LAGFIT_SOLVE_JUMPS_H
#define LAGFIT_SOLVE_JUMPS_H

#include <vector>

#include "solve/dynamics.h"
#include "solve/schedule.h"

namespace lagfit {

void apply_event(const Event& event, const Shape& shape, double* y);

// Where the rates jump from f- to f+ at a time t* that moves with a free value p, the sensitivity
// to p jumps by (f- - f+) dt*/dp.
class MovingJumps {
 public:
  explicit MovingJumps(Dynamics& dynamics) : dynamics_(dynamics) {}

  void apply(double time, const Schedule::Cluster& cluster, double* y);

 private:
  void apply_echo(double time, const Schedule::Cluster& cluster, double* y);
  bool list_speeds(const Schedule::Cluster& cluster, int column);
  void apply_column(double time, double last, int column, double* y);

  Dynamics& dynamics_;
  std::vector<double> speeds_;  // the distinct dt*/dp and zero, ascending
  std::vector<double> values_;
  std::vector<double> before_;
  std::vector<double> after_;
};

}  // namespace lagfit

#endif
