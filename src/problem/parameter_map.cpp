#include "problem/parameter_map.h"

#include <algorithm>
#include <cmath>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// A step that ends on a unit's bound can pass it by a rounding error.
double snap_to_bounds(const FreeValue& f, double value, const std::vector<double>& theta,
                      int unit) {
  if (!(value < f.least || value > f.most)) return value;
  double size = f.log_link ? 1.0 : 0.0;
  for (int j = 0; j < f.design.columns(); ++j) {
    size += std::fabs(f.design[unit][j] * theta[f.first + j]);
  }
  const double bound = value < f.least ? f.least : f.most;
  return std::fabs(value - bound) <= 1e-8 * size * (f.log_link ? std::fabs(bound) : 1.0) ? bound
                                                                                         : value;
}

}  // namespace

std::vector<int> ParameterMap::free_values() const {
  std::vector<int> result(free.size());
  std::transform(free.begin(), free.end(), result.begin(), [](auto& f) { return f.value; });
  return result;
}

int ParameterMap::position(int k, int unit) const {
  return free[k].first + (free[k].own ? n_shared + unit * n_own : 0);
}

std::vector<double> ParameterMap::values(const std::vector<double>& theta, int unit) const {
  std::vector<double> result = fixed;
  for (int k = 0; k < n_free(); ++k) {
    const FreeValue& f = free[k];
    const double linear = dot(f.design.columns(), f.design[unit], &theta[position(k, unit)]);
    const double value = f.log_link ? std::exp(linear) : linear;
    result[f.value] =
        clamps ? std::min(std::max(value, f.least), f.most) : snap_to_bounds(f, value, theta, unit);
  }
  return result;
}

bool ParameterMap::allows(const std::vector<double>& values) const {
  return std::all_of(free.begin(), free.end(), [&](const FreeValue& f) {
    return values[f.value] >= f.least && values[f.value] <= f.most;
  });
}

void ParameterMap::chain(const std::vector<double>& values, int unit, const double* local,
                         double* result) const {
  std::fill_n(result, n_shared + n_own, 0.0);
  for (int k = 0; k < n_free(); ++k) {
    const FreeValue& f = free[k];
    add_scaled(f.design.columns(), local[k] * (f.log_link ? values[f.value] : 1.0), f.design[unit],
               result + position(k, 0));
  }
}

void ParameterMap::add_unit(const std::vector<double>& values, int unit, const double* gradient,
                            const Table& matrix, NormalEquations& equations) const {
  std::vector<double> row(n_shared + n_own);
  chain(values, unit, gradient, row.data());
  add_scaled(n_shared, 1.0, row.data(), equations.gradient.data());
  std::copy_n(row.data() + n_shared, n_own, equations.gradient.begin() + n_shared + unit * n_own);
  for (int k = 0; k < n_free(); ++k) {
    const FreeValue& f = free[k];
    chain(values, unit, matrix[k], row.data());
    if (f.own) {
      std::copy_n(row.data(), n_shared, equations.cross[unit * n_own + f.first]);
      std::copy_n(row.data() + n_shared, n_own, equations.own[unit * n_own + f.first]);
      continue;
    }
    for (int column = 0; column < f.design.columns(); ++column) {
      add_multiple(n_shared, f.design[unit][column] * (f.log_link ? values[f.value] : 1.0),
                   row.data(), equations.shared[f.first + column]);
    }
  }
}

std::vector<Group> ParameterMap::groups(const Table& equalities) const {
  std::vector<Group> result;
  for (int k = 0; k < n_free(); ++k) {
    const FreeValue& f = free[k];
    bool tied = false;
    for (int row = 0; !f.own && row < equalities.rows(); ++row) {
      const double* first = equalities[row] + f.first;
      tied =
          tied || std::any_of(first, first + f.design.columns(), [](double a) { return a != 0; });
    }
    for (int unit = 0; !tied && !f.log_link && unit < (f.own ? n_units : 1); ++unit) {
      result.push_back({position(k, unit), f.design.columns()});
    }
  }
  return result;
}

}  // namespace lagfit
