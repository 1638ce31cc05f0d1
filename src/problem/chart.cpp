#include "problem/chart.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

namespace lagfit {
namespace {

using Kind = Spread::Kind;

constexpr double kRightAngle = 1.57079632679489661923;
// A coordinate this close to an edge is near it, and is lifted to twice the distance.
constexpr double kNearEdge = 0.25;
// Of a typical square: below it, a prior's slope is taken to be what it is there.
constexpr double kLeastSquare = 1e-8;

}  // namespace

double Spread::value(double x) const {
  if (kind == Kind::angle) return std::sin(x);
  if (kind == Kind::deviation) return size * std::sinh(x);
  return is_squared ? std::sqrt(x) : std::exp(x);
}

double Spread::slope(double x) const {
  if (kind == Kind::angle) return std::cos(x);
  if (kind == Kind::deviation) return size * std::cosh(x);
  return is_squared ? 0.5 / std::sqrt(x) : std::exp(x);
}

double Spread::coordinate(double value) const {
  if (kind == Kind::angle) return std::asin(std::clamp(value, -1.0, 1.0));
  if (kind == Kind::deviation) return size > 0.0 ? std::asinh(value / size) : 0.0;
  return is_squared ? value * value : std::log(value);
}

std::vector<Centring> list_centrings(const Problem& problem, const ParameterSpace& space,
                                     int level) {
  const auto names_it = [&](const Prior& prior) {
    return prior.target == Prior::Target::deviation && prior.index == level;
  };
  if ((space.held_spread && space.held_spread->level == level) ||
      std::any_of(problem.priors.begin(), problem.priors.end(), names_it)) {
    return {};
  }
  const RandomEffects& random = *space.random;
  std::vector<Centring> centrings;
  for (const std::vector<int>& members : random.levels[level].blocks) {
    for (int a : members) {
      for (int b : members) {
        Centring centring{a, b, 0.0};
        bool is_pair = a != b && random.varied[a] == random.varied[b];
        for (int unit = 0; is_pair && unit < space.n_units; ++unit) {
          is_pair = random.slopes[unit][a] == 1.0;
          centring.mean += random.slopes[unit][b] / space.n_units;
        }
        if (is_pair) centrings.push_back(centring);
      }
    }
  }
  return centrings;
}

void centre_factor(const std::vector<Centring>& centrings, double sign, int n_terms,
                   double* factor) {
  for (const Centring& c : centrings) {
    add_scaled(n_terms, sign * c.mean, factor + c.slope * n_terms, factor + c.intercept * n_terms);
  }
}

Chart::Chart(const Problem& problem, const ParameterSpace& space)
    : problem_(&problem), space_(space), n_shared_(space.n_shared), n_unknowns_(space.size()) {}

void Chart::add(Spread spread, double lower, double upper) {
  spreads_.push_back(spread);
  bounds_.lower.push_back(lower);
  bounds_.upper.push_back(upper);
  bounds_.equalities = Table(0, n_spreads());
}

// Makes room in the space for the spreads from `first` on.
void Chart::widen(int first) {
  space_ = space_.with_more_shared({{bounds_.lower.begin() + first, bounds_.lower.end()},
                                    {bounds_.upper.begin() + first, bounds_.upper.end()},
                                    {}});
}

std::optional<PriorDensity> Chart::find_prior(Prior::Target target, int index, int member) const {
  for (const Prior& prior : problem_->priors) {
    if (prior.target == target && prior.index == index && prior.member == member) {
      return prior.density;
    }
  }
  return std::nullopt;
}

// `level` is how a profile would name it.
void Chart::add_noise_spread(const Spread& spread, int level, double lower, double upper) {
  const std::optional<HeldSpread>& held = space_.held_spread;
  if (held && held->level == level && held->first == spread.index) {
    lower = upper = std::clamp(held->value, lower, upper);
  }
  add(spread, spread.coordinate(lower), spread.coordinate(upper));
}

void Chart::add_noise(const NoiseModel& noise, const std::vector<double>& levels) {
  for (int state = 0; state < length(levels); ++state) {
    if (levels[state] == 0.0) continue;
    add_noise_spread({Kind::level, state, true, levels[state] * levels[state],
                      find_prior(Prior::Target::level, state, 0)},
                     kProcessLevel, 0.0, INFINITY);
  }
  for (int v = 0; v < length(space_.noise); ++v) {
    const NoiseSpec& spec = space_.noise[v];
    if (spec.estimates_scale() && spec.pool == v) {
      const double least = noise.least_scale(v);
      add_noise_spread(
          {Kind::scale, v, !levels.empty(), std::pow(least / kNoisyFloor, 2), spec.prior}, kNoLevel,
          least, INFINITY);
    }
    if (spec.estimates_shape()) {
      add({Kind::shape, v, false, 1.0}, std::log(spec.least_shape()), std::log(spec.most_shape()));
    }
  }
  n_noise_ = n_spreads();
  widen(0);
  Table ones(space_.n_units, 1);
  std::fill_n(ones[0], ones.rows(), 1.0);
  const auto design = std::make_shared<const Table>(std::move(ones));
  for (int a = 0; a < n_noise_; ++a) {
    space_.free.push_back({0, false, n_shared_ + a, {}, -INFINITY, INFINITY, design});
  }
}

void Chart::add_effects(const Table& errors) {
  for (int level = 0; level < space_.random->n_levels(); ++level) {
    for (const std::vector<int>& members : space_.random->levels[level].blocks) {
      add_block(level, members, errors[level]);
    }
    centrings_.push_back(list_centrings(*problem_, space_, level));
  }
  widen(n_noise_);
}

// Partial correlations with the first member are plain ones, so one that is held comes first. The
// deviations must then keep their signs. A value that the data say nothing of does not vary.
void Chart::add_block(int level, std::vector<int> members, const double* errors) {
  const HeldSpread held = space_.held_spread.value_or(HeldSpread{kNoLevel, 0, 0, 0.0});
  const auto first = std::find(members.begin(), members.end(), held.first);
  const bool is_held = held.level == level && first != members.end();
  const bool holds_angle = is_held && held.first != held.second;
  if (holds_angle) std::iter_swap(members.begin(), first);
  const int block = length(blocks_);
  blocks_.push_back({level, n_spreads(), members});
  const auto hold = [&](const Spread& spread) {
    add(spread, spread.coordinate(held.value), spread.coordinate(held.value));
  };
  for (int i = 0; i < length(members); ++i) {
    const Spread deviation{Kind::deviation, block, false, errors[members[i]],
                           find_prior(Prior::Target::deviation, level, members[i])};
    const bool is_second = is_held && members[i] == held.second;
    if (deviation.size == 0.0 || (is_second && !holds_angle)) {
      hold(deviation);
    } else {
      add(deviation, holds_angle ? 0.0 : -INFINITY, INFINITY);
    }
    for (int j = 0; j < i; ++j) {
      const Spread angle{Kind::angle, block};
      holds_angle&& is_second&& j == 0 ? hold(angle) : add(angle, -INFINITY, INFINITY);
    }
  }
}

void Chart::drop_own() {
  std::vector<FreeValue>& free = space_.free;
  free.resize(free.size() - n_noise_);
  free.erase(std::remove_if(free.begin(), free.end(), [](const FreeValue& f) { return f.own; }),
             free.end());
  space_.n_own = 0;
  space_.constraints.lower.resize(space_.n_shared);
  space_.constraints.upper.resize(space_.n_shared);
}

// By Cholesky's method on the correlations.
void Chart::read_block(const Block& block, const double* factor, double* x) const {
  const std::ptrdiff_t r = space_.random->n_terms();
  const int n = length(block.members);
  const auto covariance = [&](int i, int j) {
    return dot(static_cast<int>(r), factor + r * block.members[i], factor + r * block.members[j]);
  };
  Table root(n, n);
  for (int i = 0, at = block.first; i < n; ++i) {
    const double deviation = std::sqrt(covariance(i, i));
    x[at] = spreads_[at].coordinate(deviation);
    ++at;
    double rest = 1.0;
    for (int j = 0; j < i; ++j, ++at) {
      const double correlation = covariance(i, j) / deviation / std::sqrt(covariance(j, j));
      const double partial = (correlation - dot(j, root[i], root[j])) / (root[j][j] * rest);
      x[at] = std::isfinite(partial) ? spreads_[at].coordinate(partial) : 0.0;
      root[i][j] = rest * std::sin(x[at]);
      rest *= std::cos(x[at]);
    }
    root[i][i] = rest;
  }
}

double Chart::read_noise(int a, const NoiseState& noise) const {
  const Spread& spread = spreads_[a];
  const std::vector<double>& values = spread.kind == Kind::level   ? noise.levels
                                      : spread.kind == Kind::scale ? noise.scale
                                                                   : noise.shape;
  return spread.coordinate(values[spread.index]);
}

std::vector<double> Chart::read(const std::vector<double>& theta, const NoiseState& noise) const {
  std::vector<double> x(theta.begin(), theta.begin() + n_shared_);
  x.resize(n_shared_ + n_spreads());
  double* spreads = x.data() + n_shared_;
  for (int a = 0; a < n_noise_; ++a) spreads[a] = read_noise(a, noise);
  for (const Block& block : blocks_) {
    const int r = space_.random->n_terms();
    const double* first = theta.data() + n_unknowns_ + space_.random->factor_at(block.level);
    std::vector<double> factor(first, first + r * r);
    centre_factor(centrings_[block.level], 1.0, r, factor.data());
    read_block(block, factor.data(), spreads);
  }
  for (int a = 0; a < n_spreads(); ++a) {
    spreads[a] = std::clamp(spreads[a], bounds_.lower[a], bounds_.upper[a]);
  }
  x.insert(x.end(), theta.begin() + n_shared_, theta.end());
  if (!blocks_.empty()) x.resize(space_.size());
  return x;
}

void Chart::write_unknowns(const std::vector<double>& x, std::vector<double>& theta) const {
  if (blocks_.empty()) theta.resize(x.size() - n_spreads());
  std::copy_n(x.begin(), n_shared_, theta.begin());
  std::copy(x.begin() + n_shared_ + n_spreads(), x.end(), theta.begin() + n_shared_);
  if (!blocks_.empty()) write_factors(x.data() + n_shared_, theta);
}

void Chart::write_noise(int a, double x, NoiseState& noise) const {
  const Spread& spread = spreads_[a];
  if (spread.kind == Kind::level) noise.levels[spread.index] = spread.value(x);
  if (spread.kind == Kind::shape) noise.shape[spread.index] = spread.value(x);
  for (int v = 0; spread.kind == Kind::scale && v < length(space_.noise); ++v) {
    if (space_.noise[v].pool == spread.index) noise.scale[v] = spread.value(x);
  }
}

void Chart::write_noise(const double* x, NoiseState& noise) const {
  for (int a = 0; a < n_noise_; ++a) write_noise(a, x[a], noise);
}

void Chart::write_factors(const double* x, std::vector<double>& theta) const {
  for (const Block& block : blocks_) {
    const int r = space_.random->n_terms();
    double* factor = theta.data() + n_unknowns_ + space_.random->factor_at(block.level);
    int at = block.first;
    for (int i = 0; i < length(block.members); ++i) {
      double* row = factor + block.members[i] * r;
      std::fill_n(row, r, 0.0);
      double rest = spreads_[at].value(x[at]);
      ++at;
      for (int j = 0; j < i; ++j, ++at) {
        row[block.members[j]] = rest * std::sin(x[at]);
        rest *= std::cos(x[at]);
      }
      row[block.members[i]] = rest;
    }
  }
  for (int level = 0; level < length(centrings_); ++level) {
    centre_factor(centrings_[level], -1.0, space_.random->n_terms(),
                  theta.data() + n_unknowns_ + space_.random->factor_at(level));
  }
}

void Chart::add_priors(const double* x, NormalEquations& equations) const {
  for (int a = 0; a < n_spreads(); ++a) {
    const Spread& spread = spreads_[a];
    if (!spread.prior) continue;
    const double at = spread.is_squared ? std::max(x[a], kLeastSquare * spread.size) : x[a];
    const Loss loss = spread.prior->loss(std::fabs(spread.value(at)));
    const double slope = std::copysign(spread.slope(at), spread.value(at));
    equations.gradient[n_shared_ + a] += loss.slope * slope;
    equations.shared[n_shared_ + a][n_shared_ + a] += loss.weight * slope * slope;
  }
}

double Chart::jacobian_loss(const double* x, double* gradient) const {
  double loss = 0.0;
  for (int a = 0; a < n_spreads(); ++a) {
    const Spread& spread = spreads_[a];
    if (spread.kind == Kind::shape || bounds_.lower[a] == bounds_.upper[a]) continue;
    loss -= std::log(spread.slope(x[a]));
    if (spread.kind == Kind::angle) {
      gradient[a] += std::tan(x[a]);
    } else if (spread.kind == Kind::deviation) {
      gradient[a] -= std::tanh(x[a]);
    } else {
      gradient[a] += spread.is_squared ? 0.5 / x[a] : -1.0;
    }
  }
  return loss;
}

Constraints Chart::one_sided_bounds() const {
  Constraints result = space_.constraints;
  for (int a = n_noise_; a < n_spreads(); ++a) {
    const bool is_angle = spreads_[a].kind == Kind::angle;
    double &lower = result.lower[n_shared_ + a], &upper = result.upper[n_shared_ + a];
    lower = std::max(lower, is_angle ? -kRightAngle : 0.0);
    if (is_angle) upper = std::min(upper, kRightAngle);
  }
  return result;
}

double Chart::nearest_edge(int a, double x) const {
  if (a < n_noise_ || bounds_.lower[a] == bounds_.upper[a]) return x;
  const double edge = spreads_[a].kind == Kind::deviation
                          ? 0.0
                          : x - std::remainder(x - kRightAngle, 2.0 * kRightAngle);
  return std::fabs(x - edge) < kNearEdge ? edge : x;
}

bool Chart::lift(std::vector<double>& x) const {
  bool is_near = false;
  for (int a = n_noise_; a < n_spreads(); ++a) {
    if (bounds_.lower[a] == bounds_.upper[a]) continue;
    const bool is_angle = spreads_[a].kind == Kind::angle;
    if (std::fabs(is_angle ? std::cos(x[a]) : x[a]) >= kNearEdge) continue;
    x[a] =
        is_angle ? std::copysign(kRightAngle - 2.0 * kNearEdge, std::sin(x[a])) : 2.0 * kNearEdge;
    is_near = true;
  }
  return is_near;
}

}  // namespace lagfit
