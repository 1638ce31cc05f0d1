#include "optim/simplex.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// A column that the others explain to within this share of its size depends on them.
constexpr double kDependent = 1e-13;

double norm(int n, const double* x) { return std::sqrt(dot(n, x, x)); }

// The same problem with no more equations than unknowns.
Table compress(Table columns) {
  const int p = columns.rows() - 1;
  if (columns.columns() <= p) return columns;
  triangulate(columns, std::vector<double>(p, 0.0));
  Table square(p + 1, p);
  for (int j = 0; j <= p; ++j) std::copy_n(columns[j], p, square[j]);
  return square;
}

// Within a group, mass moves between each unknown and the largest one, which is its pivot.
class SimplexSearch {
 public:
  SimplexSearch(Table columns, const std::vector<int>& group, std::vector<double>& x)
      : columns_(compress(std::move(columns))),
        n_(columns_.columns()),
        p_(length(x)),
        group_(group),
        x_(x),
        pivots_(*std::max_element(group.begin(), group.end()) + 1) {
    for (int j = 0; j < p_; ++j) sizes_.push_back(norm(n_, columns_[j]));
  }

  // Gives each group's mass to its smallest column, which keeps the first residual small.
  void move_to_vertex() {
    std::vector<int> smallest(pivots_.size(), -1);
    for (int j = 0; j < p_; ++j) {
      int& best = smallest[group_[j]];
      if (best < 0 || sizes_[j] < sizes_[best]) best = j;
    }
    for (int j = 0; j < p_; ++j) {
      if (j != smallest[group_[j]]) x_[smallest[group_[j]]] += std::exchange(x_[j], 0.0);
    }
  }

  // An unknown whose entry gains nothing waits until another's does, so no face is visited twice.
  bool run(const Executor& executor) {
    double best = minimize_on_face(-1, executor);
    std::vector<char> waits(p_, 0);
    for (int iteration = 0; iteration < 100 * (p_ + 10); ++iteration) {
      const int entering = steepest_at_zero(waits);
      if (entering < 0) return true;
      const double reached = minimize_on_face(entering, executor);
      if (reached < best) {
        best = reached;
        std::fill(waits.begin(), waits.end(), 0);
      }
      waits[entering] = 1;
    }
    return false;
  }

 private:
  void refresh() {
    residual_.assign(columns_[p_], columns_[p_] + n_);
    std::fill(pivots_.begin(), pivots_.end(), -1);
    for (int j = 0; j < p_; ++j) {
      if (x_[j] > 0.0) add_scaled(n_, -x_[j], columns_[j], residual_.data());
      int& pivot = pivots_[group_[j]];
      if (pivot < 0 || x_[j] > x_[pivot]) pivot = j;
    }
  }

  int pivot_of(int j) const { return pivots_[group_[j]]; }

  void direction(int j, double* to) const {
    std::copy_n(columns_[j], n_, to);
    add_scaled(n_, -1.0, columns_[pivot_of(j)], to);
  }

  int steepest_at_zero(const std::vector<char>& waits) const {
    std::vector<double> along(n_);
    int steepest = -1;
    double most = 0.0;
    for (int j = 0; j < p_; ++j) {
      if (x_[j] > 0.0 || waits[j] != 0 || x_[pivot_of(j)] == 0.0) continue;
      direction(j, along.data());
      const double slope = dot(n_, along.data(), residual_.data()) / norm(n_, along.data());
      if (slope > most) {
        most = slope;
        steepest = j;
      }
    }
    return steepest;
  }

  // The least-squares step of the positive unknowns and of `entering`, if that is not -1.
  std::vector<double> face_step(int entering) const {
    std::vector<int> moving;
    for (int j = 0; j < p_; ++j) {
      if (x_[j] > 0.0 && j != pivot_of(j)) moving.push_back(j);
    }
    if (entering >= 0) moving.push_back(entering);
    const int m = length(moving);
    Table face(m + 1, n_);
    std::vector<double> negligible(m), step(p_, 0.0);
    for (int k = 0; k < m; ++k) {
      direction(moving[k], face[k]);
      negligible[k] = kDependent * (sizes_[moving[k]] + sizes_[pivot_of(moving[k])]);
    }
    std::copy(residual_.begin(), residual_.end(), face[m]);
    const std::vector<int> kept = triangulate(face, negligible);
    substitute_back(face, kept, m);
    for (int row = length(kept) - 1; row >= 0; --row) {
      const int j = moving[kept[row]];
      step[j] = face[m][row];
      step[pivot_of(j)] -= step[j];
    }
    return step;
  }

  // Steps towards the minimum on the face, dropping each unknown that reaches zero on the way.
  // Returns the norm of the residual.
  double minimize_on_face(int entering, const Executor& executor) {
    refresh();
    for (int blocker = 0; blocker >= 0; entering = -1) {
      executor.poll();
      const std::vector<double> step = face_step(entering);
      double share = 1.0;
      blocker = -1;
      for (int j = 0; j < p_; ++j) {
        if (x_[j] + share * step[j] < 0.0) {
          share = -x_[j] / step[j];
          blocker = j;
        }
      }
      for (int j = 0; j < p_; ++j) x_[j] = std::max(x_[j] + share * step[j], 0.0);
      if (blocker >= 0) x_[blocker] = 0.0;
      refresh();
    }
    return norm(n_, residual_.data());
  }

  const Table columns_;
  const int n_, p_;
  const std::vector<int>& group_;
  std::vector<double>& x_;
  std::vector<int> pivots_;  // per group
  std::vector<double> sizes_, residual_;
};

}  // namespace

bool simplex_least_squares(Table columns, const std::vector<int>& group, bool is_near,
                           std::vector<double>& x, const Executor& executor) {
  if (x.empty()) return true;
  SimplexSearch search(std::move(columns), group, x);
  if (!is_near) search.move_to_vertex();
  return search.run(executor);
}

}  // namespace lagfit
