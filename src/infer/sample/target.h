// What a Markov chain samples.
#ifndef LAGFIT_INFER_SAMPLE_TARGET_H
#define LAGFIT_INFER_SAMPLE_TARGET_H

#include <optional>
#include <vector>

#include "noise/noise_model.h"
#include "optim/constrained_step.h"

namespace lagfit {

struct Draw {
  std::vector<double> theta;  // with any tail, whose scores are their modes
  NoiseState noise;
  std::vector<double> pointwise;  // each observation's log density, if they are independent
};

// One chain's posterior, in coordinates that are the unknowns and then some for the spreads. Every
// prior is a density of its unknown or standard deviation itself, and the rest are flat in those.
class Posterior {
 public:
  virtual ~Posterior() = default;
  // The negative log density less a constant, or nothing where it cannot be evaluated.
  virtual std::optional<double> evaluate(const std::vector<double>& x,
                                         std::vector<double>& gradient) = 0;
  // Of the last point that could be evaluated: its draw, and about the Hessian.
  virtual Draw draw() const = 0;
  virtual const NormalEquations& equations() const = 0;

  std::vector<double> start;
  Constraints bounds;
};

}  // namespace lagfit

#endif
