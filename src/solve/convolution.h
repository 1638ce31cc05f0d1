// A distributed lag, as the integral of its kernel against the polynomials of the history.
#ifndef LAGFIT_SOLVE_CONVOLUTION_H
#define LAGFIT_SOLVE_CONVOLUTION_H

#include <array>
#include <deque>
#include <vector>

#include "solve/history.h"
#include "solve/kernel.h"

namespace lagfit {

// Each value is found afresh, so errors do not build up as they would in an equation for its rate
// of change. Runs of 8, 16, 32, ... old steps over which the kernel is smooth are replaced by a
// few point masses, so the cost grows only with the logarithm of the number of steps in reach.
class Convolution {
 public:
  Convolution(const DistributedLag& lag, const BoundDelays& coefficients, int first)
      : lag_(&lag), kernel_(lag.kernel, coefficients, first) {}

  // Steps that start before `t0` hold the integral of every state in place of the state.
  void bind(const Shape& shape, double t0);

  const DistributedLag& lag() const { return *lag_; }
  Kernel& kernel() { return kernel_; }
  const Kernel& kernel() const { return kernel_; }

  // `row`, unless it is null, takes the sensitivities.
  double value(History& history, double time, double* row);
  // The slope in time, by a central difference.
  double slope(History& history, double time);

 private:
  using Cursor = History::Cursor;

  // What the steps before `end` add to the value at a time. A step that overlaps the kernel is
  // swept several times at the same stages, and only its own part changes.
  struct Tail {
    double time = 0.0, sum = 0.0;
    Cursor end = 0;
    std::vector<double> slopes, row;
  };

  Tail& find_tail(const History& history, double time, Cursor settled, bool has_row);
  double add_steps(History& history, Cursor begin, Cursor end, double time, double* row);
  Cursor longest_run(const History& history, Cursor begin, Cursor end, double time) const;
  const std::vector<double>& masses(History& history, Cursor end, Cursor count);
  double add_run(History& history, Cursor end, Cursor count, double time, double* row);
  double add_step(History& history, Cursor step, double time, double from, double to, double* row);
  bool holds_integral(const History& history, Cursor step) const {
    return lag_->accumulates || history.start(step) < t0_;
  }
  void add_slopes(const KernelSample& sample, double value) {
    slopes_[sample.first] += sample.slope[0] * value;
    slopes_[sample.first + 1] += sample.slope[1] * value;
  }

  const DistributedLag* lag_;
  Kernel kernel_;
  Shape shape_;
  double t0_ = 0.0;
  Cursor cursor_ = 0;
  std::vector<double> slopes_;  // in each coefficient of the kernel
  // The point masses of each run, each followed by its sensitivities, or nothing until they are
  // needed. A run is filed under its middle step, which no other run shares.
  std::deque<std::vector<double>> runs_;
  Cursor first_run_ = 0;
  std::array<Tail, 6> tails_;  // enough for the stages of one step
  std::size_t next_tail_ = 0;
};

}  // namespace lagfit

#endif
