// The one optimiser: Levenberg-Marquardt with gain-ratio damping (Madsen, Nielsen and Tingleff
// 2004), scaled unknowns, bounds and linear equalities.
#ifndef LAGFIT_OPTIM_LEVENBERG_MARQUARDT_H
#define LAGFIT_OPTIM_LEVENBERG_MARQUARDT_H

#include <cstdint>
#include <optional>
#include <vector>

#include "core/executor.h"
#include "optim/log_chart.h"

namespace lagfit {

// A negative log-likelihood, or something on that scale, so that a step has a size in standard
// errors.
class Objective {
 public:
  virtual ~Objective() = default;

  // The value at a trial point, or nothing if it cannot be evaluated there.
  virtual std::optional<double> evaluate(const std::vector<double>& x) = 0;
  // Makes the last trial point the current one.
  virtual void accept() = 0;
  // The value and the quadratic model at the current point.
  virtual double linearize(NormalEquations& equations) = 0;
  // Re-estimates weights at the current point, and says whether they changed. An objective for
  // which that is costly may wait until `at_minimum`.
  virtual bool reweight(bool /*at_minimum*/) { return false; }
  // The factor by which an objective of this value overstates the information.
  virtual double dispersion(double value) const = 0;
};

// The damping for a start that is known to be close.
constexpr double kWarmDamping = 1e-7;

struct OptimizerOptions {
  double tolerance = 1e-4;  // the distance left to the minimum, in standard errors
  double damping = 1e-3;    // at first, relative to the diagonal
  int max_iterations = 200;
};

// Enough to tell which optimum a start leads to, and how high it is.
constexpr OptimizerOptions kRoughFit{0.03, 1e-3, 50};

// On a `ridge`, steps keep gaining next to nothing without nearing a minimum.
enum class Stop : std::uint8_t {
  converged,
  iteration_limit,
  stalled,
  ridge,
  bad_start,
  out_of_work
};

struct OptimizerSummary {
  bool has_arrived() const { return stop == Stop::converged || stop == Stop::ridge; }

  Stop stop = Stop::bad_start;
  int iterations = 0;
  double distance = 0.0;  // the Gauss-Newton step that remains, in standard errors
  double gain = 0.0;      // by which its steps lowered the objective
};

// Moves x, which must satisfy the constraints, to a minimum. Unless the start is bad, x is the
// objective's current point afterwards.
OptimizerSummary minimize(Objective& objective, std::vector<double>& x,
                          const Constraints& constraints, const std::vector<Group>& groups,
                          const OptimizerOptions& options, const Executor& executor);

}  // namespace lagfit

#endif
