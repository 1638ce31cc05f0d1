// All of a system's distributed lags, and how far before the start each needs its expression.
#ifndef LAGFIT_SOLVE_DISTRIBUTED_LAGS_H
#define LAGFIT_SOLVE_DISTRIBUTED_LAGS_H

#include <vector>

#include "solve/convolution.h"
#include "solve/plan.h"

namespace lagfit {

class DistributedLags {
 public:
  explicit DistributedLags(const SolvePlan& plan);
  DistributedLags(const DistributedLags&) = delete;  // the kernels refer to the coefficients
  DistributedLags& operator=(const DistributedLags&) = delete;

  // Throws Failure if the values do not make a kernel.
  void bind(const double* values, const Shape& shape, double t0);
  // Makes each lag look back over its kernel, or over `least` if that is longer, with a margin.
  // A lag inside another looks back further by as much as the outer one.
  void plan_lookback(double least, double margin);

  int size() const { return static_cast<int>(lags_.size()); }
  Convolution& operator[](int lag) { return lags_[lag]; }
  const Convolution& operator[](int lag) const { return lags_[lag]; }

  // The greatest age at which any kernel lives.
  double longest() const { return longest_; }
  double lookback(int lag) const { return lookback_[lag]; }
  bool is_inner(int lag) const { return is_inner_[lag] != 0; }

 private:
  BoundDelays coefficients_;
  std::vector<Convolution> lags_;
  std::vector<char> is_inner_;
  std::vector<double> lookback_;
  double longest_ = 0.0;
};

}  // namespace lagfit

#endif
