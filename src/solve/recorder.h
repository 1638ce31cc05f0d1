// Fills in the solution at the requested times.
#ifndef LAGFIT_SOLVE_RECORDER_H
#define LAGFIT_SOLVE_RECORDER_H

#include <deque>
#include <vector>

#include "solve/dynamics.h"

namespace lagfit {

class Recorder {
 public:
  explicit Recorder(Dynamics& dynamics) : dynamics_(dynamics) {}

  void start(const SolveRequest& request, Solution& solution);
  bool is_due(double time) const { return next_ < times_->size() && (*times_)[next_] <= time; }
  // Records the times up to `time` as having the value y.
  void record_at(double time, const double* y);
  // Records the times up to `time` from the latest step of the history.
  void record_through(double time);
  // Keeps what the outputs do at a reset, where y turns from `before` into `after`. Both have their
  // sensitivities at the moving time, whose gradient `speed` is or else null.
  void note_jump(double time, const double* speed, const double* before, const double* after);

 private:
  // The intervals of some outputs, of which there is one for each requested time.
  struct Counts {
    std::vector<double> starts;
    std::size_t n_begun = 0;
    std::deque<std::vector<double>> open{};  // the states where those that have not ended began
  };

  void start_intervals();
  void add_counts(const Intervals& intervals);
  void begin_interval(Counts& counts, const double* y, std::ptrdiff_t size);
  void record(const double* y);
  void widen(const double* row, double* to) const;
  double* stored_row(int output);
  void store(int output, double value, const double* row);
  void store_quantities(const double* y);

  Dynamics& dynamics_;
  const SolveRequest* request_ = nullptr;
  const std::vector<double>* times_ = nullptr;  // those requested, and where their intervals begin
  Solution* solution_ = nullptr;
  std::size_t next_ = 0, stored_ = 0;  // in `times_`, and in the request's
  std::vector<Counts> counts_;         // one for all outputs, or one for each that is counted
  std::vector<double> merged_, spare_, point_, values_, rows_;
};

}  // namespace lagfit

#endif
