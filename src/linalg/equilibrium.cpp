#include "linalg/equilibrium.h"

#define EIGEN_DONT_PARALLELIZE
#define EIGEN_NO_DEBUG
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace lagfit {
namespace {

constexpr double kDependentRow = 1e-11;  // what is left of a row that follows from others
constexpr double kLeastGrowth = 1e-10;   // of the fastest rate

using PivotedQr = Eigen::ColPivHouseholderQR<Eigen::MatrixXd>;

// The states that respond to each other, without those that respond to none of these.
std::vector<int> responsive_states(const Table& jacobian, double slowest) {
  std::vector<int> kept(jacobian.rows());
  std::iota(kept.begin(), kept.end(), 0);
  for (std::vector<int> before; before != kept;) {
    before = kept;
    const auto is_deaf = [&](int i) {
      return std::none_of(before.begin(), before.end(),
                          [&](int j) { return std::fabs(jacobian[i][j]) > slowest; });
    };
    kept.erase(std::remove_if(kept.begin(), kept.end(), is_deaf), kept.end());
  }
  return kept;
}

}  // namespace

struct Equilibrium::Parts {
  Eigen::VectorXd of_kept(const std::vector<double>& all) const {
    Eigen::VectorXd own(length(kept));
    for (int i = 0; i < length(kept); ++i) own[i] = all[kept[i]];
    return own;
  }

  std::vector<int> kept;
  double slowest = 0.0;
  Eigen::MatrixXd jacobian;
  Eigen::VectorXd lengths;       // of its rows
  Eigen::MatrixXd dependencies;  // among those rows, each over its length
  Eigen::MatrixXd basis;         // orthonormal: first the totals, then the moves that keep them
  PivotedQr newton;              // of the rows and the totals
};

Equilibrium::Equilibrium(const Table& jacobian, double slowest)
    : parts_(std::make_unique<Parts>()) {
  Parts& p = *parts_;
  p.slowest = slowest;
  p.kept = responsive_states(jacobian, slowest);
  const int n = length(p.kept);
  if (n == 0) return;
  p.jacobian.resize(n, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) p.jacobian(i, j) = jacobian[p.kept[i]][p.kept[j]];
  }
  p.lengths = p.jacobian.rowwise().norm();
  const Eigen::MatrixXd rows = p.lengths.cwiseInverse().asDiagonal() * p.jacobian;
  p.newton.setThreshold(kDependentRow);
  const Eigen::Index n_totals = n - p.newton.compute(rows).rank();
  if (n_totals == 0) return;
  p.dependencies = Eigen::MatrixXd(p.newton.householderQ()).rightCols(n_totals);
  const Eigen::MatrixXd totals = p.lengths.cwiseInverse().asDiagonal() * p.dependencies;
  p.basis = PivotedQr(totals).householderQ();
  Eigen::MatrixXd both(n + n_totals, n);
  both << rows, p.basis.leftCols(n_totals).transpose();
  p.newton.compute(both);
}

Equilibrium::~Equilibrium() = default;

double Equilibrium::step(std::vector<double>& rates) const {
  const Parts& p = *parts_;
  const int n = length(p.kept);
  Eigen::VectorXd right = Eigen::VectorXd::Zero(n + p.dependencies.cols());
  right.head(n) = -p.of_kept(rates).cwiseQuotient(p.lengths);
  for (int state : p.kept) rates[state] = 0.0;
  double left = 0.0;
  for (double& rate : rates) left += std::fabs(std::exchange(rate, 0.0)) / p.slowest;
  if (n == 0) return left;
  const Eigen::VectorXd found = p.newton.solve(right);
  for (int i = 0; i < n; ++i) rates[p.kept[i]] = found[i];
  return p.dependencies.cols() == 0 ? left
                                    : left + (p.dependencies.transpose() * right.head(n)).norm();
}

double Equilibrium::drift(const std::vector<double>& move) const {
  const Parts& p = *parts_;
  const Eigen::Index n_totals = p.dependencies.cols();
  return n_totals == 0 ? 0.0 : (p.basis.leftCols(n_totals).transpose() * p.of_kept(move)).norm();
}

bool Equilibrium::is_stable() const {
  const Parts& p = *parts_;
  const Eigen::Index n_totals = p.dependencies.cols(), n = length(p.kept) - n_totals;
  if (n == 0) return true;
  Eigen::MatrixXd within = p.jacobian;
  if (n_totals > 0) {
    const Eigen::MatrixXd moves = p.basis.rightCols(n);
    within = moves.transpose() * (p.jacobian * moves);
  }
  const Eigen::VectorXcd roots = Eigen::EigenSolver<Eigen::MatrixXd>(within, false).eigenvalues();
  return roots.real().maxCoeff() <= kLeastGrowth * roots.cwiseAbs().maxCoeff();
}

double Equilibrium::fastest_rate() const {
  return parts_->kept.empty() ? 0.0 : parts_->lengths.maxCoeff();
}

}  // namespace lagfit
