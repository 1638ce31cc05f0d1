#include "infer/mixed/cluster_system.h"

namespace lagfit {

void ClusterSystem::load(int node, const LocalModel& model, bool with_own) {
  const ParameterSpace& space = blocks_.space;
  const int unit = cluster_->units[node], first = node * n_inner();
  for (int term = 0; term < terms_.rows(); ++term) {
    add_scaled(width(), blocks_.random.slopes[unit][term], terms_[term],
               loadings_[first + blocks_.term_row[term]]);
  }
  for (int own = 1; own <= space.n_own; ++own) {
    const int k = blocks_.inner[n_inner() - own], at = space.position(k, unit);
    const bool is_held = !with_own ||
                         (model.at[k] <= space.constraints.lower[at] && model.gradient[k] >= 0.0) ||
                         (model.at[k] >= space.constraints.upper[at] && model.gradient[k] <= 0.0);
    loadings_[first + n_inner() - own][width() - own] = is_held ? 0.0 : 1.0;
  }
}

bool ClusterSystem::factorize(const Cluster& cluster, const std::vector<LocalModel>& units,
                              const std::vector<double>& theta, Form form) {
  const RandomEffects& random = blocks_.random;
  const int r = random.n_terms(), n = n_inner(), w = width();
  cluster_ = &cluster;
  terms_.reset(r, w);
  for (int c = 0; c < w - blocks_.space.n_own; ++c) {
    const auto [level, term] = blocks_.columns[c];
    const double* factor = &theta[blocks_.space.size() + random.factor_at(level)];
    for (int row = 0; row < r; ++row) terms_[row][c] = factor[row * r + term];
  }
  loadings_.reset(length(cluster.units) * n, w);
  matrix_.reset(cluster.shape->pattern);
  for (int node = 0; node < length(cluster.units); ++node) {
    const LocalModel& model = units[cluster.units[node]];
    load(node, model, form.with_own);
    product_.reset(n, w);
    for (int a = 0; a < n; ++a) {
      for (int b = 0; b < n; ++b) {
        add_scaled(w, curvature(model, form.exact, blocks_.inner[a], blocks_.inner[b]),
                   loading(node, b), product_[a]);
      }
    }
    const int* places = entries(node);
    for (int a = 0; a < n; ++a) {
      const double* row = loading(node, a);
      for (int c = 0; c < w; ++c) {
        if (row[c] == 0.0) continue;
        for (int d = 0; d <= c; ++d) matrix_[places[c * w + d]] += row[c] * product_[a][d];
      }
    }
  }
  for (int i = 0; i < cluster.size(); ++i) {
    if (!blocks_.is_own(cluster.places[i])) matrix_[cluster.shape->diagonal[i]] += 1.0;
  }
  if (!matrix_.factorize()) return false;
  // A score's prior keeps its pivot at one or more, unless a huge variance has lost that to
  // rounding.
  for (int i = 0; !form.exact && i < cluster.size(); ++i) {
    const double inverse = matrix_.inverse_pivot(i);
    if (!blocks_.is_own(cluster.places[i]) && !(inverse > 0.0 && inverse < 1.5)) return false;
  }
  return true;
}

void ClusterSystem::add_pull(int node, const double* local, double* latent, int stride) const {
  const int* at = columns(node);
  for (int a = 0; a < n_inner(); ++a) {
    const double by = local[blocks_.inner[a]], *row = loading(node, a);
    for (int c = 0; c < width(); ++c) latent[at[c] * stride] += by * row[c];
  }
}

void ClusterSystem::add_move(int node, const double* latent, double* local, int stride) const {
  const int* at = columns(node);
  for (int a = 0; a < n_inner(); ++a) {
    const double* row = loading(node, a);
    double sum = 0.0;
    for (int c = 0; c < width(); ++c) sum += row[c] * latent[at[c] * stride];
    local[blocks_.inner[a]] += sum;
  }
}

void ClusterSystem::project(int node, const double* rows, int n_rows, int level,
                            Table& result) const {
  const int w = width();
  const int* places = entries(node);
  const auto counts = [&](int c) { return level == kNoLevel || blocks_.columns[c].level == level; };
  result.reset(n_rows, n_rows);
  for (int a = 0; a < n_rows; ++a) {
    for (int d = 0; d < w; ++d) {
      if (!counts(d)) continue;
      double sum = 0.0;
      for (int c = 0; c < w; ++c) {
        if (counts(c)) sum += rows[a * w + c] * inverse_[places[c * w + d]];
      }
      for (int b = 0; b < n_rows; ++b) result[a][b] += sum * rows[b * w + d];
    }
  }
}

void ClusterSystem::unit_covariance(int node, Table& result) const {
  project(node, loading(node, 0), n_inner(), kNoLevel, result);
}

void ClusterSystem::term_covariance(int node, Table& result, int level) const {
  project(node, terms_[0], terms_.rows(), level, result);
}

}  // namespace lagfit
