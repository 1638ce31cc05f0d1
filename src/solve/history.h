// The solution so far, as one polynomial per step.
#ifndef LAGFIT_SOLVE_HISTORY_H
#define LAGFIT_SOLVE_HISTORY_H

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "solve/shape.h"

namespace lagfit {

constexpr int kDenseTerms = 5;
using DenseWeights = std::array<double, kDenseTerms>;  // one for each term of a quartic

// One step's quartic at one time. Entry i is the sum of terms[j * stride + i] * theta^j, where
// theta runs from 0 to 1 over the step.
struct DensePoint {
  const double* terms;
  std::ptrdiff_t stride;
  double theta;
  double inverse_width;

  double value(std::ptrdiff_t i) const {
    const double* c = terms + i;
    const double square = theta * theta;
    return (c[0] + theta * c[stride]) +
           square * (c[2 * stride] + theta * c[3 * stride] + square * c[4 * stride]);
  }
  Pair pair(std::ptrdiff_t i) const {
    const double* c = terms + i;
    const double square = theta * theta;
    return (load(c) + theta * load(c + stride)) +
           square * (load(c + 2 * stride) + theta * load(c + 3 * stride) +
                     square * load(c + 4 * stride));
  }
  double slope(std::ptrdiff_t i) const {
    const double* c = terms + i;
    return inverse_width * (c[stride] + 2.0 * theta * c[2 * stride] +
                            theta * theta * (3.0 * c[3 * stride] + 4.0 * theta * c[4 * stride]));
  }

  double bend(std::ptrdiff_t i) const {
    const double* c = terms + i;
    return inverse_width * inverse_width *
           (2.0 * c[2 * stride] + theta * (6.0 * c[3 * stride] + 12.0 * theta * c[4 * stride]));
  }

  // Adds `factor` times the weights on the terms that give the value here, or else the slope.
  void add_weights(bool of_slope, double factor, DenseWeights& weights) const {
    double power = of_slope ? factor * inverse_width : factor;
    for (int j = of_slope ? 1 : 0; j < kDenseTerms; ++j, power *= theta) {
      weights[j] += of_slope ? j * power : power;
    }
  }
  // Adds the weighted sum of the terms of `count` entries, from entry i on, to `to`.
  void add_combined(const DenseWeights& weights, std::ptrdiff_t i, int count, double* to) const {
    for (int j = 0; j < kDenseTerms; ++j)
      add_multiple(weights[j], terms + j * stride + i, count, to);
  }
};

// A ring of steps that doubles when it is full. Steps are numbered from the start of the solve.
class History {
 public:
  using Cursor = std::int64_t;

  void reset(std::ptrdiff_t size);
  bool empty() const { return first_ == end_; }

  // Appends a step and returns its terms, to be filled in. From `start` on, it hides the others.
  double* push(double start, double width) {
    if (end_ - first_ > mask_) grow();
    spans_[end_ & mask_] = {start, 1.0 / width};
    return terms(end_++);
  }
  void pop() { --end_; }
  // Drops the steps that end before `time`.
  void forget(double time) {
    while (end_ - first_ > 1 && start(first_ + 1) < time) ++first_;
  }

  // The last step extends for ever. The search starts from `cursor` and leaves it at the step.
  DensePoint at(double time, Cursor& cursor) {
    Cursor step = cursor < first_ ? first_ : (cursor < end_ ? cursor : end_ - 1);
    while (step + 1 < end_ && start(step + 1) <= time) ++step;
    while (step > first_ && start(step) > time) --step;
    cursor = step;
    return point(step, time);
  }
  DensePoint latest(double time) { return point(end_ - 1, time); }

  // The steps that are kept run from first() to end() - 1.
  Cursor first() const { return first_; }
  Cursor end() const { return end_; }
  double start(Cursor step) const { return spans_[step & mask_].start; }
  DensePoint point(Cursor step, double time) {
    const Span& span = spans_[step & mask_];
    return {terms(step), size_, (time - span.start) * span.inverse_width, span.inverse_width};
  }

 private:
  struct Span {
    double start, inverse_width;
  };

  double* terms(Cursor step) { return terms_.data() + (step & mask_) * kDenseTerms * size_; }
  void grow();

  std::ptrdiff_t size_ = 0;
  Cursor first_ = 0;
  Cursor end_ = 0;
  Cursor mask_ = 0;  // the capacity, a power of two, less one
  std::vector<Span> spans_;
  std::vector<double> terms_;
};

}  // namespace lagfit

#endif
