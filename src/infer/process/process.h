// Maximum likelihood for equations with white noise, on a grid that is refined until it is exact
// enough.
#ifndef LAGFIT_INFER_PROCESS_PROCESS_H
#define LAGFIT_INFER_PROCESS_PROCESS_H

#include "infer/estimator.h"
#include "path/noisy/noisy_plan.h"

namespace lagfit {

class Process : public Estimator {
 public:
  Process(const Problem& problem, ProcessOptions options, const OptimizerOptions& optimizer);

  // A warm task keeps its grid.
  Estimate fit(const Task& task, const Executor& executor) const override;
  Estimate sketch(const Task& task, const Guidance& guidance,
                  const Executor& executor) const override;
  Estimate finish(const Task& task, const Guidance& guidance, const Estimate& sketch,
                  const Executor& executor) const override;
  void lend_density(const Task& fitted, const Use& use, const Executor& executor) const override;
  std::vector<int> noisy_states() const override { return plan_.noisy; }
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override;
  void draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
            const Executor& executor) const override;

 private:
  NoisyPlan plan_;
  OptimizerOptions optimizer_;
};

}  // namespace lagfit

#endif
