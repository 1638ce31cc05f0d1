#include "solve/troughs.h"

#include <algorithm>
#include <cmath>

#include "core/vectors.h"

namespace lagfit {
namespace {

// Of a state's growth, the share that instability must explain. At a spreading front it is a half.
constexpr double kOwnShare = 2.0 / 3.0;

}  // namespace

void Troughs::start(double span) {
  harmless_rate_ = 1.0 / span;
  next_look_ = 0.0;
  found_.clear();
  is_found_.assign(dynamics_.n_states(), 0);
}

int Troughs::watch(double time, const double* before, const double* y, const double* f) {
  if (meter_.total() < next_look_) return -1;
  const int n = dynamics_.n_states();
  const auto has_sunk = [&](int i) {
    return tolerance_.has_sunk(i, y[i]) && tolerance_.has_sunk(i, before[i]);
  };
  const int n_watched = n - dynamics_.plan().system->n_accumulators;
  int slowest = -1;
  double rate = INFINITY;
  for (int i = 0; i < n_watched; ++i) {
    if (!has_sunk(i) || y[i] == 0.0 || is_found_[i] != 0) continue;
    const double growth = f[i] / y[i];
    if (growth <= harmless_rate_ || growth >= rate) continue;
    slowest = i;
    rate = growth;
  }
  if (slowest < 0) return -1;

  is_sunken_.assign(n, 0);
  for (int state = 0; state < n_watched; ++state) {
    is_sunken_[state] = static_cast<char>(has_sunk(state) && is_found_[state] == 0);
  }
  // Where all feedback is positive, delays change the rate of growth but not its sign.
  dynamics_.jacobian(time, y, INFINITY, jacobian_);
  const double began = meter_.total();
  meter_.add(3.0 * length(jacobian_));
  const int unstable = find_unstable(kOwnShare * rate);
  // In a large system, looking must not cost more than stepping.
  next_look_ = meter_.total() + 10.0 * (meter_.total() - began);
  if (unstable >= 0) {
    add_with_feeders({unstable, std::fabs(y[y[unstable] != 0.0 ? unstable : slowest])});
  }
  return unstable;
}

// If the Jacobian J has no negative entry off its diagonal, as among the stages of an infection or
// of a life cycle, then all its eigenvalues lie left of `rate` just when elimination in rate I - J
// meets only positive pivots (Berman and Plemmons 1994, Nonnegative Matrices in the Mathematical
// Sciences, chapter 6).
int Troughs::find_unstable(double rate) {
  const SparsePattern& pattern = dynamics_.plan().jacobian.pattern();
  for (int state = 0; state < pattern.size(); ++state) {
    for (int at = pattern.first[state]; at < pattern.first[state + 1]; ++at) {
      if (is_sunken_[state] == 0 || is_sunken_[pattern.columns[at]] == 0) jacobian_[at] = 0.0;
      if (pattern.columns[at] == state && jacobian_[at] >= rate) return state;
    }
  }
  const Elimination& order = dynamics_.plan().jacobian.elimination();
  lu_.factor(order, rate, jacobian_.data());
  for (int turn = 0; turn < pattern.size(); ++turn) {
    if (lu_.inverse_pivot(turn) <= 0.0) return order.rows[turn].index;
  }
  return -1;
}

void Troughs::add_with_feeders(const Depth& depth) {
  const SparsePattern& pattern = dynamics_.plan().jacobian.pattern();
  std::size_t next = found_.size();
  found_.push_back(depth);
  is_found_[depth.state] = 1;
  for (; next < found_.size(); ++next) {
    const int state = found_[next].state;
    for (int at = pattern.first[state]; at < pattern.first[state + 1]; ++at) {
      const int other = pattern.columns[at];
      if (is_sunken_[other] == 0 || is_found_[other] != 0 || jacobian_[at] == 0.0) continue;
      found_.push_back({other, depth.level});
      is_found_[other] = 1;
    }
  }
}

}  // namespace lagfit
