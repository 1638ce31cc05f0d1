// Triangular factors by reflections and by rotations.
#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.h"

namespace lagfit {
namespace {

constexpr int kReflectionPanel = 16;

// Applies to the columns from `first` on, below entry `top`, the reflections I - u v' whose v are
// the first `count` rows of `normals`, and whose u are the columns of `scaled`.
void reflect_rest(Table& columns, int first, int top, int count, const Table& normals,
                  const Table& scaled) {
  const int rows = columns.rows() - first, n = columns.columns();
  Table overlaps(count, count), shares(rows, count);
  add_product(count, n - top, count, 1.0, {normals[0] + top, n}, {scaled[top], kReflectionPanel},
              {overlaps[0], count});
  add_product(rows, n - top, count, 1.0, {columns[first] + top, n}, {scaled[top], kReflectionPanel},
              {shares[0], count});
  // Each reflection meets a column as those before it have left it.
  for (int i = 0; i < rows; ++i) {
    for (int k = 0; k < count; ++k) {
      add_scaled(count - k - 1, -shares[i][k], overlaps[k] + k + 1, shares[i] + k + 1);
    }
  }
  add_product(rows, count, n - top, -1.0, {shares[0], count}, {normals[0] + top, n},
              {columns[first] + top, n});
}

}  // namespace

std::vector<int> triangulate(Table& columns, const std::vector<double>& negligible) {
  const int height = columns.columns(), p = length(negligible);
  std::vector<int> kept;
  Table normals, scaled;
  for (int begin = 0, end = 0; begin < p; begin = end) {
    // A last panel takes in whatever few columns are left.
    end = columns.rows() - begin > 2 * kReflectionPanel ? begin + kReflectionPanel : columns.rows();
    const bool has_rest = end < columns.rows();
    const int panel_top = length(kept);
    normals.reset(has_rest ? kReflectionPanel : 0, height);
    scaled.reset(height, normals.rows());
    for (int j = begin; j < std::min(end, p) && length(kept) < height; ++j) {
      const int top = length(kept), n = height - top;
      double* v = columns[j] + top;
      const double size = std::copysign(std::sqrt(dot(n, v, v)), v[0]);
      if (!(std::fabs(size) > negligible[j])) continue;
      v[0] += size;
      for (int k = j + 1; k < end; ++k) {
        double* other = columns[k] + top;
        add_multiple(n, -dot(n, v, other) / size / v[0], v, other);
      }
      for (int i = 0; has_rest && i < n; ++i) {
        normals[top - panel_top][top + i] = v[i];
        scaled[top + i][top - panel_top] = v[i] / size / v[0];
      }
      std::fill_n(v, n, 0.0);
      v[0] = -size;
      kept.push_back(j);
    }
    if (has_rest && length(kept) > panel_top) {
      reflect_rest(columns, end, panel_top, length(kept) - panel_top, normals, scaled);
    }
  }
  return kept;
}

void substitute_back(Table& columns, const std::vector<int>& kept, int first) {
  for (int row = length(kept) - 1; row >= 0; --row) {
    const double* column = columns[kept[row]];
    for (int j = first; j < columns.rows(); ++j) {
      columns[j][row] /= column[row];
      add_multiple(row, -columns[j][row], column, columns[j]);
    }
  }
}

void extend_root(std::vector<std::vector<double>>& root, std::vector<double> row) {
  const int p = length(row);
  for (int j = 0; j < length(root); ++j) {
    if (row[j] == 0.0) continue;
    std::vector<double>& pivot = root[j];
    const double size = std::hypot(pivot[j], row[j]), c = pivot[j] / size, s = row[j] / size;
    for (int k = j; k < p; ++k) {
      const double above = pivot[k];
      pivot[k] = c * above + s * row[k];
      row[k] = c * row[k] - s * above;
    }
    row[j] = 0.0;
    poll_after(4.0 * (p - j));
  }
  if (length(root) < p) root.push_back(std::move(row));
}

}  // namespace lagfit
