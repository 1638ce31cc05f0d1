#include "infer/mixed/variance_chart.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace lagfit {
namespace {

constexpr double kRightAngle = 1.57079632679489661923;
// A coordinate this close to an edge is near it, and is lifted to twice the distance.
constexpr double kNearEdge = 0.25;

}  // namespace

VarianceChart::VarianceChart(const LinearMixed& model, const MixedPoint& point, bool holds_noise)
    : space_(model.space()) {
  if (!holds_noise) add_noise(point.noise);
  n_noise_ = size();
  const Table errors = model.group_errors(point);
  for (int level = 0; level < model.random().n_levels(); ++level) {
    for (const std::vector<int>& members : model.random().levels[level].blocks) {
      add_block(level, members, errors[level]);
    }
  }
  bounds.equalities = Table(0, size());
}

void VarianceChart::add(const Axis& axis, double lower, double upper) {
  axes_.push_back(axis);
  bounds.lower.push_back(lower);
  bounds.upper.push_back(upper);
}

void VarianceChart::add_noise(const NoiseModel& noise) {
  const std::optional<HeldSpread>& held = space_.held_spread;
  for (int v = 0; v < length(space_.noise); ++v) {
    const NoiseSpec& spec = space_.noise[v];
    const bool is_held = held && held->level == kNoLevel && held->first == v;
    if (is_held && held->second == v) {
      add({Kind::scale, v}, std::log(held->value), std::log(held->value));
    } else if (spec.estimates_scale() && spec.pool == v) {
      add({Kind::scale, v}, std::log(noise.least_scale(v)), INFINITY);
    }
    if (!spec.estimates_shape()) continue;
    const double value =
        is_held ? std::clamp(held->value, spec.least_shape(), spec.most_shape()) : 0.0;
    const bool holds_shape = is_held && held->second != v;
    add({Kind::shape, v}, std::log(holds_shape ? value : spec.least_shape()),
        std::log(holds_shape ? value : spec.most_shape()));
  }
}

// Partial correlations with the first member are plain ones, so one that is held comes first. The
// deviations must then keep their signs. A value that the data say nothing of does not vary.
void VarianceChart::add_block(int level, std::vector<int> members, const double* errors) {
  const HeldSpread held = space_.held_spread.value_or(HeldSpread{kNoLevel, 0, 0, 0.0});
  const auto first = std::find(members.begin(), members.end(), held.first);
  const bool is_held = held.level == level && first != members.end();
  const bool holds_angle = is_held && held.first != held.second;
  if (holds_angle) std::iter_swap(members.begin(), first);
  const int block = length(blocks_);
  blocks_.push_back({level, size(), members});
  for (int i = 0; i < length(members); ++i) {
    const Axis axis{Kind::deviation, block, errors[members[i]]};
    const bool is_second = is_held && members[i] == held.second;
    if (axis.error == 0.0 || (is_second && !holds_angle)) {
      const double x = axis.error == 0.0 ? 0.0 : std::asinh(held.value / axis.error);
      add(axis, x, x);
    } else {
      add(axis, holds_angle ? 0.0 : -INFINITY, INFINITY);
    }
    for (int j = 0; j < i; ++j) {
      const bool is_it = holds_angle && is_second && j == 0;
      add({Kind::angle, block}, is_it ? std::asin(held.value) : -INFINITY,
          is_it ? std::asin(held.value) : INFINITY);
    }
  }
}

// By Cholesky's method on the correlations.
void VarianceChart::read_block(const Block& block, const double* factor, double* x) const {
  const std::ptrdiff_t r = space_.random->n_varied();
  const int n = length(block.members);
  const auto covariance = [&](int i, int j) {
    return dot(static_cast<int>(r), factor + r * block.members[i], factor + r * block.members[j]);
  };
  Table root(n, n);
  for (int i = 0, at = block.first; i < n; ++i) {
    const double deviation = std::sqrt(covariance(i, i));
    x[at] = axes_[at].error > 0.0 ? std::asinh(deviation / axes_[at].error) : 0.0;
    ++at;
    double rest = 1.0;
    for (int j = 0; j < i; ++j, ++at) {
      const double correlation = covariance(i, j) / deviation / std::sqrt(covariance(j, j));
      const double partial = (correlation - dot(j, root[i], root[j])) / (root[j][j] * rest);
      x[at] = std::isfinite(partial) ? std::asin(std::clamp(partial, -1.0, 1.0)) : 0.0;
      root[i][j] = rest * std::sin(x[at]);
      rest *= std::cos(x[at]);
    }
    root[i][i] = rest;
  }
}

std::vector<double> VarianceChart::read(const MixedPoint& point) const {
  std::vector<double> x(size());
  const NoiseState& noise = point.noise.state();
  for (int i = 0; i < n_noise_; ++i) {
    x[i] = std::log((axes_[i].kind == Kind::scale ? noise.scale : noise.shape)[axes_[i].index]);
  }
  for (const Block& block : blocks_) {
    read_block(block, point.theta.data() + space_.size() + space_.random->factor_at(block.level),
               x.data());
  }
  for (int i = 0; i < size(); ++i) x[i] = std::clamp(x[i], bounds.lower[i], bounds.upper[i]);
  return x;
}

Constraints VarianceChart::one_sided_bounds() const {
  Constraints result = bounds;
  for (int i = n_noise_; i < size(); ++i) {
    const bool is_angle = axes_[i].kind == Kind::angle;
    result.lower[i] = std::max(result.lower[i], is_angle ? -std::asin(1.0) : 0.0);
    if (is_angle) result.upper[i] = std::min(result.upper[i], std::asin(1.0));
  }
  return result;
}

double VarianceChart::jacobian_loss(const double* x, double* gradient) const {
  double loss = 0.0;
  for (int i = 0; i < size(); ++i) {
    const Kind kind = axes_[i].kind;
    if (kind == Kind::shape) continue;
    const bool is_angle = kind == Kind::angle;
    loss -= kind == Kind::scale ? x[i] : std::log(is_angle ? std::cos(x[i]) : std::cosh(x[i]));
    gradient[i] -= kind == Kind::scale ? 1.0 : (is_angle ? -std::tan(x[i]) : std::tanh(x[i]));
  }
  return loss;
}

void VarianceChart::write_noise(const double* x, NoiseState& noise) const {
  for (int i = 0; i < n_noise_; ++i) {
    const Axis& axis = axes_[i];
    if (axis.kind == Kind::shape) noise.shape[axis.index] = std::exp(x[i]);
    for (int v = 0; axis.kind == Kind::scale && v < length(space_.noise); ++v) {
      if (space_.noise[v].pool == axis.index) noise.scale[v] = std::exp(x[i]);
    }
  }
}

void VarianceChart::write_factors(const double* x, std::vector<double>& theta) const {
  const RandomEffects& random = *space_.random;
  std::fill_n(theta.data() + space_.size(), random.factor_at(random.n_levels()), 0.0);
  for (const Block& block : blocks_) {
    int at = block.first;
    for (int i = 0; i < length(block.members); ++i) {
      double* row = theta.data() + space_.size() + random.factor_at(block.level) +
                    block.members[i] * random.n_varied();
      double rest = axes_[at].error * std::sinh(x[at]);
      ++at;
      for (int j = 0; j < i; ++j, ++at) {
        row[block.members[j]] = rest * std::sin(x[at]);
        rest *= std::cos(x[at]);
      }
      row[block.members[i]] = rest;
    }
  }
}

double VarianceChart::nearest_edge(int i, double x) const {
  if (i < n_noise_ || bounds.lower[i] == bounds.upper[i]) return x;
  const double edge = axes_[i].kind == Kind::deviation
                          ? 0.0
                          : x - std::remainder(x - kRightAngle, 2.0 * kRightAngle);
  return std::fabs(x - edge) < kNearEdge ? edge : x;
}

bool VarianceChart::lift(std::vector<double>& x) const {
  bool is_near = false;
  for (int i = n_noise_; i < size(); ++i) {
    if (bounds.lower[i] == bounds.upper[i]) continue;
    const bool is_angle = axes_[i].kind == Kind::angle;
    if (std::fabs(is_angle ? std::cos(x[i]) : x[i]) >= kNearEdge) continue;
    x[i] =
        is_angle ? std::copysign(kRightAngle - 2.0 * kNearEdge, std::sin(x[i])) : 2.0 * kNearEdge;
    is_near = true;
  }
  return is_near;
}

}  // namespace lagfit
