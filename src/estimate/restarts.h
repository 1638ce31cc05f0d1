// Looks for a better optimum when a fit looks poor, or when the user gave no start.
#ifndef LAGFIT_ESTIMATE_RESTARTS_H
#define LAGFIT_ESTIMATE_RESTARTS_H

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "estimate/profiling.h"

namespace lagfit {

class Restarts : public Estimator {
 public:
  // The other estimator that helps to find starts. Profiling improves one that fits badly.
  // Trajectory matching steps in where a state is hidden: at a low weight its spline can
  // take any shape, so that profiling from a poor start may never return.
  enum class Helper { none, profiling, trajectory };

  // `splines` serve the rough fits.
  Restarts(const Problem& problem, std::unique_ptr<Estimator> estimator, ProfilingOptions splines,
           Helper helper, const Control& control)
      : problem_(problem),
        estimator_(std::move(estimator)),
        splines_(std::move(splines)),
        helper_(problem.events.empty() ? helper : Helper::none),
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
  void search(const Task& task, std::vector<Estimate>& fits, std::optional<Estimate>& guide,
              const Executor& executor) const;
  // If no fit is sound yet and there is no `guide`, makes that trajectory fit and starts from it.
  void follow_trajectory(const Task& task, std::vector<Estimate>& fits,
                         std::optional<Estimate>& guide, const Executor& executor) const;
  void resume(Task task, std::vector<Estimate>& fits, const Executor& executor) const;

  const Problem& problem_;
  std::unique_ptr<Estimator> estimator_;
  ProfilingOptions splines_;
  Helper helper_;
  Control control_;
};

}  // namespace lagfit

#endif
