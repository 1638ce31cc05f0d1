// Seconds per factorisation and solve: ours beside the fastest of Eigen's, with the largest gap
// between their solutions. bench/linalg.R builds and runs it.
#include <Eigen/Dense>
#include <Eigen/Sparse>
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <functional>
#include <string>
#include <vector>

#include "linalg/band_matrix.h"
#include "linalg/dense.h"
#include "linalg/sparse_lu.h"

namespace {

using namespace lagfit;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Sparse = Eigen::SparseMatrix<double>;
using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
// Leaves its solution in the vector.
using Job = std::function<void(VectorXd&)>;

// The least processor time of five rounds.
double seconds(const Job& job, VectorXd& solution) {
  double best = INFINITY;
  for (int round = 0, calls = 1; round < 5;) {
    const std::clock_t began = std::clock();
    for (int call = 0; call < calls; ++call) job(solution);
    const double took = static_cast<double>(std::clock() - began) / CLOCKS_PER_SEC;
    if (took < 0.01) {
      calls *= 4;
    } else {
      best = std::min(best, took / calls);
      ++round;
    }
  }
  return best;
}

void compare(const std::string& name, const Job& ours,
             const std::vector<std::pair<const char*, Job>>& peers) {
  VectorXd solution, theirs;
  const double our_time = seconds(ours, solution);
  for (const auto& [peer, job] : peers) {
    const double time = seconds(job, theirs);
    std::printf("%s\t%s\t%g\t%g\t%g\n", name.c_str(), peer, our_time, time,
                (solution - theirs).norm() / theirs.norm());
  }
}

// Random within `bandwidth` of the diagonal, and far from singular.
MatrixXd banded(int n, int bandwidth) {
  MatrixXd a = MatrixXd::Random(n, n);
  for (int j = 0; j < n; ++j) {
    for (int i = 0; i < n; ++i) a(i, j) *= std::abs(i - j) <= bandwidth;
    a(j, j) += 2.0 + 2.0 * std::sqrt(bandwidth);
  }
  return a;
}

void symmetric(int n) {
  const MatrixXd a = banded(n, n).selfadjointView<Eigen::Upper>();
  const VectorXd b = VectorXd::Random(n);
  Table matrix(n, n), right(1, n);
  Eigen::LLT<MatrixXd> llt(n);
  Eigen::LDLT<MatrixXd> ldlt(n);
  compare("Symmetric system of " + std::to_string(n),
          [&](VectorXd& x) {
            std::copy_n(a.data(), a.size(), matrix[0]);
            std::copy_n(b.data(), n, right[0]);
            solve_symmetric(matrix, right);
            x = VectorXd::Map(right[0], n);
          },
          {{"LLT", [&](VectorXd& x) { x = llt.compute(a).solve(b); }},
           {"LDLT", [&](VectorXd& x) { x = ldlt.compute(a).solve(b); }}});
}

void least_squares(int n) {
  const MatrixXd a = MatrixXd::Random(2 * n, n + 1);
  const std::vector<double> negligible(n, 0.0);
  Table columns(n + 1, 2 * n);
  Eigen::HouseholderQR<MatrixXd> qr(2 * n, n);
  compare("Least squares in " + std::to_string(n),
          [&](VectorXd& x) {
            std::copy_n(a.data(), a.size(), columns[0]);
            substitute_back(columns, triangulate(columns, negligible), n);
            x = VectorXd::Map(columns[n], n);
          },
          {{"HouseholderQR", [&](VectorXd& x) { x = qr.compute(a.leftCols(n)).solve(a.col(n)); }}});
}

// Both extend the root of the identity by 20 rows.
void root(int n) {
  const MatrixXd rows = MatrixXd::Random(n, 20);
  std::vector<std::vector<double>> identity(n, std::vector<double>(n)), ours;
  for (int i = 0; i < n; ++i) identity[i][i] = 1.0;
  const Eigen::LLT<MatrixXd> start(MatrixXd::Identity(n, n));
  Eigen::LLT<MatrixXd> llt;
  compare("Updates of a root of " + std::to_string(n),
          [&](VectorXd& x) {
            ours = identity;
            for (int j = 0; j < rows.cols(); ++j) extend_root(ours, {&rows(0, j), &rows(0, j) + n});
            x = VectorXd::Map(ours[0].data(), n);
          },
          {{"LLT::rankUpdate", [&](VectorXd& x) {
              llt = start;
              for (int j = 0; j < rows.cols(); ++j) llt.rankUpdate(rows.col(j));
              x = llt.matrixLLT().col(0);
            }}});
}

void band(int n, int bandwidth) {
  const MatrixXd a = banded(n, bandwidth).selfadjointView<Eigen::Upper>();
  const Sparse sparse = a.sparseView();
  const VectorXd b = VectorXd::Random(n);
  BandMatrix given, matrix;
  given.reset(n, bandwidth);
  for (int i = 0; i < n; ++i) std::copy_n(&a(i, i), std::min(bandwidth + 1, n - i), given[i]);
  Eigen::SimplicialLDLT<Sparse, Eigen::Upper, Eigen::NaturalOrdering<int>> ldlt;
  ldlt.analyzePattern(sparse);
  compare("Band of " + std::to_string(n) + ", " + std::to_string(bandwidth) + " wide",
          [&](VectorXd& x) {
            matrix = given;
            matrix.factorize();
            x = b;
            matrix.solve(x.data());
          },
          {{"SimplicialLDLT", [&](VectorXd& x) {
              ldlt.factorize(sparse);
              x = ldlt.solve(b);
            }}});
}

void shifted(int n, int bandwidth) {
  const MatrixXd a = banded(n, bandwidth);
  SparsePattern pattern;
  std::vector<double> jacobian;
  for (int i = 0; i < n; ++i) {
    std::vector<int> row;
    for (int j = std::max(i - bandwidth, 0); j < std::min(i + bandwidth + 1, n); ++j) {
      row.push_back(j);
      jacobian.push_back((i == j ? 1.0 : 0.0) - a(i, j));
    }
    pattern.add_row(row);
  }
  const Elimination order(pattern);
  const Sparse sparse = a.sparseView();
  const VectorXd b = VectorXd::Random(n);
  const Executor executor;
  WorkMeter meter;
  meter.start(executor);
  SparseLu<double> ours(meter);
  Eigen::PartialPivLU<MatrixXd> lu(n);
  Eigen::SparseLU<Sparse> sparse_lu;
  sparse_lu.analyzePattern(sparse);
  compare((bandwidth < n ? "Tridiagonal Jacobian of " : "Full Jacobian of ") + std::to_string(n),
          [&](VectorXd& x) {
            ours.factor(order, 1.0, jacobian.data());
            x = b;
            ours.solve(x.data());
          },
          {{"PartialPivLU", [&](VectorXd& x) { x = lu.compute(a).solve(b); }},
           {"SparseLU", [&](VectorXd& x) {
              sparse_lu.factorize(sparse);
              x = sparse_lu.solve(b);
            }}});
}

}  // namespace

int main() {
  for (const int n : {2, 10, 40, 200, 2000}) symmetric(n);
  for (const int n : {5, 40, 200, 1000}) least_squares(n);
  for (const int n : {5, 40, 500}) root(n);
  band(100, 3);
  band(2000, 11);
  band(2000, 200);
  for (const int n : {2, 10, 40, 200}) shifted(n, n);
  for (const int n : {10, 40, 200, 1000}) shifted(n, 1);
}
