#include "solve/infusions.h"

#include <algorithm>

namespace lagfit {

void Infusions::clear() {
  flows_.clear();
  running_.clear();
  next_ = 0;
}

// The rate is over the duration as it is after rounding, so that the whole amount arrives.
void Infusions::add(const Event& event) {
  const double end = event.time + event.duration;
  flows_.push_back({event.state, event.time, end, event.value / (end - event.time)});
}

void Infusions::pass(double time) {
  for (; next_ < flows_.size() && flows_[next_].start <= time; ++next_) {
    running_.push_back(flows_[next_]);
  }
  const auto has_ended = [time](const Flow& flow) { return flow.end <= time; };
  running_.erase(std::remove_if(running_.begin(), running_.end(), has_ended), running_.end());
}

}  // namespace lagfit
