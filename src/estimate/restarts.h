// Looks for a better optimum when a fit looks poor, or when the user gave no start.
#ifndef LAGFIT_ESTIMATE_RESTARTS_H
#define LAGFIT_ESTIMATE_RESTARTS_H

#include <memory>
#include <utility>
#include <vector>

#include "estimate/profiling.h"

namespace lagfit {

class Restarts : public Estimator {
 public:
  // `splines` serve the rough fits. With `via_profiling`, a start that fits badly is first improved
  // by a profiling fit.
  Restarts(const Problem& problem, std::unique_ptr<Estimator> estimator, ProfilingOptions splines,
           bool via_profiling, const Control& control)
      : problem_(problem),
        estimator_(std::move(estimator)),
        splines_(std::move(splines)),
        via_profiling_(via_profiling && problem.events.empty()),
        control_(control) {}

  Estimate fit(const Task& task, const Executor& executor) const override;
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override {
    return estimator_->trace(fitted, request, executor);
  }

 private:
  bool is_content(const Task& task, const std::vector<Estimate>& fits) const;
  void try_start(Task task, const std::vector<double>& theta, std::vector<Estimate>& fits,
                 const Executor& executor) const;
  void search(const Task& task, std::vector<Estimate>& fits, const Executor& executor) const;
  void resume(Task task, std::vector<Estimate>& fits, const Executor& executor) const;

  const Problem& problem_;
  std::unique_ptr<Estimator> estimator_;
  ProfilingOptions splines_;
  bool via_profiling_;
  Control control_;
};

}  // namespace lagfit

#endif
