#include "solve/rest.h"

#include <utility>

namespace lagfit {
namespace {

// In squared tolerances. An explicit method at its limit of stability wobbles by a few, and
// rounding makes a conserved sum drift by far less than one.
constexpr double kSmallMove = 100.0, kNoMove = 1e-4;

}  // namespace

void RestWatch::start(double first) {
  next_ = first;
  last_move_ = 0.0;
  last_.clear();
}

bool RestWatch::is_at_rest(double time, const std::vector<double>& y, const Dynamics& dynamics,
                           const Tolerance& tolerance) {
  next_ = 2.0 * time;
  const std::vector<double> before = std::exchange(last_, y);
  if (before.empty()) return false;
  const Shape& shape = dynamics.shape();
  move_.assign(y.size(), 0.0);
  for (int state : dynamics.plan().system->steady) {
    move_[state] = y[state] - before[state];
    for (auto i = shape.row(state); i < shape.row(state + 1); ++i) move_[i] = y[i] - before[i];
  }
  const double move = tolerance.square_norm(move_.data(), y.data(), y.data(), tolerance.slack());
  return move <= std::clamp(std::exchange(last_move_, move), kNoMove, kSmallMove);
}

}  // namespace lagfit
