#include "linalg/sparse_symmetric.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/interrupt.h"
#include "core/wide.h"
#include "linalg/band_matrix.h"

namespace lagfit {

// A row has the matrix's entries, and those of each row whose first later entry is in its column.
std::shared_ptr<const FactorPattern> FactorPattern::of(const SparsePattern& symmetric,
                                                       double most_products) {
  const int n = symmetric.size();
  auto found = std::make_shared<FactorPattern>();
  found->order = choose_order(symmetric);
  found->turn.resize(n);
  for (int i = 0; i < n; ++i) found->turn[found->order[i]] = i;
  SparsePattern& upper = found->upper;
  std::vector<int> last_child(n, -1), sibling(n, -1), seen_in(n, -1), row;
  for (int i = 0; i < n; ++i) {
    row.clear();
    const auto add = [&](int column) {
      if (column > i && std::exchange(seen_in[column], i) != i) row.push_back(column);
    };
    const int own = found->order[i];
    for (int at = symmetric.first[own]; at < symmetric.first[own + 1]; ++at) {
      add(found->turn[symmetric.columns[at]]);
    }
    for (int child = last_child[i]; child >= 0; child = sibling[child]) {
      for (int at = upper.first[child]; at < upper.first[child + 1]; ++at) add(upper.columns[at]);
    }
    upper.add_row(row);
    if (row.size() > 1) sibling[i] = std::exchange(last_child[row[1]], i);
    found->products += 0.5 * length(row) * length(row);
    if (found->products > most_products) return nullptr;
    poll_after(20.0 * length(row));
  }
  return found;
}

int FactorPattern::find(int i, int j) const {
  const auto [row, column] = std::minmax(turn[i], turn[j]);
  const int at = upper.find(row, column);
  return at < upper.first[row + 1] && upper.columns[at] == column ? at : -1;
}

void SparseSymmetric::reset(const std::shared_ptr<const FactorPattern>& pattern) {
  if (pattern_ != pattern) pattern_ = pattern;
  entries_.clear();
  entries_.resize(pattern_->upper.columns.size());
}

double* SparseSymmetric::find(int i, int j) {
  const int at = pattern_->find(i, j);
  return at >= 0 ? &entries_[at] : nullptr;
}

// The entries `from` to `end` close a row, and their columns are all in the row of the first. Calls
// visit(here, there, count) for stretches that lie side by side in both.
template <class Visit>
inline void SparseSymmetric::match_tail(int from, int end, Visit visit) const {
  const int* columns = pattern_->upper.columns.data();
  int there = pattern_->upper.first[columns[from]];
  while (from < end) {
    while (columns[there] != columns[from]) ++there;
    int count = end - from;
    if (columns[there + count - 1] != columns[end - 1]) {
      for (count = 1; columns[there + count] == columns[from + count];) ++count;
    }
    visit(from, there, count);
    from += count;
    there += count;
  }
}

LAGFIT_WIDE bool SparseSymmetric::factorize() {
  const std::vector<int>& first = pattern_->upper.first;
  const int n = pattern_->upper.size();
  double* entries = entries_.data();
  diagonal_.resize(n);
  for (int i = 0; i < n; ++i) diagonal_[i] = std::fabs(entries[first[i]]);
  for (int i = 0; i < n; ++i) {
    const double inverse = invert_pivot(entries[first[i]], diagonal_[i]);
    if (std::isnan(inverse)) return false;
    for (int k = first[i] + 1; k < first[i + 1]; ++k) {
      const double multiplier = entries[k] * inverse;
      if (multiplier != 0.0) {
        match_tail(k, first[i + 1], [&](int here, int there, int count) {
          add_scaled(count, -multiplier, entries + here, entries + there);
        });
      }
      entries[k] = multiplier;
    }
    entries[first[i]] = inverse;
    poll_after(0.5 * std::pow(first[i + 1] - first[i], 2));
  }
  return true;
}

void SparseSymmetric::substitute_forward(double* right, int columns) const {
  const SparsePattern& upper = pattern_->upper;
  const auto row = [&](int turn) {
    return right + std::ptrdiff_t{columns} * pattern_->order[turn];
  };
  for (int i = 0; i < upper.size(); ++i) {
    for (int k = upper.first[i] + 1; k < upper.first[i + 1]; ++k) {
      add_scaled(columns, -entries_[k], row(i), row(upper.columns[k]));
    }
    poll_after(2.0 * columns * (upper.first[i + 1] - upper.first[i]));
  }
}

// It first divides by the pivots, or by their roots.
void SparseSymmetric::substitute_back(double* right, int columns, bool takes_root) const {
  const SparsePattern& upper = pattern_->upper;
  const auto row = [&](int turn) {
    return right + std::ptrdiff_t{columns} * pattern_->order[turn];
  };
  for (int i = upper.size() - 1; i >= 0; --i) {
    const double inverse = entries_[upper.first[i]];
    for (int j = 0; j < columns; ++j) row(i)[j] *= takes_root ? std::sqrt(inverse) : inverse;
    for (int k = upper.first[i] + 1; k < upper.first[i + 1]; ++k) {
      add_scaled(columns, -entries_[k], row(upper.columns[k]), row(i));
    }
    poll_after(2.0 * columns * (upper.first[i + 1] - upper.first[i]));
  }
}

void SparseSymmetric::solve(double* right, int columns) const {
  substitute_forward(right, columns);
  substitute_back(right, columns, false);
}

void SparseSymmetric::apply_root(double* right) const { substitute_back(right, 1, true); }

void SparseSymmetric::apply_transposed_root(double* right) const {
  substitute_forward(right, 1);
  for (int i = 0; i < pattern_->upper.size(); ++i) {
    right[pattern_->order[i]] *= std::sqrt(entries_[pattern_->upper.first[i]]);
  }
}

double SparseSymmetric::log_determinant() const {
  double sum = 0.0;
  for (int i = 0; i < pattern_->upper.size(); ++i) {
    if (const double inverse = entries_[pattern_->upper.first[i]]; inverse > 0.0) {
      sum -= std::log(inverse);
    }
  }
  return sum;
}

LAGFIT_WIDE void SparseSymmetric::invert(SparseSymmetric& inverse) const {
  const std::vector<int>& first = pattern_->upper.first;
  inverse.reset(pattern_);
  const double* factor = entries_.data();
  double* result = inverse.entries_.data();
  for (int i = pattern_->upper.size() - 1; i >= 0; --i) {
    const int end = first[i + 1];
    for (int k = first[i] + 1; k < end; ++k) {
      match_tail(k, end, [&](int here, int there, int count) {
        add_scaled(count, -factor[k], result + there, result + here);
        const int skip = here == k ? 1 : 0;
        result[k] -= dot(count - skip, result + there + skip, factor + here + skip);
      });
    }
    const int own = first[i];
    result[own] = factor[own] - dot(end - own - 1, factor + own + 1, result + own + 1);
    poll_after(std::pow(end - own, 2));
  }
}

}  // namespace lagfit
