#include "path/profiling/integral_table.h"

#include <algorithm>

namespace lagfit {

void IntegralTable::attach(const PointSet& points, const GaussRule& rule, int first_unknown) {
  points_ = &points;
  rule_ = &rule;
  first_unknown_ = first_unknown;
}

void IntegralTable::reset(int n_free) {
  rows_.reset(points_->size(), kFirstFree + n_free);
  before_.reset(n_pieces(), rows_.columns());
  node_adjoints_.assign(points_->size(), 0.0);
  piece_adjoints_.assign(n_pieces(), 0.0);
  first_read_.clear();
  read_.clear();
  slopes_.clear();
}

void IntegralTable::add_slope(int node, int unknown, double slope) {
  const int n = rule_->size();
  first_read_.resize(node / n + 1, length(read_));
  const std::size_t at =
      std::find(read_.begin() + first_read_.back(), read_.end(), unknown) - read_.begin();
  if (at == read_.size()) {
    read_.push_back(unknown);
    slopes_.resize(read_.size() * n, 0.0);
  }
  slopes_[at * n + node % n] += slope;
}

void IntegralTable::differentiate(const Position& at, SparseRow& row) const {
  const int n = rule_->size(), first = first_read_[at.piece], end = first_read_[at.piece + 1];
  row.index.assign(read_.begin() + first, read_.begin() + end);
  row.value.clear();
  row.slope.clear();
  for (std::size_t i = first; i < static_cast<std::size_t>(end); ++i) {
    row.value.push_back(dot(n, at.integral.data(), &slopes_[i * n]));
    row.slope.push_back(dot(n, at.value.data(), &slopes_[i * n]));
  }
  if (at.piece == 0) return;
  row.index.push_back(unknown(at.piece));
  row.value.push_back(1.0);
  row.slope.push_back(0.0);
}

void IntegralTable::differentiate(int piece, SparseRow& row) const {
  Position end{piece, {}, {}};
  std::copy_n(&points_->weights[std::size_t{1} * piece * rule_->size()], rule_->size(),
              end.integral.begin());
  differentiate(end, row);
}

void IntegralTable::accumulate() {
  first_read_.resize(n_pieces() + 1, length(read_));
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
