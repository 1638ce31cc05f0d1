// The two-step estimator (Varah 1982; Ellner et al. 1997): smooth the data, then match the slopes
// of the smooths to the equations.
#ifndef LAGFIT_INFER_TWO_STEP_H
#define LAGFIT_INFER_TWO_STEP_H

#include <vector>

#include "infer/estimator.h"
#include "path/profiling/profiling_options.h"
#include "path/profiling/term_plan.h"

namespace lagfit {

// Every state must be observed in every unit. Of the options it uses the knots, degree and scale.
class TwoStep : public Estimator {
 public:
  TwoStep(const Problem& problem, ProfilingOptions options, const OptimizerOptions& optimizer);

  Estimate fit(const Task& task, const Executor& executor) const override;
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
