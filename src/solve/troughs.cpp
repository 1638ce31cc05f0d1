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

  sunken_.clear();
  for (int state = 0; state < n_watched; ++state) {
    if (has_sunk(state) && is_found_[state] == 0) sunken_.push_back(state);
  }
  jacobian_.resize(static_cast<std::size_t>(n) * n);
  // Where all feedback is positive, delays change the rate of growth but not its sign.
  dynamics_.jacobian(time, y, INFINITY, jacobian_.data());
  const double began = meter_.total();
  meter_.add(3.0 * n * n);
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
  const int m = length(sunken_);
  block_.resize(static_cast<std::size_t>(m) * m);
  const auto row = [&](int i) { return block_.data() + static_cast<std::ptrdiff_t>(i) * m; };
  for (int i = 0; i < m; ++i) {
    for (int j = 0; j < m; ++j) row(i)[j] = -entry(sunken_[i], sunken_[j]);
    row(i)[i] += rate;
    if (row(i)[i] <= 0.0) return sunken_[i];
  }
  for (int k = 0; k < m; ++k) {
    if (row(k)[k] <= 0.0) return sunken_[k];
    for (int i = k + 1; i < m; ++i) {
      if (row(i)[k] == 0.0) continue;
      add_scaled(m - k, -row(i)[k] / row(k)[k], row(k) + k, row(i) + k);
      meter_.add(m - k);
    }
  }
  return -1;
}

void Troughs::add_with_feeders(const Depth& depth) {
  std::size_t next = found_.size();
  found_.push_back(depth);
  is_found_[depth.state] = 1;
  for (; next < found_.size(); ++next) {
    for (int other : sunken_) {
      if (is_found_[other] != 0 || entry(found_[next].state, other) == 0.0) continue;
      found_.push_back({other, depth.level});
      is_found_[other] = 1;
    }
  }
}

}  // namespace lagfit
