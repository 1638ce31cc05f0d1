#include "infer/reset_scan.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

constexpr int kPointsPerValue = 32;
constexpr double kReach = 8.0;  // a factor

// The shared free values that are in a reset, and can move by themselves.
std::vector<int> list_scanned(const Problem& problem, const ParameterSpace& space) {
  std::vector<NodeId> roots;
  for (const Reset& reset : problem.system.resets)
    roots.insert(roots.end(), {reset.condition, reset.value, reset.delay});
  const std::vector<int> used = problem.system.graph.leaves(roots, Op::parameter);
  std::vector<int> scanned;
  for (int k = 0; k < space.n_free() && space.constraints.equalities.rows() == 0; ++k) {
    if (!space.free[k].own && std::binary_search(used.begin(), used.end(), space.free[k].value)) {
      scanned.push_back(k);
    }
  }
  return scanned;
}

}  // namespace

void keep_beginnings(const Problem& problem, double share, NoiseModel& noise) {
  for (const Unit& unit : problem.units) {
    for (const Observations& series : unit.series) {
      for (int i = static_cast<int>(std::ceil(share * series.size())); i < series.size(); ++i) {
        noise.leave_out(series.first + i);
      }
    }
  }
}

// Each value takes steps that are the root of another whole number, which fills the cube evenly.
void scan_resets(const Problem& problem, const Task& task, Likelihood& likelihood,
                 std::vector<double>& theta, const Executor& executor) {
  const ParameterSpace& space = task.space;
  const std::vector<int> scanned = list_scanned(problem, space);
  double least = likelihood.evaluate(theta).value_or(INFINITY);
  std::vector<double> trial = theta;
  for (int point = 1; point <= kPointsPerValue * length(scanned) && !executor.is_spent(); ++point) {
    for (int j = 0; j < length(scanned); ++j) {
      const int at = space.free[scanned[j]].first;
      const double step = j == 0 ? 0.5 * (1.0 + std::sqrt(5.0)) : std::sqrt(4.0 * j - 2.0);
      const double shift = std::log(kReach) * (2.0 * std::fmod(point * step, 1.0) - 1.0);
      const double moved = space.free[scanned[j]].link.is_log ? task.theta[at] + shift
                                                              : task.theta[at] * std::exp(shift);
      trial[at] = std::clamp(moved, space.constraints.lower[at], space.constraints.upper[at]);
    }
    if (const double value = likelihood.evaluate(trial).value_or(INFINITY); value < least) {
      least = value;
      theta = trial;
    }
  }
}

}  // namespace lagfit
