#include <algorithm>

#include "core/wide.h"
#include "linalg/dense.h"

namespace lagfit {

// With a design of effects most multipliers are zero.
LAGFIT_WIDE void OuterSum::flush() {
  const int n = sum_.rows();
  for (; count_ < kAtOnce; ++count_) {
    std::fill_n(waiting_[count_], n, 0.0);
    std::fill_n(waiting_[kAtOnce + count_], n, 0.0);
  }
  count_ = 0;
  const double *b0 = waiting_[kAtOnce], *b1 = b0 + n, *b2 = b1 + n, *b3 = b2 + n;
  for (int i = 0; i < n; ++i) {
    const double a0 = waiting_[0][i], a1 = waiting_[1][i], a2 = waiting_[2][i], a3 = waiting_[3][i];
    if (a0 == 0.0 && a1 == 0.0 && a2 == 0.0 && a3 == 0.0) continue;
    double* row = sum_[i];
    const int end = is_symmetric_ ? i + 1 : n;
    int j = 0;
    for (; j < end && j + 4 <= n; j += 4) {
      *quad_at(row, j) += a0 * *quad_at(b0, j) + a1 * *quad_at(b1, j) +
                          (a2 * *quad_at(b2, j) + a3 * *quad_at(b3, j));
    }
    for (; j < end; ++j) row[j] += a0 * b0[j] + a1 * b1[j] + (a2 * b2[j] + a3 * b3[j]);
    poll_after(0.25 * end * kAtOnce);
  }
}

void OuterSum::add(double weight, const double* a, const double* b) {
  const int n = sum_.rows();
  constexpr int kFewest = 8;  // that are worth the wait
  if (n < kFewest) {
    for (int i = 0; i < n; ++i) add_multiple(is_symmetric_ ? i + 1 : n, weight * a[i], b, sum_[i]);
    return;
  }
  if (waiting_.rows() == 0) waiting_.reset(2 * kAtOnce, n);
  std::transform(a, a + n, waiting_[count_], [weight](double x) { return weight * x; });
  std::copy_n(b, n, waiting_[kAtOnce + count_]);
  if (++count_ == kAtOnce) flush();
}

void OuterSum::finish() {
  if (count_ > 0) flush();
  for (int i = 0; is_symmetric_ && i < sum_.rows(); ++i) {
    for (int j = 0; j < i; ++j) sum_[j][i] = sum_[i][j];
    poll_after(i);
  }
}

}  // namespace lagfit
