#include "linalg/sparse_lu.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

double reciprocal(double x) { return 1.0 / x; }
std::complex<double> reciprocal(std::complex<double> x) {
  const double scale = 1.0 / std::max(std::fabs(x.real()), std::fabs(x.imag()));
  x *= scale;
  return std::conj(x) * (scale / (x.real() * x.real() + x.imag() * x.imag()));
}

}  // namespace

template <class Scalar>
bool SparseLu<Scalar>::factor(const Elimination& order, Scalar shift, const double* entries) {
  order_ = &order;
  values_.assign(order.columns.size(), 0.0);
  row_.resize(order.rows.size());
  for (std::size_t i = 0; i < order.places.size(); ++i) values_[order.places[i]] = -entries[i];
  const int* columns = order.columns.data();
  Scalar *values = values_.data(), *whole = row_.data();
  for (const Elimination::Row& row : order.rows) {
    for (int at = row.first; at < row.end; ++at) whole[columns[at]] = values[at];
    int products = 0;
    for (int at = row.first; at < row.diagonal; ++at) {
      const Elimination::Row& above = order.rows[order.turn[columns[at]]];
      const Scalar factor = values[at] = product(whole[columns[at]], values[above.diagonal]);
      for (int k = above.diagonal + 1; k < above.end; ++k) {
        whole[columns[k]] -= product(factor, values[k]);
      }
      products += above.end - above.diagonal;
    }
    for (int at = row.diagonal + 1; at < row.end; ++at) values[at] = whole[columns[at]];
    const Scalar inverse = reciprocal(whole[row.index] + shift);
    const bool is_finite = std::isfinite(std::real(inverse) + std::imag(inverse));
    values[row.diagonal] = is_finite ? inverse : 0.0;
    meter_.add(kEntryWork * (products + 2 * (row.end - row.first) + 4));
    if (!is_finite) return false;
  }
  return true;
}

template <class Scalar>
void SparseLu<Scalar>::solve(Scalar* vector) {
  const int* columns = order_->columns.data();
  const Scalar* values = values_.data();
  for (const Elimination::Row& row : order_->rows) {
    Scalar sum = vector[row.index];
    for (int at = row.first; at < row.diagonal; ++at)
      sum -= product(values[at], vector[columns[at]]);
    vector[row.index] = sum;
  }
  for (auto row = order_->rows.rbegin(); row != order_->rows.rend(); ++row) {
    Scalar sum = vector[row->index];
    for (int at = row->end - 1; at > row->diagonal; --at) {
      sum -= product(values[at], vector[columns[at]]);
    }
    vector[row->index] = product(sum, values[row->diagonal]);
  }
  meter_.add(kEntryWork * static_cast<double>(values_.size() + 2 * row_.size()));
}

template <class Scalar>
void SparseLu<Scalar>::solve(Scalar* rows, std::ptrdiff_t width) {
  const auto subtract = [&](int index, int first, int end) {
    Scalar* __restrict to = rows + index * width;
    for (int at = first; at < end; ++at) {
      const Scalar* __restrict from = rows + order_->columns[at] * width;
      const Scalar factor = values_[at];
      std::ptrdiff_t k = 0;
      for (; k + 1 < width; k += 2) {
        to[k] -= product(factor, from[k]);
        to[k + 1] -= product(factor, from[k + 1]);
      }
      if (k < width) to[k] -= product(factor, from[k]);
    }
    meter_.add(0.5 * kEntryWork * static_cast<double>((end - first + 1) * (width + 2)));
  };
  for (const Elimination::Row& row : order_->rows) subtract(row.index, row.first, row.diagonal);
  for (auto row = order_->rows.rbegin(); row != order_->rows.rend(); ++row) {
    subtract(row->index, row->diagonal + 1, row->end);
    const Scalar inverse = values_[row->diagonal];
    Scalar* own = rows + row->index * width;
    for (std::ptrdiff_t k = 0; k < width; ++k) own[k] = product(own[k], inverse);
  }
}

template class SparseLu<double>;
template class SparseLu<std::complex<double>>;

}  // namespace lagfit
