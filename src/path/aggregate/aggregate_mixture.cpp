#include "path/aggregate/aggregate_mixture.h"

#include <utility>

#include "solve/ensemble.h"

namespace lagfit {

Table project_ensemble(const double* members, int cells, const std::vector<Table>& weights) {
  double points = 1.0;
  for (const Table& axis : weights) points *= axis.columns();
  check_ensemble_size(points * cells);
  int outer = static_cast<int>(points), products = 1;
  Table partial;
  for (const Table& axis : weights) {
    outer /= axis.columns();
    const int inner = cells * products;
    check_ensemble_size(static_cast<double>(outer) * axis.rows() * inner);
    Table next(outer * axis.rows(), inner);
    for (int block = 0; block < outer; ++block) {
      for (int k = 0; k < axis.rows(); ++k) {
        for (int j = 0; j < axis.columns(); ++j) {
          if (axis[k][j] == 0.0) continue;
          add_scaled(inner, axis[k][j], members + (block * axis.columns() + j) * inner,
                     next[block * axis.rows() + k]);
        }
      }
    }
    partial = std::move(next);
    members = partial[0];
    products *= axis.rows();
  }
  Table result(cells, products);
  for (int k = 0; k < products; ++k) {
    for (int cell = 0; cell < cells; ++cell) result[cell][k] = members[k * cells + cell];
  }
  return result;
}

Mixture::Mixture(const std::vector<Distribution>& distributions, int series,
                 const std::vector<double>& values, const std::vector<int>& column)
    : weights_(distributions.empty() ? 1 : distributions.front().index.size(), 1.0) {
  for (int k = 0; k < length(weights_); ++k) {
    const auto position = [&](const Distribution& of) {
      return of.first[series % of.first.size()] + of.index[k];
    };
    for (const Distribution& own : distributions) {
      weights_[k] *= values[position(own)];
      if (column[position(own)] < 0) continue;
      double slope = 1.0;
      for (const Distribution& other : distributions) {
        if (&other != &own) slope *= values[position(other)];
      }
      if (slope != 0.0) partials_.push_back({k, column[position(own)], slope});
    }
  }
}

}  // namespace lagfit
