#include "infer/weight_score.h"

#include <cmath>
#include <vector>

#include "core/budget.h"
#include "infer/profiling_run.h"
#include "path/profiling/spline_curves.h"

namespace lagfit {
namespace {

constexpr int kFolds = 10;

// Folds interleave, so that each leaves out points all along every series.
std::vector<double> predict_held_out(const TermPlan& plan, int degree, const Task& warm,
                                     const Executor& executor) {
  std::vector<double> mean(warm.y.size(), NAN);
  executor.for_each(kFolds, [&](int fold) {
    const Budget own(executor);
    ProfilingRun run(plan, degree, warm, own);
    for (int i = fold; i < length(mean); i += kFolds) run.noise.leave_out(i);
    run.likelihood.hold_noise(true);
    if (run.optimize({0.02, kWarmDamping, 30}).stop == Stop::bad_start) return;
    for (int i = fold; i < length(mean); i += kFolds) mean[i] = run.likelihood.current().mean[i];
  });
  return mean;
}

}  // namespace

double score_weight(const TermPlan& plan, const ProfilingOptions& options, const Task& task,
                    const Estimate& fit, const NoiseModel& noise, const Executor& executor) {
  std::vector<double> mean;
  if (options.rule == ProfilingOptions::Rule::cross_validation) {
    const Task warm{task.y, task.space, fit.theta, fit.working_noise, fit.path};
    mean = predict_held_out(plan, options.degree, warm, executor);
  }
  if (options.rule == ProfilingOptions::Rule::prediction_error) {
    mean = solve_from_splines(plan, options.degree, fit.theta, splines_of(fit).fit, executor);
  }
  double sum = mean.empty() ? NAN : 0.0;
  for (int i = 0; i < length(mean); ++i) sum += noise.loss(i, mean[i]).value;
  return 2.0 * sum * (noise.state().scale[0] * noise.state().scale[0]);
}

}  // namespace lagfit
