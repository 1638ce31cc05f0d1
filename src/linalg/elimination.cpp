// The patterns of sparse_lu.h.
#define EIGEN_DONT_PARALLELIZE
#define EIGEN_NO_DEBUG
#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cstdint>

#include "core/interrupt.h"
#include "core/vectors.h"
#include "linalg/sparse_lu.h"

namespace lagfit {

std::vector<int> choose_order(const SparsePattern& pattern) {
  const int n = pattern.size();
  const std::vector<char> ones(pattern.columns.size(), 1);
  const Eigen::SparseMatrix<char> matrix = Eigen::Map<const Eigen::SparseMatrix<char>>(
      n, n, length(ones), pattern.first.data(), pattern.columns.data(), ones.data());
  Eigen::AMDOrdering<int>::PermutationType order;
  Eigen::AMDOrdering<int>()(matrix, order);
  return {order.indices().data(), order.indices().data() + n};
}

void SparsePattern::add_row(std::vector<int>& row) {
  row.push_back(size());
  std::sort(row.begin(), row.end());
  columns.insert(columns.end(), row.begin(), std::unique(row.begin(), row.end()));
  first.push_back(length(columns));
}

int SparsePattern::find(int row, int column) const {
  const int* all = columns.data();
  return static_cast<int>(std::lower_bound(all + first[row], all + first[row + 1], column) - all);
}

// A row of the factors has the matrix's entries, and those of U in each row that it subtracts.
Elimination::Elimination(const SparsePattern& pattern)
    : turn(pattern.size()), places(pattern.columns.size()) {
  const int n = pattern.size();
  const std::vector<int> order = choose_order(pattern);
  for (int i = 0; i < n; ++i) turn[order[i]] = i;
  std::vector<std::uint64_t> marks(n / 64 + 1, 0);  // a bit for each turn
  const auto mark = [&](int column) {
    marks[turn[column] / 64] |= std::uint64_t{1} << turn[column] % 64;
  };
  std::vector<int> place(n);
  for (int index : order) {
    Row row{index, length(columns), 0, 0};
    for (int at = pattern.first[index]; at < pattern.first[index + 1]; ++at)
      mark(pattern.columns[at]);
    for (int word = 0; word < length(marks); ++word) {
      while (marks[word] != 0) {
        const int column = order[64 * word + __builtin_ctzll(marks[word])];
        marks[word] &= marks[word] - 1;
        place[column] = length(columns);
        columns.push_back(column);
        if (turn[column] >= length(rows)) continue;
        const Row& above = rows[turn[column]];
        for (int at = above.diagonal + 1; at < above.end; ++at) mark(columns[at]);
        products += above.end - above.diagonal;
        poll_after(above.end - above.diagonal);
      }
    }
    row.diagonal = place[index];
    row.end = length(columns);
    rows.push_back(row);
    for (int at = pattern.first[index]; at < pattern.first[index + 1]; ++at) {
      places[at] = place[pattern.columns[at]];
    }
  }
}

}  // namespace lagfit
