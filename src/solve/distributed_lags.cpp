#include "solve/distributed_lags.h"

#include <algorithm>

namespace lagfit {

DistributedLags::DistributedLags(const SolvePlan& plan)
    : coefficients_(plan.kernels), is_inner_(plan.system->distributed.size(), 0) {
  int first = 0;
  for (const DistributedLag& lag : plan.system->distributed) {
    lags_.emplace_back(lag, coefficients_, first);
    first += lags_.back().kernel().n_coefficients();
    for (int inner : lag.inner) is_inner_[inner] = 1;
  }
}

void DistributedLags::bind(const double* values, const Shape& shape, double t0) {
  coefficients_.bind(values, true);
  longest_ = 0.0;
  for (Convolution& lag : lags_) {
    lag.bind(shape, t0);
    longest_ = std::max(longest_, lag.kernel().longest());
  }
}

void DistributedLags::plan_lookback(double least, double margin) {
  lookback_.assign(lags_.size(), 0.0);
  for (int lag = size() - 1; lag >= 0; --lag) {
    lookback_[lag] += std::max(lags_[lag].kernel().longest(), least) * (1.0 + 1e-12) + margin;
    for (int inner : lags_[lag].lag().inner) {
      lookback_[inner] = std::max(lookback_[inner], lookback_[lag]);
    }
  }
}

}  // namespace lagfit
