#include "estimate/scout.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "estimate/equation_starts.h"
#include "estimate/gradient_matching.h"
#include "estimate/profiling.h"
#include "estimate/scatter.h"
#include "estimate/spline_start.h"

namespace lagfit {
namespace {

constexpr OptimizerOptions kRough{0.05, 1e-3, 40};

bool sees_every_state(const Problem& problem) {
  for (const Unit& unit : problem.units) {
    for (int state = 0; state < problem.system.n_declared; ++state) {
      const auto first = problem.variable.begin();
      if (std::count(first + unit.begin, first + unit.end, problem.variable_of(state)) < 4) {
        return false;
      }
    }
  }
  return true;
}

bool are_alike(const ParameterMap& map, const Task& task, const Lead& a, const Lead& b) {
  if (std::fabs(a.misfit - b.misfit) > 0.02) return false;
  for (int k = 0; k < map.n_free(); ++k) {
    const double x = a.theta[map.position(k, 0)], y = b.theta[map.position(k, 0)];
    const double size = map.free[k].log_link ? 2.0 : std::fabs(x) + std::fabs(y);
    if (task.reach[k] > 0.0 && std::fabs(x - y) > 0.1 * size) return false;
  }
  return true;
}

// Whether a delay has shrunk, on the way from the start to theta, to less than the data resolve.
bool has_collapsed(const TermPlan& plan, const Task& task, const std::vector<double>& theta) {
  Delays before, after;
  before.compute(plan, plan.problem.map.values(task.theta, 0).data());
  after.compute(plan, plan.problem.map.values(theta, 0).data());
  const double spacing = typical_spacing(plan.problem);
  for (int d = 0; d < length(after.lengths); ++d) {
    if (after.lengths[d] < std::min(0.5 * before.lengths[d], spacing)) return true;
  }
  return false;
}

// Among leads that fit alike, those nearer to the start are the more plausible, and those whose
// delays leave less of the record unchecked. With a vanishing delay, (x(t) - x(t - tau)) / tau
// matches the slope of any curve, so such a lead gets no credit for fitting better than the rest.
void rank_leads(const TermPlan& plan, const Task& task, std::vector<Lead>& leads) {
  double least = std::numeric_limits<double>::infinity();
  for (Lead& lead : leads) {
    const double unchecked = unchecked_share(plan.problem, equation_starts(plan, lead.theta));
    lead.rank = lead.misfit - 2.0 * std::log1p(-std::min(unchecked, 0.99));
    lead.has_collapsed = has_collapsed(plan, task, lead.theta);
    if (!lead.has_collapsed) least = std::min(least, lead.rank);
  }
  for (Lead& lead : leads) {
    const Departure gone = departure(plan.problem.map, task, lead.theta);
    if (std::isfinite(least)) lead.rank = std::max(lead.rank, least);
    lead.rank += (gone.changes_sign ? 0.5 : 0.0) + 0.1 * gone.distance;
  }
  std::stable_sort(leads.begin(), leads.end(),
                   [](const Lead& a, const Lead& b) { return a.rank < b.rank; });
}

}  // namespace

std::vector<Lead> scout(const Problem& problem, ProfilingOptions options, const Task& task,
                        int n_starts, const Executor& executor) {
  const ParameterMap& map = problem.map;
  std::vector<Lead> leads(n_starts);
  for (int i = 0; i < n_starts; ++i) leads[i].theta = scatter(map, task, i);
  const bool matches_gradients = sees_every_state(problem);
  const TermPlan plan(problem, options.log_scale, options.constant_history && !matches_gradients);
  if (matches_gradients) {
    const NoiseModel noise(problem.noise, problem.variable, task.y);
    const SplineFit splines =
        start_splines(plan, smooth_on_knots(plan, noise, {}, 3, executor), task.theta, executor);
    executor.for_each(n_starts, [&](int i) {
      GradientMatching matching(plan, 3, splines, executor);
      if (minimize(matching, leads[i].theta, task.constraints,
                   map.groups(task.constraints.equalities), kRough, executor)
              .stop == Stop::bad_start) {
        return;
      }
      NormalEquations equations;
      leads[i].misfit = std::log(matching.linearize(equations) + 1e-300);
    });
  } else {
    options.rule = ProfilingOptions::Rule::first_rung;
    options.knots = {};
    const Profiling rough(problem, std::move(options), {kRough});
    executor.for_each(n_starts, [&](int i) {
      Task start = task;
      start.theta = leads[i].theta;
      const Estimate fit = rough.fit(start, executor);
      if (fit.summary.stop == Stop::bad_start) return;
      leads[i].theta = fit.theta;
      leads[i].misfit = 2.0 * (fit.uncertainty.spline_df - fit.log_likelihood) / length(task.y);
    });
  }
  const auto is_lost = [](const Lead& lead) { return !std::isfinite(lead.misfit); };
  leads.erase(std::remove_if(leads.begin(), leads.end(), is_lost), leads.end());
  rank_leads(plan, task, leads);
  std::vector<Lead> distinct;
  bool has_valley = false;
  for (const Lead& lead : leads) {
    const auto is_alike = [&](const Lead& other) { return are_alike(map, task, lead, other); };
    if (std::any_of(distinct.begin(), distinct.end(), is_alike)) continue;
    // Leads whose delays are vanishing all lie along one valley.
    if (lead.has_collapsed && std::exchange(has_valley, true)) continue;
    distinct.push_back(lead);
  }
  return distinct;
}

}  // namespace lagfit
