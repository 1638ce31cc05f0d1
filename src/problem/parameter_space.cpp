#include "problem/parameter_space.h"

#include <algorithm>
#include <cmath>

#include "linalg/dense.h"
#include "problem/anchor.h"
#include "problem/tether.h"

namespace lagfit {
namespace {

// A step that ends on a unit's bound can pass it by a rounding error.
double snap_to_bounds(const FreeValue& f, double value, const std::vector<double>& theta,
                      int unit) {
  if (!(value < f.least || value > f.most)) return value;
  double size = (f.link.is_log ? 1.0 : 0.0) + std::fabs(f.offset(unit));
  for (int j = 0; j < f.size(); ++j) {
    size += std::fabs(f.row(unit)[j] * theta[f.first + j]);
  }
  const double bound = value < f.least ? f.least : f.most;
  return std::fabs(value - bound) <= 1e-8 * size * (f.link.is_log ? std::fabs(bound) : 1.0) ? bound
                                                                                            : value;
}

Table widen(const Table& rows, int at, int by) {
  Table wide(rows.rows(), rows.columns() + by);
  for (int i = 0; i < rows.rows(); ++i) {
    std::copy_n(rows[i], at, wide[i]);
    std::copy(rows[i] + at, rows[i] + rows.columns(), wide[i] + at + by);
  }
  return wide;
}

}  // namespace

ParameterSpace ParameterSpace::with_more_shared(const Constraints& bounds) const {
  ParameterSpace wider = *this;
  const int n = length(bounds.lower);
  Constraints& own = wider.constraints;
  wider.n_shared += n;
  own.lower.insert(own.lower.begin() + n_shared, bounds.lower.begin(), bounds.lower.end());
  own.upper.insert(own.upper.begin() + n_shared, bounds.upper.begin(), bounds.upper.end());
  own.equalities = widen(own.equalities, n_shared, n);
  own.inequalities = widen(own.inequalities, n_shared, n);
  return wider;
}

std::vector<int> ParameterSpace::free_values() const {
  std::vector<int> result(free.size());
  std::transform(free.begin(), free.end(), result.begin(), [](auto& f) { return f.value; });
  return result;
}

int ParameterSpace::position(int k, int unit) const {
  return free[k].first + (free[k].own ? n_shared + unit * n_own : 0);
}

double ParameterSpace::linear(const std::vector<double>& theta, int k, int unit) const {
  return dot(free[k].size(), free[k].row(unit), &theta[position(k, unit)]) + free[k].offset(unit);
}

double ParameterSpace::value(const std::vector<double>& theta, int k, int unit) const {
  const FreeValue& f = free[k];
  const double value = f.link.value(linear(theta, k, unit));
  return clamps ? std::min(std::max(value, f.least), f.most)
                : snap_to_bounds(f, value, theta, unit);
}

bool ParameterSpace::allows(const std::vector<double>& theta, int unit) const {
  for (int k = 0; k < n_free(); ++k) {
    const double own = value(theta, k, unit);
    if (!(own >= free[k].least && own <= free[k].most)) return false;
  }
  return true;
}

std::vector<double> ParameterSpace::links(const std::vector<double>& theta, int unit) const {
  std::vector<double> result(free.size());
  for (int k = 0; k < n_free(); ++k) result[k] = linear(theta, k, unit);
  for (int j = 0; length(theta) > size() && j < random->n_terms(); ++j) {
    result[random->varied[j]] += random->deviation(&theta[size()], j, unit);
  }
  return result;
}

void ParameterSpace::fill(const std::vector<double>& theta, int unit,
                          std::vector<double>& values) const {
  for (int k = 0; k < n_free(); ++k) values[free[k].value] = value(theta, k, unit);
  for (int j = 0; length(theta) > size() && j < random->n_terms(); ++j) {
    const FreeValue& f = free[random->varied[j]];
    const double deviation = random->deviation(&theta[size()], j, unit);
    double& own = values[f.value];
    own = f.link.moved(own, deviation);
  }
  for (int j = 0; clamps && length(theta) > size() && j < random->n_terms(); ++j) {
    const FreeValue& f = free[random->varied[j]];
    values[f.value] = std::min(std::max(values[f.value], f.least), f.most);
  }
}

void ParameterSpace::chain(const std::vector<double>& values, int unit, const double* local,
                           double* result) const {
  std::fill_n(result, n_shared + n_own, 0.0);
  for (int k = 0; k < n_free(); ++k) {
    const FreeValue& f = free[k];
    const double slope = local[k] * f.link.slope(values[f.value]);
    if (f.size() == 1) {
      result[position(k, 0)] += slope * *f.row(unit);
    } else {
      add_scaled(f.size(), slope, f.row(unit), result + position(k, 0));
    }
  }
}

void ParameterSpace::add_unit(const std::vector<double>& values, int unit, const double* gradient,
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
    for (int column = 0; column < f.size(); ++column) {
      add_multiple(n_shared, f.row(unit)[column] * f.link.slope(values[f.value]), row.data(),
                   equations.shared[f.first + column]);
    }
  }
}

bool ParameterSpace::is_tied(const FreeValue& value) const {
  for (int row = 0; !value.own && row < constraints.equalities.rows(); ++row) {
    const double* first = constraints.equalities[row] + value.first;
    if (std::any_of(first, first + value.size(), [](double a) { return a != 0.0; })) return true;
  }
  return false;
}

int ParameterSpace::source(int position) const {
  const bool is_own = position >= n_shared;
  const int at = is_own ? (position - n_shared) % n_own : position;
  const auto has_it = [&](const FreeValue& f) {
    return f.own == is_own && at < f.first + f.size();
  };
  return static_cast<int>(std::find_if(free.begin(), free.end(), has_it) - free.begin());
}

bool ParameterSpace::is_unconstrained(int k) const {
  const FreeValue& f = free[k];
  return !f.link.is_log && !f.has_prior && !f.offsets && f.size() == 1 && (f.own || n_units == 1) &&
         !is_tied(f) && std::isinf(constraints.lower[position(k, 0)]) &&
         std::isinf(constraints.upper[position(k, 0)]);
}

// An intercept must be able to make up for the others where their covariates are far from zero.
std::vector<double> ParameterSpace::link_reach(const FreeValue& f) const {
  constexpr double kLongestLinkStep = 3.0;
  std::vector<double> reach(f.size(), kLongestLinkStep);
  double offset = 0.0;
  for (int j = f.size() - 1; j >= 0; --j) {
    double least = INFINITY, most = -INFINITY;
    for (int unit = 0; unit < n_units; ++unit) {
      least = std::min(least, f.row(unit)[j]);
      most = std::max(most, f.row(unit)[j]);
    }
    reach[j] = most > least ? kLongestLinkStep / (most - least)
                            : (kLongestLinkStep + offset) / std::fabs(most);
    offset += reach[j] * std::max({least, -most, 0.0});
  }
  return reach;
}

// The optimiser may rescale all that is not already a logarithm or tied by an equality.
std::vector<Group> ParameterSpace::groups() const {
  std::vector<Group> groups;
  for (int k = 0; k < n_free(); ++k) {
    const FreeValue& f = free[k];
    if (f.link.is_log) groups.push_back({f.first, f.size(), link_reach(f)});
    if (f.link.is_log || is_tied(f)) continue;
    for (int unit = 0; unit < (f.own ? n_units : 1); ++unit) {
      groups.push_back({position(k, unit), f.size()});
    }
  }
  return groups;
}

OptimizerSummary ParameterSpace::minimize(Objective& objective, std::vector<double>& theta,
                                          const OptimizerOptions& options,
                                          const Executor& executor) const {
  const auto run = [&](Objective&& whole) {
    return lagfit::minimize(whole, theta, constraints, groups(), options, executor);
  };
  if (tether) return run(TetheredObjective(objective, *tether));
  if (anchor) return run(AnchoredObjective(objective, *anchor));
  return lagfit::minimize(objective, theta, constraints, groups(), options, executor);
}

}  // namespace lagfit
