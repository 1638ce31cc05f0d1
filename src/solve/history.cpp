#include "solve/history.h"

#include <algorithm>

#include "core/failure.h"

namespace lagfit {
namespace {

constexpr std::size_t kMaxDoubles = std::size_t{1} << 28U;  // 2 GB

}  // namespace

void History::reset(std::ptrdiff_t size) {
  size_ = size;
  first_ = end_ = 0;
  mask_ = 3;
  spans_.resize(std::max<std::size_t>(spans_.size(), 4));
  terms_.resize(std::max<std::size_t>(terms_.size(), 4 * kDenseTerms * size));
}

void History::grow() {
  const Cursor capacity = mask_ + 1;
  const std::ptrdiff_t block = kDenseTerms * size_;
  const auto needed = static_cast<std::size_t>(2 * capacity * block);
  if (needed > kMaxDoubles) {
    throw Failure("solve",
                  "The steps within the longest delay need more than 2 GB of memory. Loosen the "
                  "tolerances or raise `max_step` in de_solver().");
  }
  spans_.resize(std::max(spans_.size(), static_cast<std::size_t>(2 * capacity)));
  terms_.resize(std::max(terms_.size(), needed));
  // With one more bit in the mask, the steps that have that bit set belong in the new half.
  for (Cursor step = first_; step < end_; ++step) {
    if ((step & capacity) == 0) continue;
    spans_[(step & mask_) + capacity] = spans_[step & mask_];
    std::copy_n(terms(step), block, terms(step) + capacity * block);
  }
  mask_ += capacity;
}

}  // namespace lagfit
