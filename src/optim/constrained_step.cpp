#include "optim/constrained_step.h"

#include <algorithm>
#include <cmath>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// Minimises the damped model over the unknowns that are not held.
class HeldSolver {
 public:
  HeldSolver(const NormalEquations& equations, const std::vector<double>& damping,
             const Table& equalities, const std::vector<char>& held)
      : equations_(equations), damping_(damping), equalities_(equalities), held_(held) {}

  // The slope of the damped model at `step`, with the equalities' share from the last solve().
  std::vector<double> slope(const std::vector<double>& step) const {
    std::vector<double> result = equations_.multiply(step);
    for (int i = 0; i < length(step); ++i) {
      result[i] += equations_.gradient[i] + damping_[i] * step[i];
    }
    for (int row = 0; row < multipliers_.columns(); ++row) {
      add_scaled(equations_.n_shared(), multipliers_[0][row], equalities_[row], result.data());
    }
    return result;
  }

  const double* multipliers() const { return multipliers_[0]; }

  // The move from `step` to the minimum. Each unit's own unknowns are eliminated in turn.
  std::vector<double> solve(const std::vector<double>& step) {
    const int p = equations_.n_shared(), m = equations_.n_own();
    multipliers_.reset(1, 0);
    std::vector<double> move = slope(step);
    for (int i = 0; i < length(move); ++i) move[i] = held_[i] != 0 ? 0.0 : -move[i];
    reduced_ = equations_.shared;
    eliminated_.reset(equations_.own.rows(), p);
    for (int first = 0; first < equations_.own.rows(); first += m) eliminate(first, move);
    solve_shared(move);
    for (int i = 0; i < equations_.own.rows(); ++i) {
      move[p + i] -= dot(p, eliminated_[i], move.data());
    }
    return move;
  }

 private:
  void damp_and_hold(Table& matrix, int first) const {
    for (int i = 0; i < matrix.rows(); ++i) {
      matrix[i][i] += damping_[first + i];
      for (int j = 0; held_[first + i] != 0 && j < matrix.rows(); ++j) {
        matrix[i][j] = matrix[j][i] = 0.0;
      }
    }
  }

  void eliminate(int first, std::vector<double>& move) {
    const int p = equations_.n_shared(), m = equations_.n_own();
    block_.reset(m, m);
    right_.reset(p + 1, m);
    for (int i = 0; i < m; ++i) {
      std::copy_n(equations_.own[first + i], m, block_[i]);
      for (int j = 0; j < p; ++j) right_[j][i] = equations_.cross[first + i][j];
      right_[p][i] = move[p + first + i];
    }
    damp_and_hold(block_, p + first);
    solve_symmetric(block_, right_);
    for (int i = 0; i < m; ++i) {
      const double* cross = equations_.cross[first + i];
      for (int j = 0; j < p; ++j) {
        eliminated_[first + i][j] = right_[j][i];
        add_multiple(p, -right_[j][i], cross, reduced_[j]);
      }
      move[p + first + i] = right_[p][i];
      add_scaled(p, -right_[p][i], cross, move.data());
    }
  }

  // With equalities A h = 0, the multipliers solve (A B^-1 A') mu = A B^-1 r. Adding a multiple of
  // A'A to B changes no solution, and keeps B regular where only the equalities fix the unknowns.
  void solve_shared(std::vector<double>& move) {
    const int p = equations_.n_shared(), q = equalities_.rows();
    right_.reset(q + 1, p);
    for (int row = 0; row < q; ++row) {
      const double* a = equalities_[row];
      double compliance = 0.0;
      for (int j = 0; j < p; ++j) {
        if (equations_.shared[j][j] > 0.0) compliance += a[j] * a[j] / equations_.shared[j][j];
      }
      for (int j = 0; j < p; ++j) {
        add_multiple(p, compliance > 0.0 ? a[j] / compliance : a[j], a, reduced_[j]);
      }
      std::copy_n(a, p, right_[row]);
    }
    std::copy_n(move.data(), p, right_[q]);
    damp_and_hold(reduced_, 0);
    solve_symmetric(reduced_, right_);
    block_.reset(q, q);
    multipliers_.reset(1, q);
    for (int row = 0; row < q; ++row) {
      for (int k = 0; k < q; ++k) block_[row][k] = dot(p, equalities_[row], right_[k]);
      multipliers_[0][row] = dot(p, equalities_[row], right_[q]);
      poll_after(static_cast<double>(p) * q);
    }
    solve_symmetric(block_, multipliers_);
    std::copy_n(right_[q], p, move.data());
    for (int row = 0; row < q; ++row) {
      add_scaled(p, -multipliers_[0][row], right_[row], move.data());
    }
  }

  const NormalEquations& equations_;
  const std::vector<double>& damping_;
  const Table& equalities_;
  const std::vector<char>& held_;
  Table reduced_, eliminated_, block_, right_, multipliers_;
};

// The equalities, and after them the inequalities that a step has run into.
class ActiveRows {
 public:
  ActiveRows(const Constraints& constraints, const std::vector<double>& x)
      : equalities_(constraints.equalities),
        inequalities_(constraints.inequalities),
        x_(x),
        rows_(equalities_) {}

  const Table& rows() const { return rows_; }

  // If `share` of the move from `step` would break an inequality, shortens it and holds that one.
  bool hold_first_met(const std::vector<double>& step, const std::vector<double>& move,
                      double& share) {
    const int p = rows_.columns();
    int met = -1;
    for (int row = 0; row < inequalities_.rows(); ++row) {
      const double* a = inequalities_[row];
      double room = -a[p], rounding = 0.0;
      for (int j = 0; j < p; ++j) {
        room += a[j] * (x_[j] + step[j]);
        rounding += 1e-12 * std::fabs(a[j]) * (std::fabs(x_[j]) + std::fabs(move[j]));
      }
      // A row that depends on those held changes by rounding alone.
      const double fall = -dot(p, a, move.data());
      if (fall <= rounding || std::count(held_.begin(), held_.end(), row) > 0) continue;
      if (std::max(room, 0.0) < share * fall) {
        share = std::max(room, 0.0) / fall;
        met = row;
      }
    }
    if (met < 0) return false;
    held_.push_back(met);
    gather();
    return true;
  }

  // Lets go of an inequality that pulls the step towards itself, if there is one.
  bool release_one(const double* multipliers) {
    if (held_.empty()) return false;
    const double* first = multipliers + equalities_.rows();
    const double* strongest = std::max_element(first, first + length(held_));
    if (*strongest <= 0.0) return false;
    held_.erase(held_.begin() + (strongest - first));
    gather();
    return true;
  }

 private:
  void gather() {
    const int q = equalities_.rows(), p = equalities_.columns();
    rows_.reset(q + length(held_), p);
    for (int row = 0; row < rows_.rows(); ++row) {
      std::copy_n(row < q ? equalities_[row] : inequalities_[held_[row - q]], p, rows_[row]);
    }
  }

  const Table& equalities_;
  const Table& inequalities_;
  const std::vector<double>& x_;
  Table rows_;
  std::vector<int> held_;
};

}  // namespace

std::vector<double> constrained_step(const NormalEquations& equations,
                                     const std::vector<double>& damping,
                                     const std::vector<double>& x, const Constraints& constraints) {
  const int n = equations.size();
  std::vector<double> step(n, 0.0), low(n), high(n);
  std::vector<char> held(n);
  for (int i = 0; i < n; ++i) {
    low[i] = constraints.lower[i] - x[i];
    high[i] = constraints.upper[i] - x[i];
    held[i] = static_cast<char>(low[i] >= 0.0 || high[i] <= 0.0);
  }
  ActiveRows active(constraints, x);
  HeldSolver solver(equations, damping, active.rows(), held);
  const int n_rounds = 20 + (constraints.inequalities.rows() > 0 ? 10 : 3) * equations.n_shared();
  for (int round = 0; round < n_rounds; ++round) {
    const std::vector<double> move = solver.solve(step);
    double share = 1.0;
    int blocking = -1;
    for (int i = 0; i < n; ++i) {
      const double room = (move[i] < 0.0 ? low[i] : high[i]) - step[i];
      if (held[i] == 0 && move[i] != 0.0 && room / move[i] < share) {
        share = room / move[i];
        blocking = i;
      }
    }
    const bool meets_row = active.hold_first_met(step, move, share);
    add_scaled(n, share, move.data(), step.data());
    if (meets_row) continue;
    if (blocking >= 0) {
      step[blocking] = move[blocking] < 0.0 ? low[blocking] : high[blocking];
      held[blocking] = 1;
      continue;
    }
    const std::vector<double> slope = solver.slope(step);
    bool released = false;
    for (int i = 0; i < n; ++i) {
      if (held[i] != 0 &&
          (slope[i] < 0.0 ? step[i] < high[i] : slope[i] > 0.0 && step[i] > low[i])) {
        held[i] = 0;
        released = true;
      }
    }
    if (!released && !active.release_one(solver.multipliers())) break;
  }
  return step;
}

// One more unknown, the share of each shortfall that is forgiven, makes x a feasible start at one.
// A steep price then drives that share to zero.
void move_inside(std::vector<double>& x, const Constraints& constraints) {
  const Table& rows = constraints.inequalities;
  if (rows.rows() == 0) return;
  const int p = rows.columns() - 1;
  std::vector<double> point(x.begin(), x.begin() + p), size(p, 0.0);
  Constraints relaxed{{constraints.lower.begin(), constraints.lower.begin() + p},
                      {constraints.upper.begin(), constraints.upper.begin() + p},
                      Table(constraints.equalities.rows(), p + 1),
                      Table(rows.rows(), p + 2)};
  for (int row = 0; row < relaxed.equalities.rows(); ++row) {
    std::copy_n(constraints.equalities[row], p, relaxed.equalities[row]);
  }
  double worst = 0.0;
  for (int row = 0; row < rows.rows(); ++row) {
    const double shortfall = std::max(rows[row][p] - dot(p, rows[row], x.data()), 0.0);
    std::copy_n(rows[row], p, relaxed.inequalities[row]);
    relaxed.inequalities[row][p] = shortfall;
    relaxed.inequalities[row][p + 1] = rows[row][p];
    if (shortfall > 1e-12 * std::fabs(rows[row][p])) worst = std::max(worst, shortfall);
    for (int j = 0; j < p; ++j) size[j] = std::max(size[j], std::fabs(rows[row][j]));
  }
  if (worst == 0.0) return;
  point.push_back(1.0);
  relaxed.lower.push_back(0.0);
  relaxed.upper.push_back(2.0);
  NormalEquations distance;
  distance.reset(p + 1, 0, 0);
  for (int j = 0; j < p; ++j) {
    distance.shared[j][j] = std::pow((size[j] > 0.0 ? size[j] : 1.0) / worst, 2);
  }
  distance.shared[p][p] = 1.0;
  distance.gradient[p] = 1e5;
  const std::vector<double> step =
      constrained_step(distance, std::vector<double>(p + 1, 0.0), point, relaxed);
  for (int j = 0; j < p; ++j) {
    x[j] = std::clamp(x[j] + step[j], constraints.lower[j], constraints.upper[j]);
  }
}

}  // namespace lagfit
