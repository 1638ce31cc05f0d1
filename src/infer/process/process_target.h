// The posterior with the noisy path integrated out.
#ifndef LAGFIT_INFER_PROCESS_PROCESS_TARGET_H
#define LAGFIT_INFER_PROCESS_PROCESS_TARGET_H

#include <utility>
#include <vector>

#include "infer/process/process_likelihood.h"

namespace lagfit {

class ProcessPosterior : public Posterior {
 public:
  // All must outlive this.
  ProcessPosterior(const NoisyPlan& plan, const Task& task, NoiseModel noise,
                   const Executor& executor)
      : likelihood_(plan, task, std::move(noise), false, executor) {
    start = likelihood_.point();
    bounds = likelihood_.bounds();
  }

  std::optional<double> evaluate(const std::vector<double>& x,
                                 std::vector<double>& gradient) override {
    if (!likelihood_.evaluate(x)) return std::nullopt;
    likelihood_.accept();
    const double value = likelihood_.linearize(equations_);
    gradient = equations_.gradient;
    return value + likelihood_.jacobian_loss(gradient);
  }
  Draw draw() const override { return likelihood_.draw(); }
  const NormalEquations& equations() const override { return equations_; }

 private:
  ProcessLikelihood likelihood_;
  NormalEquations equations_;
};

}  // namespace lagfit

#endif
