// Lets a long loop notice Ctrl-C without being handed an Executor.
#ifndef LAGFIT_CORE_INTERRUPT_H
#define LAGFIT_CORE_INTERRUPT_H

#include "core/executor.h"

namespace lagfit {

// While it lives, poll_after() on the thread that made it polls `executor`.
class InterruptScope {
 public:
  explicit InterruptScope(const Executor& executor);
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;
  ~InterruptScope();

  static void count(double operations);

 private:
  const Executor* outer_;
};

// Counts multiplications, and polls when they add up, so it may throw Interrupted. It charges no
// budget. A piece that takes hardly longer than counting it is left out.
inline void poll_after(double operations) {
  constexpr double kLeastCounted = 128.0;
  if (operations >= kLeastCounted) InterruptScope::count(operations);
}

}  // namespace lagfit

#endif
