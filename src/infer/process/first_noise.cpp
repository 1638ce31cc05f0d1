#include "infer/process/first_noise.h"

#include <algorithm>
#include <cmath>

#include "infer/likelihood.h"

namespace lagfit {
namespace {

// The shares of the mean square change that the levels and the sigmas each begin with.
constexpr double kLevelShare = 0.25, kSigmaShare = 0.1;

// Root mean squares of a variable, on its family's scale: of its values and of their changes.
struct Sizes {
  double value, change;
};

Sizes measure(const Problem& problem, const NoiseModel& noise, int v) {
  double values = 0.0, changes = 0.0, n = 0.0, pairs = 0.0;
  for (const Unit& unit : problem.units) {
    for (int i = unit.series[v].first; i < unit.series[v].end(); ++i) {
      values += (noise.y(i) * noise.y(i) - values) / ++n;
      if (i == unit.series[v].first) continue;
      changes += (std::pow(noise.y(i) - noise.y(i - 1), 2) - changes) / ++pairs;
    }
  }
  return {values > 0.0 ? std::sqrt(values) : 1.0,
          changes > 0.0 ? std::sqrt(changes) : noise.spread(v)};
}

}  // namespace

std::vector<double> guess_levels(const NoisyPlan& plan, const Task& task, const NoiseModel& noise) {
  const Problem& problem = plan.problem;
  std::vector<double> relative(problem.n_variables()), sizes(problem.n_variables());
  for (int v = 0; v < problem.n_variables(); ++v) {
    const Sizes own = measure(problem, noise, v);
    const bool is_logged = problem.space.noise[v].family->on_log_scale;
    relative[v] = is_logged ? own.change : own.change / own.value;
    sizes[v] = is_logged ? 0.0 : own.value;
  }
  for (int i = 0; i < noise.size(); ++i) {
    double& size = sizes[problem.variable[i]];
    if (noise.family(i).on_log_scale)
      size = size > 0.0 ? std::min(size, std::exp(noise.y(i))) : std::exp(noise.y(i));
  }
  const std::vector<double> values = problem.values(task.theta, 0);
  std::vector<double> levels(plan.n_states(), 0.0);
  for (int state : plan.noisy) {
    const int v = problem.variable_of(state);
    double size = v >= 0 ? sizes[v] : std::fabs(values[problem.system.layout.initial[state]]);
    if (!(size > 0.0)) size = problem.state_sizes.empty() ? 1.0 : problem.state_sizes[state];
    levels[state] = (plan.is_logged(state) ? 1.0 : size) * relative[std::max(v, 0)] *
                    std::sqrt(kLevelShare / plan.options.spacing);
  }
  return levels;
}

NoiseModel first_noise(const NoisyPlan& plan, const Task& task) {
  const Problem& problem = plan.problem;
  NoiseModel noise = noise_of(problem, task, kNoisyFloor);
  if (task.is_warm()) return noise;
  NoiseState state = noise.state();
  state.levels = guess_levels(plan, task, noise);
  for (int v = 0; v < problem.n_variables(); ++v) {
    const NoiseSpec& spec = problem.space.noise[v];
    if (!spec.estimates_scale()) continue;
    const double share =
        std::sqrt(kSigmaShare) * measure(problem, noise, v).change / noise.spread(v);
    state.scale[v] = spec.pool < v ? state.scale[spec.pool] : share * state.scale[v];
  }
  noise.set_state(state);
  return noise;
}

}  // namespace lagfit
