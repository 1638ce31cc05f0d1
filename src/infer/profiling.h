// Penalized-spline profiling (Ramsay et al. 2007; Wang and Cao 2012).
#ifndef LAGFIT_INFER_PROFILING_H
#define LAGFIT_INFER_PROFILING_H

#include <vector>

#include "infer/estimator.h"
#include "path/profiling/profiling_options.h"
#include "path/profiling/term_plan.h"

namespace lagfit {

class Profiling : public Estimator {
 public:
  Profiling(const Problem& problem, ProfilingOptions options, const OptimizerOptions& optimizer);

  Estimate fit(const Task& task, const Executor& executor) const override;
  Estimate sketch(const Task& task, const Guidance& guidance,
                  const Executor& executor) const override;
  Estimate finish(const Task& task, const Guidance& guidance, const Estimate& sketch,
                  const Executor& executor) const override;
  void lend_density(const Task& fitted, const Use& use, const Executor& executor) const override;
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override;
  void draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
            const Executor& executor) const override;

 private:
  ProfilingOptions options_;
  OptimizerOptions optimizer_;
  TermPlan plan_;
};

}  // namespace lagfit

#endif
