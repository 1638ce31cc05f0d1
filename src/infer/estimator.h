// What every estimator is given, and what it gives back.
#ifndef LAGFIT_INFER_ESTIMATOR_H
#define LAGFIT_INFER_ESTIMATOR_H

#include <algorithm>
#include <any>
#include <cmath>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "infer/mixed/rule.h"
#include "infer/uncertainty.h"
#include "problem/draws.h"
#include "problem/unit_density.h"

namespace lagfit {

// How a fit's random effects are integrated out.
struct Integration {
  HermiteRule rule{};     // whose maximum the estimates are; it is chosen by the fit unless given
  bool adapts = true;     // see Quadrature::adapt()
  double leftover = 0.0;  // what the `finest` rule that was tried adds to its loss
  HermiteRule finest{1};
  // In standard errors: how far all rules moved the estimates, and how far the finest did or would.
  double shift = 0.0, error = 0.0;
};

// One fit to be made. With `noise` and `path` from an earlier fit it is a warm refit.
struct Task {
  bool is_warm() const { return !noise.scale.empty(); }
  // The estimator's own, within this task's limits.
  OptimizerOptions limit(OptimizerOptions options) const {
    options.tolerance = std::max(options.tolerance, tolerance);
    options.max_iterations = std::min(options.max_iterations, max_iterations);
    return options;
  }

  std::vector<double> y;
  ParameterSpace space;
  std::vector<double> theta;
  NoiseState noise{};
  std::any path{};  // see Estimate
  bool wants_uncertainty = true;
  // It is only to be ranked, so its integral is Laplace's and its covariance is not restricted.
  bool is_draft = false;
  Integration integration{};
  // A warm task may need less of the optimiser than a fit does.
  double tolerance = 0.0;
  int max_iterations = std::numeric_limits<int>::max();
};

struct Estimate : Residuals {
  bool has_failed() const { return summary.stop == Stop::bad_start; }

  std::vector<double> theta;
  std::vector<double> mean;     // per observation, on the noise family's scale
  NoiseState noise;             // estimated from the residuals
  NoiseState working_noise;     // as it weighted the fit; warm refits start from this
  double log_likelihood = 0.0;  // less `penalty`
  double penalty = 0.0;         // from priors, and the roughness of estimated functions
  double mismatch = NAN;        // what was minimised, if that is no likelihood
  OptimizerSummary summary;
  Integration integration;
  std::string failure;  // why the model could not be evaluated, if so
  Uncertainty uncertainty;
  std::vector<double> solution;  // per observation: an accurate solution, where one was compared
  double stray = 0.0;            // how far that is from `mean`, in standard deviations
  double grid_error = 0.0;       // of a noisy path, as a multiple of what is negligible
  // Of a noisy path, any fit on a coarser grid that has the same likelihood and precision.
  std::shared_ptr<const Estimate> coarser{};
  std::any path;  // what theta does not determine, such as a SplineReport
};

// What a search can tell an estimator, which may ignore any of it.
struct Guidance {
  double bar = -INFINITY;  // a sketch may stop once it is sure to stay under this likelihood
  const Estimate* guide = nullptr;  // a fit whose path a sketch may take over
  bool keeps_start = false;         // theta does not move below that fit's weight
  bool follows_solution = false;    // the start is a fit of the solution already
  std::vector<int> sized;           // the free values whose start says what size to expect
};

// Immutable once built and prepared, so one estimator serves many threads.
class Estimator {
 public:
  virtual ~Estimator() = default;
  virtual Estimate fit(const Task& task, const Executor& executor) const = 0;
  // A fit of one task in two parts, for a search: just good enough to rank, and then the rest.
  virtual Estimate sketch(const Task& task, const Guidance& /*guidance*/,
                          const Executor& executor) const {
    return fit(task, executor);
  }
  virtual Estimate finish(const Task& /*task*/, const Guidance& /*guidance*/,
                          const Estimate& sketch, const Executor& /*executor*/) const {
    return sketch;
  }
  // Gives `use` the density and the noise of a warm task, and the space in which they are sampled.
  // It is not called if there is no likelihood.
  using Use = std::function<void(UnitDensity&, NoiseModel, const ParameterSpace&)>;
  virtual void lend_density(const Task& /*fitted*/, const Use& /*use*/,
                            const Executor& /*executor*/) const {}
  // Those whose equations have noise.
  virtual std::vector<int> noisy_states() const { return {}; }
  // Does beforehand what all traces of this request have in common. No other may follow.
  virtual void prepare(const CurveRequest& /*request*/, const Executor& /*executor*/) {}
  // Per unit. `fitted` is a warm task at its optimum.
  virtual std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                                    const Executor& executor) const = 0;
  // By default each draw is traced, which suits only the fitted units as they are.
  virtual void draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
                    const Executor& executor) const;
};

}  // namespace lagfit

#endif
