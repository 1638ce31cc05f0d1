// How the core asks for threads, notices Ctrl-C and counts its work, without knowing about R.
#ifndef LAGFIT_CORE_EXECUTOR_H
#define LAGFIT_CORE_EXECUTOR_H

#include <cmath>
#include <cstdint>
#include <functional>

namespace lagfit {

// The base class runs tasks in order and is never interrupted.
class Executor {
 public:
  virtual ~Executor() = default;

  // Runs task(0), ..., task(n - 1), perhaps at once. If tasks throw, the exception of the first
  // is rethrown here. A call from inside a task runs in order on that task's thread.
  virtual void for_each(int n, const std::function<void(int)>& task) const {
    for (int i = 0; i < n; ++i) task(i);
  }

  // Throws Interrupted after Ctrl-C. Safe on any thread; costs a look at the clock.
  virtual void poll() const {}

  // Counts work that was done, in units of about a nanosecond of a current processor. See Budget.
  virtual void charge(double /*work*/) const {}
  virtual double limit() const { return INFINITY; }
  virtual bool is_spent() const { return false; }
};

// Where part number `part` begins, when n items are split evenly into `n_parts`.
inline int part_begin(int n, int part, int n_parts) {
  return static_cast<int>(std::int64_t{n} * part / n_parts);
}

}  // namespace lagfit

#endif
