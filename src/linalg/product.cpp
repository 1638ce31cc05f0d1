// Eigen's headers are slow to compile, so only this file and spectrum.cpp include them.
#define EIGEN_DONT_PARALLELIZE
#define EIGEN_NO_DEBUG
#include <Eigen/Core>
#include <algorithm>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// The side of a tile. The product of two takes a few milliseconds.
constexpr int kTile = 256;

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Stride = Eigen::OuterStride<>;
using Source = Eigen::Map<const Matrix, Eigen::Unaligned, Stride>;
using Target = Eigen::Map<Matrix, Eigen::Unaligned, Stride>;

}  // namespace

void add_product(int rows, int depth, int columns, double factor, Corner<const double> a,
                 Corner<const double> b, Corner<double> to) {
  for (int i = 0; i < rows; i += kTile) {
    for (int k = 0; k < depth; k += kTile) {
      const Source left(a.at(i, k), std::min(kTile, rows - i), std::min(kTile, depth - k),
                        Stride(a.stride));
      if (left.isZero(0.0)) continue;
      for (int j = 0; j < columns; j += kTile) {
        const Source right(b.at(k, j), left.cols(), std::min(kTile, columns - j), Stride(b.stride));
        if (right.isZero(0.0)) continue;
        Target(to.at(i, j), left.rows(), right.cols(), Stride(to.stride)).noalias() +=
            factor * left * right;
        poll_after(static_cast<double>(left.rows() * right.size()));
      }
    }
  }
}

}  // namespace lagfit
