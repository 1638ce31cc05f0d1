// How the core asks for threads and notices Ctrl-C without knowing about R.
#ifndef LAGFIT_CORE_EXECUTOR_H
#define LAGFIT_CORE_EXECUTOR_H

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
};

// Where part number `part` begins, when n items are split evenly into `n_parts`.
inline int part_begin(int n, int part, int n_parts) {
  return static_cast<int>(std::int64_t{n} * part / n_parts);
}

}  // namespace lagfit

#endif
