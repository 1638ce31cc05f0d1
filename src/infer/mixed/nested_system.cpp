#include "infer/mixed/nested_system.h"

#include <algorithm>
#include <cmath>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// result = a b
void multiply(const Table& a, const Table& b, Table& result) {
  result.reset(a.rows(), b.columns());
  for (int i = 0; i < a.rows(); ++i) {
    for (int k = 0; k < a.columns(); ++k) add_scaled(b.columns(), a[i][k], b[k], result[i]);
  }
}

// to += from - taken * matrix
void add_rest(const Table& from, const Table& taken, const Table& matrix, Table& to) {
  const int n = matrix.rows();
  for (int i = 0; i < from.rows(); ++i) {
    for (int j = 0; j < n; ++j) to[i][j] += from[i][j] - dot(n, taken[i], matrix[j]);
  }
}

}  // namespace

void NestedSystem::start(const Cluster& cluster, const RandomEffects& random, const double* tail,
                         int n_own, int n_borders) {
  const int r = random.n_varied();
  cluster_ = &cluster;
  n_ = r + n_own;
  nodes_.resize(std::max(nodes_.size(), cluster.nodes.size()));
  for (int i = 0; i < length(cluster.nodes); ++i) {
    Node& node = nodes_[i];
    const int level = cluster.nodes[i].level;
    node.matrix.reset(n_, n_);
    node.border.reset(n_borders, n_);
    node.factor.reset(n_, level == kNoLevel ? n_own : r);
    if (level != kNoLevel) std::copy_n(tail + random.factor_at(level), r * r, node.factor[0]);
  }
}

double NestedSystem::eliminate(Node& node, bool has_prior) {
  const int m = node.factor.columns();
  multiply(node.matrix, node.factor, product_);
  pivots_.reset(m, m);
  row_.resize(m);
  for (int a = 0; a < m; ++a) {
    for (int i = 0; i < n_; ++i) add_scaled(m, node.factor[i][a], product_[i], pivots_[a]);
    row_[a] = pivots_[a][a] += has_prior ? 1.0 : 0.0;
  }
  node.weights = node.factor;
  solve_symmetric(pivots_, node.weights);
  for (int a = 0; a < m; ++a)
    is_definite_ = is_definite_ && (pivots_[a][a] > 0.0 || row_[a] == 0.0);
  node.gain.reset(n_, n_);
  for (int i = 0; i < n_; ++i) {
    for (int j = 0; j < n_; ++j) node.gain[i][j] = dot(m, node.weights[i], node.factor[j]);
  }
  return log_determinant(pivots_);
}

double NestedSystem::reduce(Table* corner) {
  is_definite_ = true;
  double log_determinant = 0.0;
  for (int i = 0; i < length(cluster_->nodes); ++i) {
    Node& node = nodes_[i];
    const int parent = cluster_->nodes[i].parent;
    log_determinant += eliminate(node, i >= cluster_->n_units);
    multiply(node.border, node.gain, passed_);
    for (int a = 0; corner != nullptr && a < corner->rows(); ++a) {
      for (int b = 0; b < corner->rows(); ++b)
        (*corner)[a][b] -= dot(n_, passed_[a], node.border[b]);
      poll_after(corner->rows() * n_);
    }
    if (parent < 0) continue;
    add_rest(node.border, passed_, node.matrix, nodes_[parent].border);
    multiply(node.matrix, node.gain, passed_);
    add_rest(node.matrix, passed_, node.matrix, nodes_[parent].matrix);
  }
  return log_determinant;
}

double NestedSystem::marginal_information(int node, int j) const {
  const Node& at = nodes_[node];
  double result = at.matrix[j][j];
  for (int i = 0; i < n_; ++i) result -= at.matrix[j][i] * dot(n_, at.gain[i], at.matrix[j]);
  return result;
}

void NestedSystem::expand() {
  for (int i = length(cluster_->nodes) - 1; i >= 0; --i) {
    Node& node = nodes_[i];
    if (const int parent = cluster_->nodes[i].parent; parent >= 0) {
      node.move = nodes_[parent].move;
    } else {
      node.move.reset(node.border.rows(), n_);
    }
    node.scores.assign(node.factor.columns(), 0.0);
    row_.resize(n_);
    for (int a = 0; a < node.border.rows(); ++a) {
      for (int j = 0; j < n_; ++j)
        row_[j] = node.border[a][j] + dot(n_, node.matrix[j], node.move[a]);
      for (int j = 0; j < n_; ++j) {
        add_scaled(n_, -row_[j], node.gain[j], node.move[a]);
        if (a == 0) add_scaled(length(node.scores), -row_[j], node.weights[j], node.scores.data());
      }
    }
  }
}

// For the covariance P of its parent's move, a node's is (I - KA) P (I - KA)' + K.
void NestedSystem::find_covariance() {
  for (int i = length(cluster_->nodes) - 1; i >= 0; --i) {
    Node& node = nodes_[i];
    node.covariance = node.gain;
    const int parent = cluster_->nodes[i].parent;
    if (parent < 0) continue;
    multiply(node.gain, node.matrix, passed_);
    for (int j = 0; j < n_; ++j) passed_[j][j] -= 1.0;
    multiply(passed_, nodes_[parent].covariance, product_);
    for (int a = 0; a < n_; ++a) {
      for (int b = 0; b < n_; ++b) node.covariance[a][b] += dot(n_, product_[a], passed_[b]);
    }
  }
}

double NestedSystem::effect_variance(int node, int j) const {
  const Node& at = nodes_[node];
  double variance = at.gain[j][j];
  const int parent = cluster_->nodes[node].parent;
  if (parent < 0) return variance;
  std::vector<double> follows(n_);
  for (int i = 0; i < n_; ++i) follows[i] = dot(n_, at.gain[j], at.matrix[i]);
  for (int i = 0; i < n_; ++i) {
    variance += follows[i] * dot(n_, nodes_[parent].covariance[i], follows.data());
  }
  return variance;
}

}  // namespace lagfit
