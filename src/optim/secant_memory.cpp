#include "optim/secant_memory.h"

#include <algorithm>
#include <utility>

namespace lagfit {
namespace {

constexpr int kMostSecants = 8;
// In squared standard errors: a longer step says little about either end, and a shorter one shows
// only the gradient's own error.
constexpr double kLongestStep = 9.0, kShortestStep = 1e-5;
// One secant may lower the curvature along its step to this share (Powell 1978).
constexpr double kLeastShare = 0.2;

std::vector<double> times(const Table& matrix, const std::vector<double>& v) {
  std::vector<double> product(v.size());
  for (int i = 0; i < length(v); ++i) product[i] = dot(length(v), matrix[i], v.data());
  return product;
}

}  // namespace

void SecantMemory::correct(const std::vector<double>& x, NormalEquations& equations) {
  const int n = equations.n_shared();
  const NormalEquations reduced = equations.without_own();
  if (!last_x_.empty()) {
    Secant secant{{x.begin(), x.begin() + n}, reduced.gradient};
    add_scaled(n, -1.0, last_x_.data(), secant.step.data());
    add_scaled(n, -1.0, last_gradient_.data(), secant.change.data());
    const double size = dot(n, secant.step.data(), times(reduced.shared, secant.step).data());
    if (size > kLongestStep) secants_.clear();
    if (size > kShortestStep && size <= kLongestStep) secants_.push_back(std::move(secant));
    if (length(secants_) > kMostSecants) secants_.erase(secants_.begin());
  }
  last_x_ = x;
  last_gradient_ = reduced.gradient;

  Table curvature = reduced.shared;
  for (Secant secant : secants_) {
    const std::vector<double> expected = times(curvature, secant.step);
    const double assumed = dot(n, secant.step.data(), expected.data());
    double found = dot(n, secant.step.data(), secant.change.data());
    if (!(assumed > 0.0)) continue;
    if (found < kLeastShare * assumed) {
      const double kept = (1.0 - kLeastShare) * assumed / (assumed - found);
      for (int i = 0; i < n; ++i)
        secant.change[i] += (1.0 - kept) * (expected[i] - secant.change[i]);
      found = kLeastShare * assumed;
    }
    for (int i = 0; i < n; ++i) {
      add_scaled(n, secant.change[i] / found, secant.change.data(), curvature[i]);
      add_scaled(n, -expected[i] / assumed, expected.data(), curvature[i]);
    }
  }
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) equations.shared[i][j] += curvature[i][j] - reduced.shared[i][j];
  }
}

}  // namespace lagfit
