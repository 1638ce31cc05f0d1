#include "search/scout.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "path/profiling/equation_starts.h"
#include "path/profiling/spline_start.h"
#include "path/two_step/gradient_matching.h"
#include "search/settings.h"
#include "search/starts.h"

namespace lagfit {
namespace {

constexpr int kDegree = 3;

// With a vanishing delay, (x(t) - x(t - tau)) / tau matches the slope of any curve.
bool has_collapsed(const TermPlan& plan, const SearchTask& task, const std::vector<double>& theta) {
  Delays before, after;
  before.compute(plan, plan.problem.units[0], plan.problem.values(task.theta, 0));
  after.compute(plan, plan.problem.units[0], plan.problem.values(theta, 0));
  const double spacing = typical_spacing(plan.problem);
  for (int d = 0; d < length(after.lengths); ++d) {
    if (after.lengths[d] < std::min(0.5 * before.lengths[d], spacing)) return true;
  }
  return false;
}

}  // namespace

bool sees_every_state(const Problem& problem) {
  for (const Unit& unit : problem.units) {
    for (int state = 0; state < problem.system.n_declared; ++state) {
      const int v = problem.variable_of(state);
      if (v < 0 || unit.series[v].size() <= kDegree) return false;
    }
  }
  return true;
}

Scout::Scout(const Problem& problem, std::vector<bool> log_scale, const SearchTask& task,
             const Executor& executor)
    : plan_(problem, std::move(log_scale), false), task_(task) {
  const NoiseModel noise = problem.noise(task.y);
  splines_ = start_splines(plan_, smooth_on_knots(plan_, noise, {}, kDegree, executor), task.theta,
                           executor);
}

Estimate Scout::follow(std::vector<double> theta, const Executor& executor) const {
  const ParameterSpace& space = plan_.problem.space;
  GradientMatching matching(plan_, kDegree, splines_, executor);
  Estimate lead;
  lead.summary = task_.space.minimize(matching, theta, kRoughFit, executor);
  if (lead.has_failed()) return lead;
  NormalEquations equations;
  const double misfit = matching.linearize(equations);
  Table& information = lead.uncertainty.information;
  information.reset(space.n_shared, space.n_shared);
  add_scaled(space.n_shared * space.n_shared, 1.0 / matching.dispersion(misfit),
             equations.shared[0], information[0]);
  // A longer delay has less of the record to match, and a change of sign can mimic half a period's.
  const double checked = 1.0 - unchecked_share(plan_.problem, equation_starts(plan_, theta));
  const Surprise unexpected = surprise(task_, theta);
  lead.mismatch = misfit / (checked * checked) * (unexpected.changes_sign ? kSignMisfit : 1.0);
  edit_splines(lead).settled = !has_collapsed(plan_, task_, theta);
  lead.theta = std::move(theta);
  return lead;
}

}  // namespace lagfit
