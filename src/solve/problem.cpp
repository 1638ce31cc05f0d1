#include "solve/problem.h"

#include <algorithm>

#include "core/failure.h"

namespace lagfit {

void check_request(const SolveRequest& request, int n_states) {
  const std::vector<double>& times = request.times;
  require_intact(
      std::isfinite(times.back() - request.t0) && times.front() >= request.t0 &&
          std::adjacent_find(times.begin(), times.end(),
                             [](double a, double b) { return !(a <= b); }) == times.end(),
      "times");
  for (const Event& event : request.events) {
    require_intact(event.state >= 0 && event.state < n_states && !std::isnan(event.time), "events");
  }
}

}  // namespace lagfit
