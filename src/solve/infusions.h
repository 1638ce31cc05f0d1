// The events that have a duration, as a flow into each state.
#ifndef LAGFIT_SOLVE_INFUSIONS_H
#define LAGFIT_SOLVE_INFUSIONS_H

#include <cstddef>
#include <vector>

#include "solve/problem.h"

namespace lagfit {

// A duration too short to step through counts as none. `nudge` is a time that is negligible to the
// solver that asks; see Dynamics::nudge().
inline bool outlasts_nudge(const Event& event, double nudge) {
  return event.duration > 16.0 * nudge;
}

// The flows are constant between breakpoints and depend on no value, so they add to the rates of
// the states and leave those of the sensitivities alone.
class Infusions {
 public:
  void clear();
  // In order of time.
  void add(const Event& event);
  // Starts and stops all that are due by `time`, which must not fall from call to call.
  void pass(double time);

  void add_to(double* rates) const {
    for (const Flow& flow : running_) rates[flow.state] += flow.rate;
  }

 private:
  struct Flow {
    int state;
    double start;
    double end;
    double rate;
  };

  std::vector<Flow> flows_;
  std::vector<Flow> running_;
  std::size_t next_ = 0;
};

}  // namespace lagfit

#endif
