// Fills in the solution at the requested times.
#ifndef LAGFIT_SOLVE_RECORDER_H
#define LAGFIT_SOLVE_RECORDER_H

#include <vector>

#include "solve/dynamics.h"

namespace lagfit {

class Recorder {
 public:
  explicit Recorder(Dynamics& dynamics) : dynamics_(dynamics) {}

  void start(const std::vector<double>& times, Solution& solution);
  bool is_due(double time) const { return next_ < times_->size() && (*times_)[next_] <= time; }
  // Records the times up to `time` as having the value y.
  void record_at(double time, const double* y);
  // Records the times up to `time` from the latest step of the history.
  void record_through(double time);

 private:
  void record(const double* y);

  Dynamics& dynamics_;
  const std::vector<double>* times_ = nullptr;
  Solution* solution_ = nullptr;
  std::size_t next_ = 0;
  std::vector<double> point_;
  std::vector<double> rows_;
};

}  // namespace lagfit

#endif
