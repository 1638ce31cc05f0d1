#include "linalg/band_matrix.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/interrupt.h"
#include "core/wide.h"

namespace lagfit {
namespace {

// Several columns go side by side, since each alone would wait on its own last entry. `work` gets
// an array as long as a group of them, and a function that finds that group in a row.
template <class Work>
void for_columns(double* right, int columns, Work work) {
  for (int first = 0; columns > 1 && first < columns;) {
    const auto take = [&](auto entries) {
      work(entries, [=](int i) { return right + std::ptrdiff_t{i} * columns + first; });
      first += length(entries);
    };
    if (columns - first >= 4) {
      take(std::array<double, 4>{});
    } else if (columns - first >= 2) {
      take(std::array<double, 2>{});
    } else {
      take(std::array<double, 1>{});
    }
  }
}

}  // namespace

void reset_band(Table& band, int rows, int columns) {
  constexpr int kRowsAtOnce = 1024;
  band.reset(0, columns);
  band.reserve(rows);
  while (band.rows() < rows) {
    const int added = std::min(kRowsAtOnce, rows - band.rows());
    band.add_rows(added);
    poll_after(static_cast<double>(added) * columns);
  }
}

// With a half of the diagonal's part in the row a, the rest gains a b' + b a' for the given b.
void BandMatrix::substitute(int i, const Given& given) {
  double* row = rows_[i];
  const int count = length(given) - 1, width = std::min(bandwidth(), size() - 1 - i);
  add_scaled(count, 0.5 * row[0], given.data() + 1, row + 1);
  for (int k = 1; k <= count; ++k) {
    add_scaled(width - k + 1, given[k], row + k, rows_[i + k]);
    add_scaled(count - k + 1, row[k], &given[k], rows_[i + k]);
    diagonal_[i + k] += std::fabs(2.0 * given[k] * row[k]);
  }
  std::fill_n(row, bandwidth() + 1, 0.0);
  add_scaled(reach_[i] = count, -1.0, given.data() + 1, row + 1);
}

LAGFIT_WIDE bool BandMatrix::eliminate(int begin, int end, const std::vector<Given>& given) {
  const int n = size();
  reach_.resize(n);
  diagonal_.resize(n);
  for (int i = 0; begin == 0 && i < n; ++i) diagonal_[i] = std::fabs(rows_[i][0]);
  for (int i = begin; i < end; ++i) {
    if (!given.empty() && !given[i].empty()) {
      substitute(i, given[i]);
      continue;
    }
    double* row = rows_[i];
    const double inverse = invert_pivot(row[0], diagonal_[i]);
    if (std::isnan(inverse)) return false;
    int reach = inverse > 0.0 ? std::min(bandwidth(), n - 1 - i) : 0;
    while (reach > 0 && row[reach] == 0.0) --reach;
    reach_[i] = reach;
    for (int k = 1; k <= reach; ++k) {
      if (row[k] == 0.0) continue;
      const double multiplier = row[k] * inverse;
      add_scaled(reach - k + 1, -multiplier, row + k, rows_[i + k]);
      row[k] = multiplier;
    }
    row[0] = inverse;
    poll_after(0.5 * reach * reach);
  }
  return true;
}

// One contiguous column is worked along the band, where the loops vectorise.
LAGFIT_WIDE void BandMatrix::forward(double* right, int columns, int begin, int end) const {
  for (int i = begin; columns == 1 && i < end; ++i) {
    add_scaled(reach_[i], -right[i], rows_[i] + 1, right + i + 1);
  }
  for_columns(right, columns, [&](auto entries, auto at) {
    for (int i = begin; i < end; ++i) {
      std::copy_n(at(i), entries.size(), entries.begin());
      for (int k = 1; k <= reach_[i]; ++k) {
        add_scaled(length(entries), -rows_[i][k], entries.data(), at(i + k));
      }
    }
  });
}

LAGFIT_WIDE void BandMatrix::backward(double* right, int columns, int begin, int end) const {
  for (int i = end - 1; columns == 1 && i >= begin; --i) {
    right[i] = right[i] * rows_[i][0] - dot(reach_[i], rows_[i] + 1, right + i + 1);
  }
  for_columns(right, columns, [&](auto entries, auto at) {
    for (int i = end - 1; i >= begin; --i) {
      for (int j = 0; j < length(entries); ++j) entries[j] = at(i)[j] * rows_[i][0];
      for (int k = reach_[i]; k >= 1; --k) {
        add_scaled(length(entries), -rows_[i][k], at(i + k), entries.data());
      }
      std::copy(entries.begin(), entries.end(), at(i));
    }
    poll_after(2.0 * length(entries) * (end - begin) * bandwidth());
  });
}

LAGFIT_WIDE void BandMatrix::invert_band(BandMatrix& inverse, int begin, int end) const {
  for (int i = end - 1; i >= begin; --i) {
    const double* factor = rows_[i];
    double* row = inverse[i];
    const int width = std::min(bandwidth(), size() - 1 - i);
    for (int k = 1; k <= reach_[i]; ++k) {
      const double* below = inverse[i + k];
      add_scaled(width - k + 1, -factor[k], below, row + k);
      row[k] -= dot(reach_[i] - k, below + 1, factor + k + 1);
    }
    row[0] = factor[0] - dot(reach_[i], factor + 1, row + 1);
    poll_after(static_cast<double>(reach_[i]) * width);
  }
}

}  // namespace lagfit
