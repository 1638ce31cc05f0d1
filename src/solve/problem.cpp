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

double lead_events(std::vector<Event>& events, double t0, double size) {
  const double lead = 1e-10 * (size > 0.0 ? size : 1.0);
  double start = t0;
  for (Event& event : events) {
    if (!event.is_sampled_after || event.time < t0) continue;
    event.time -= lead;
    event.lead = lead;
    start = std::min(start, event.time);
  }
  std::stable_sort(events.begin(), events.end(),
                   [](const Event& a, const Event& b) { return a.time < b.time; });
  return start;
}

}  // namespace lagfit
