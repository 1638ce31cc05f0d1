// A limit on work that is counted rather than clocked, so that results are reproducible.
#ifndef LAGFIT_CORE_BUDGET_H
#define LAGFIT_CORE_BUDGET_H

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>

#include "core/executor.h"

namespace lagfit {

// Passes everything on to `parent`, and keeps its own count. Tasks that run at once must each ask
// is_spent() of a budget of their own, or the answer would depend on which was faster.
class Budget : public Executor {
 public:
  explicit Budget(const Executor& parent, double limit = INFINITY)
      : parent_(parent), limit_(limit) {}

  void for_each(int n, const std::function<void(int)>& task) const override {
    parent_.for_each(n, task);
  }
  void poll() const override { parent_.poll(); }
  void charge(double work) const override {
    spent_ += static_cast<std::int64_t>(work);
    parent_.charge(work);
  }
  double limit() const override { return limit_; }
  bool is_spent() const override { return spent() >= limit_; }

  const Executor& parent() const { return parent_; }
  double spent() const { return static_cast<double>(spent_); }
  double left() const { return std::max(limit_ - spent(), 0.0); }

 private:
  const Executor& parent_;
  double limit_;
  mutable std::atomic<std::int64_t> spent_{0};  // whole, so that the order of sums does not matter
};

}  // namespace lagfit

#endif
