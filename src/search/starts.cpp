#include "search/starts.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <tuple>

#include "search/settings.h"

namespace lagfit {
namespace {

double reach_of(Origin origin) {
  return std::log(origin == Origin::given ? kGivenReach : kGuessedReach);
}

// Of one free value. A start of zero says nothing.
Surprise departure(const SearchTask& task, const std::vector<double>& theta, int k) {
  const double from = task.theta[task.space.position(k, 0)], to = theta[task.space.position(k, 0)];
  if (task.values[k].origin == Origin::held) return {};
  if (task.space.free[k].link.is_log) return {false, std::fabs(to - from)};
  if (from == 0.0) return {};
  if (task.values[k].may_be_negative) {
    return {false, std::fabs(to - from) / std::max(std::fabs(from), task.values[k].typical)};
  }
  return {to / from < 0.0, std::fabs(std::log(std::fabs(to / from) + 1e-30))};
}

// Point number `index` of a sequence that fills the cube from -1 to 1, with a coordinate for each
// free value that is not held. The sequence is additive, with steps that are powers of a
// generalised golden ratio (Roberts 2018), and each point is followed by its opposite.
std::vector<double> spread(const SearchTask& task, int index) {
  const std::vector<int> moved = task.guidance().sized;
  const double n = length(moved);
  double ratio = 2.0, step = 1.0;
  for (int round = 0; round < 30; ++round) ratio = std::pow(1.0 + ratio, 1.0 / (n + 1.0));
  const int pair = index / 2 + 1;
  std::vector<double> point(task.values.size(), 0.0);
  for (int k : moved) {
    step /= ratio;
    point[k] = (2.0 * std::fmod(0.5 + pair * step, 1.0) - 1.0) * (index % 2 == 0 ? 1.0 : -1.0);
  }
  return point;
}

// The task's start, with each free value that is not held moved to target(k, value) in every unit.
std::vector<double> rescale(const SearchTask& task,
                            const std::function<double(int, double)>& target) {
  std::vector<double> theta = task.theta;
  for (int unit = 0; unit < (task.space.n_own > 0 ? task.space.n_units : 1); ++unit) {
    for (int k = 0; k < task.space.n_free(); ++k) {
      const FreeValue& free = task.space.free[k];
      if (task.values[k].origin == Origin::held || (unit > 0 && !free.own)) continue;
      const double from = task.space.value(task.theta, k, unit), to = target(k, from);
      const int first = task.space.position(k, unit);
      for (int i = first; i < first + (free.link.is_log || from == 0.0 ? 1 : free.size()); ++i) {
        const double moved = free.link.is_log ? theta[i] + std::log(to / from)
                             : from == 0.0    ? to
                                              : theta[i] * to / from;
        theta[i] =
            std::clamp(moved, task.space.constraints.lower[i], task.space.constraints.upper[i]);
      }
    }
  }
  move_inside(theta, task.space.constraints);
  return theta;
}

}  // namespace

std::vector<double> scatter(const SearchTask& task, int index) {
  const std::vector<double> point = spread(task, index);
  return rescale(task, [&](int k, double value) {
    return index / 2 % 2 == 0 || value == 0.0
               ? std::copysign(task.values[k].typical, value) * std::pow(kGuessedReach, point[k])
               : value * std::exp(reach_of(task.values[k].origin) * point[k]);
  });
}

std::vector<double> jostle(const SearchTask& task, int index, double reach) {
  const std::vector<double> point = spread(task, index);
  return rescale(task, [&](int k, double value) { return value * std::pow(reach, point[k]); });
}

std::vector<std::vector<double>> exchanges(const SearchTask& task, int most) {
  std::vector<std::tuple<double, int, int>> pairs;
  for (int a = 0; a < task.space.n_free(); ++a) {
    for (int b = 0; task.values[a].origin != Origin::held && b < a; ++b) {
      const double gap = std::fabs(std::log(task.values[a].typical / task.values[b].typical));
      if (task.values[b].origin != Origin::held && gap < std::log(kLikeSize))
        pairs.emplace_back(gap, a, b);
    }
  }
  std::sort(pairs.begin(), pairs.end());
  pairs.resize(std::min(length(pairs), most));
  std::vector<std::vector<double>> starts;
  for (const auto& pair : pairs) {
    const int a = std::get<1>(pair), b = std::get<2>(pair);
    const double ratio = task.space.value(task.theta, b, 0) / task.space.value(task.theta, a, 0);
    if (!(ratio > 0.0 && std::isfinite(ratio))) continue;
    starts.push_back(rescale(task, [&](int k, double value) {
      return value * (k == a ? ratio : k == b ? 1.0 / ratio : 1.0);
    }));
  }
  return starts;
}

std::vector<std::vector<double>> reflections(const SearchTask& task, int most) {
  std::vector<std::vector<double>> starts;
  for (int flipped = 0; flipped < task.space.n_free() && length(starts) < most; ++flipped) {
    if (task.values[flipped].origin == Origin::held || task.space.free[flipped].link.is_log ||
        task.space.constraints.lower[task.space.position(flipped, 0)] >= 0.0) {
      continue;
    }
    starts.push_back(rescale(task, [&](int k, double) {
      return k == flipped ? -task.values[k].typical : task.values[k].typical;
    }));
  }
  return starts;
}

std::vector<std::vector<double>> beyond_pole(const SearchTask& task) {
  std::vector<double> escapes(task.space.free.size(), 0.0);
  double least = INFINITY;
  for (int k = 0; k < task.space.n_free(); ++k) {
    const double escape =
        std::log(std::fabs(task.space.value(task.theta, k, 0)) / task.values[k].typical);
    if (task.values[k].origin == Origin::held || task.space.free[k].link.is_log ||
        !std::isfinite(escape) || std::fabs(escape) < std::log(kGuessedReach)) {
      continue;
    }
    escapes[k] = escape;
    least = std::min(least, std::fabs(escape));
  }
  if (std::isinf(least)) return {};
  return {rescale(task, [&](int k, double value) {
    const double back = std::copysign(least - std::log(kGivenReach), escapes[k]);
    return escapes[k] == 0.0 ? value : -value * std::exp(-back);
  })};
}

std::vector<double> with_delays(const SearchTask& task, const std::vector<double>& theta,
                                double factor) {
  return rescale(task, [&](int k, double value) {
    return task.values[k].is_delay ? factor * task.space.value(theta, k, 0) : value;
  });
}

std::vector<double> with_given_values(const SearchTask& task, std::vector<double> theta) {
  for (int k = 0; k < task.space.n_free(); ++k) {
    if (task.values[k].origin != Origin::given) continue;
    for (int unit = 0; unit < (task.space.free[k].own ? task.space.n_units : 1); ++unit) {
      const int first = task.space.position(k, unit);
      std::copy_n(&task.theta[first], task.space.free[k].size(), &theta[first]);
    }
  }
  return theta;
}

Surprise surprise(const SearchTask& task, const std::vector<double>& theta) {
  Surprise sum;
  for (int k = 0; k < task.space.n_free(); ++k) {
    const Surprise own = departure(task, theta, k);
    sum.changes_sign = sum.changes_sign || own.changes_sign;
    sum.farthest = std::max(sum.farthest, own.distance);
    sum.distance += (task.values[k].origin == Origin::given ? 1.0 : kGuessWeight) * own.distance;
  }
  return sum;
}

bool is_within_reach(const SearchTask& task, const std::vector<double>& theta) {
  for (int k = 0; k < task.space.n_free(); ++k) {
    const Surprise own = departure(task, theta, k);
    if (own.changes_sign || own.distance > reach_of(task.values[k].origin)) return false;
  }
  return true;
}

}  // namespace lagfit
