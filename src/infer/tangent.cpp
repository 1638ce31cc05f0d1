#include "infer/tangent.h"

#include <algorithm>
#include <utility>

#include "linalg/square.h"

namespace lagfit {
namespace {

void to_links(const ParameterSpace& space, const std::vector<double>& values, double* row) {
  for (int k = 0; k < space.n_free(); ++k) {
    row[k] *= space.free[k].link.slope(values[space.free[k].value]);
  }
}

double* new_row(Tangent& tangent, int width, int owner, double error, double precision) {
  if (tangent.unit.empty()) tangent.slopes.reset(0, width);
  tangent.slopes.add_rows(1);
  tangent.residual.push_back(error);
  tangent.unit.push_back(owner);
  tangent.precision.push_back(precision);
  return tangent.slopes[tangent.slopes.rows() - 1];
}

}  // namespace

void Tangent::add_row(const ParameterSpace& space, const std::vector<double>& values, int owner,
                      const double* local, double root_weight, double error, bool is_plain) {
  double* row = new_row(*this, space.n_free(), owner, error, is_plain ? root_weight : 0.0);
  add_scaled(space.n_free(), root_weight, local, row);
  to_links(space, values, row);
}

void Tangent::add_cluster(int owner, const Table& information,
                          const std::vector<double>& gradient) {
  const int n = information.rows();
  Table bordered(n + 1, n + 1);
  for (int j = 0; j < n; ++j) {
    std::copy_n(information[j], n, bordered[j]);
    bordered[j][n] = bordered[n][j] = -gradient[j];
  }
  const Table root = root_rows(std::move(bordered));
  for (int i = 0; i < root.rows(); ++i) {
    std::copy_n(root[i], n, new_row(*this, n, owner, root[i][n], 0.0));
  }
}

void Tangent::add_unit(const ParameterSpace& space, const std::vector<double>& values, int owner,
                       const Table& information, const std::vector<double>& gradient) {
  const int first = length(unit);
  add_cluster(owner, information, gradient);
  for (int i = first; i < length(unit); ++i) to_links(space, values, slopes[i]);
}

}  // namespace lagfit
