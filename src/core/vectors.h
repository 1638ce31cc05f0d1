// Loops over short arrays, written so that compilers vectorise them at R's default optimisation.
#ifndef LAGFIT_CORE_VECTORS_H
#define LAGFIT_CORE_VECTORS_H

#include <cstddef>
#include <vector>

namespace lagfit {

template <class Container>
int length(const Container& container) {
  return static_cast<int>(container.size());
}

// y += a * x
inline void add_scaled(int n, double a, const double* __restrict x, double* __restrict y) {
  int i = 0;
  for (; i + 4 <= n; i += 4, x += 4, y += 4) {
    y[0] += a * x[0];
    y[1] += a * x[1];
    y[2] += a * x[2];
    y[3] += a * x[3];
  }
  for (; i < n; ++i) *y++ += a * *x++;
}

inline double dot(int n, const double* x, const double* y) {
  double even = 0.0, odd = 0.0;
  int i = 0;
  for (; i + 2 <= n; i += 2) {
    even += x[i] * y[i];
    odd += x[i + 1] * y[i + 1];
  }
  return even + odd + (i < n ? x[i] * y[i] : 0.0);
}

// A matrix stored by rows, which keeps its memory when it is reset.
class Table {
 public:
  Table() = default;
  Table(int rows, int columns) { reset(rows, columns); }

  // Resizes, and fills with zeros.
  void reset(int rows, int columns) {
    rows_ = rows;
    columns_ = columns;
    // Unlike assign(), this compiles to memset.
    data_.clear();
    data_.resize(static_cast<std::size_t>(rows) * columns);
  }
  void reserve(int rows) { data_.reserve(static_cast<std::size_t>(rows) * columns_); }
  // Of zeros.
  void add_rows(int count) { data_.resize(static_cast<std::size_t>(rows_ += count) * columns_); }
  int rows() const { return rows_; }
  int columns() const { return columns_; }
  double* operator[](std::ptrdiff_t row) { return data_.data() + row * columns_; }
  const double* operator[](std::ptrdiff_t row) const { return data_.data() + row * columns_; }

 private:
  int rows_ = 0, columns_ = 0;
  std::vector<double> data_;
};

}  // namespace lagfit

#endif
