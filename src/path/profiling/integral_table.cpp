#include "path/profiling/integral_table.h"

#include <algorithm>

namespace lagfit {

void IntegralTable::reset(int n_free, int n_coefficients) {
  const PointSet& points = *points_;
  n_free_ = n_free;
  const int n_pieces = points.size() / rule_->size();
  rows_.reset(points.size(), first_coefficient() + n_coefficients);
  before_.reset(n_pieces, rows_.columns());
  node_adjoints_.assign(points.size(), 0.0);
  piece_adjoints_.assign(n_pieces, 0.0);
}

void IntegralTable::accumulate() {
  for (int piece = 1; piece < before_.rows(); ++piece) {
    std::copy_n(before_[piece - 1], before_.columns(), before_[piece]);
    for (int node = (piece - 1) * rule_->size(); node < piece * rule_->size(); ++node) {
      add_scaled(rows_.columns(), points_->weights[node], rows_[node], before_[piece]);
    }
  }
}

IntegralTable::Position IntegralTable::locate(double time) const {
  const std::vector<double>& edges = points_->piece_edges;
  Position at{};
  if (time < edges.front()) return at;
  at.piece =
      static_cast<int>(std::upper_bound(edges.begin(), edges.end() - 1, time) - edges.begin() - 1);
  const double width = edges[at.piece + 1] - edges[at.piece];
  rule_->interpolate((time - edges[at.piece]) / width, at.value.data(), at.integral.data());
  for (int i = 0; i < rule_->size(); ++i) at.integral[i] *= width;
  return at;
}

void IntegralTable::integral(const Position& at, int first, int count, double* result) const {
  std::copy_n(before_[at.piece] + first, count, result);
  for (int i = 0; i < rule_->size(); ++i) {
    add_scaled(count, at.integral[i], rows_[at.piece * rule_->size() + i] + first, result);
  }
}

void IntegralTable::integrand(const Position& at, int first, int count, double* result) const {
  std::fill_n(result, count, 0.0);
  for (int i = 0; i < rule_->size(); ++i) {
    add_scaled(count, at.value[i], rows_[at.piece * rule_->size() + i] + first, result);
  }
}

void IntegralTable::add_adjoint(const Position& at, double slope) {
  piece_adjoints_[at.piece] += slope;
  for (int i = 0; i < rule_->size(); ++i) {
    node_adjoints_[at.piece * rule_->size() + i] += slope * at.integral[i];
  }
}

void IntegralTable::gather_adjoints() {
  double later = 0.0;
  for (int piece = before_.rows() - 1; piece >= 0; --piece) {
    for (int node = piece * rule_->size(); node < (piece + 1) * rule_->size(); ++node) {
      node_adjoints_[node] += later * points_->weights[node];
    }
    later += piece_adjoints_[piece];
  }
}

}  // namespace lagfit
