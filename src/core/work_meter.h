// Counts the work of one long computation, and looks for Ctrl-C as it goes.
#ifndef LAGFIT_CORE_WORK_METER_H
#define LAGFIT_CORE_WORK_METER_H

#include "core/executor.h"

namespace lagfit {

// Work is in the units of Executor::charge(). The executor must outlive its use here.
class WorkMeter {
 public:
  void start(const Executor& executor) {
    executor_ = &executor;
    total_ = 0.0;
  }

  void add(double work) {
    total_ += work;
    unpolled_ += work;
    if (unpolled_ < kWorkPerPoll) return;
    unpolled_ = 0.0;
    executor_->poll();
  }

  double total() const { return total_; }

 private:
  static constexpr double kWorkPerPoll = 1e5;
  const Executor* executor_ = nullptr;
  double total_ = 0.0;
  double unpolled_ = 0.0;  // lasts from one start to the next, as many short runs make a long one
};

}  // namespace lagfit

#endif
