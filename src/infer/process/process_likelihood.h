// The likelihood with the noisy path integrated out, as an objective to maximise.
#ifndef LAGFIT_INFER_PROCESS_PROCESS_LIKELIHOOD_H
#define LAGFIT_INFER_PROCESS_PROCESS_LIKELIHOOD_H

#include <cstdint>
#include <string>
#include <vector>

#include "core/pool.h"
#include "infer/estimator.h"
#include "optim/secant_memory.h"
#include "path/noisy/path_smoother.h"

namespace lagfit {

// Its unknowns are the shared ones, then the "spreads", and then each unit's own. A spread is the
// square of a level or a sigma, which may be zero, or the logarithm of a shape. Derivatives are
// differences, and the curvature is the expected information of the forecasts one step ahead.
// That misses much of the curvature in a delay, as the path is rough, so secants correct it.
class ProcessLikelihood : public Objective {
 public:
  // All must outlive this. Sets out from the task's theta with this `noise`.
  ProcessLikelihood(const NoisyPlan& plan, const Task& task, NoiseModel noise, bool holds_noise,
                    const Executor& executor);

  OptimizerSummary maximize(const OptimizerOptions& options);
  int refinement() const { return noise_.state().refinement; }
  // Halves every step of the grids. The point must be maximised again.
  void refine();
  const std::vector<double>& point() const { return x_; }
  const Constraints& bounds() const { return space_.constraints; }
  // For a sampler, at the current point: its draw, and minus the logarithm of the Jacobian of the
  // standard deviations in their squares, whose gradient is added to the argument.
  Draw draw() const;
  double jacobian_loss(std::vector<double>& gradient) const;
  double value() const { return value_; }
  // The distance to another point, in standard errors.
  double distance(std::vector<double> other) const;
  // Of the current point, unless the summary says that there is none.
  Estimate report(const OptimizerSummary& summary) const;
  // Per unit. With no data to go by, or a seed, the point need not have been evaluated.
  std::vector<Curves> trace(const CurveRequest& request);

  std::optional<double> evaluate(const std::vector<double>& x) override;
  void accept() override;
  double linearize(NormalEquations& equations) override;
  bool reweight(bool at_minimum) override;
  double dispersion(double /*value*/) const override { return 1.0; }

 private:
  struct Spread {
    enum class Kind : std::uint8_t { level, scale, shape } kind;
    int index;    // the state or variable
    double size;  // a typical one
  };
  struct State {
    std::vector<NoisyPath> paths;  // per unit
    std::vector<double> losses;    // likewise
    std::vector<Forecast> forecasts;
  };
  void list_spreads(Constraints& bounds);
  void make_grids();
  std::vector<double> theta_of(const std::vector<double>& x) const;
  NoiseModel noise_at(const std::vector<double>& x) const;
  // The length of a difference in a free value or spread `k`, at this value.
  double difference(int k, double value) const;
  // The unit's values with free value k moved by `by`.
  std::vector<double> moved(int unit, std::vector<double> values, int k, double by) const;
  void linearize_unit(int unit, const std::vector<double>& values,
                      const std::vector<NoiseModel>& noises, std::vector<Forecast>& probed,
                      Table& local);
  void add_spread_priors(NormalEquations& equations) const;
  Curves trace_unit(int unit, const CurveRequest& request, std::vector<Forecast>& probed);

  const NoisyPlan& plan_;
  const Problem& problem_;
  const Task& task_;
  const Executor& executor_;
  NoiseModel noise_;  // at the current point
  std::vector<Spread> spreads_;
  ParameterSpace space_;  // in which a spread is one more free value
  std::vector<Grid> grids_;
  std::vector<std::vector<Reading>> readings_;
  Pool<PathSmoother> smoothers_;
  std::vector<double> x_, trial_x_;
  State current_, trial_;
  double value_ = INFINITY, trial_value_ = INFINITY;
  NormalEquations equations_;   // at the current point
  std::vector<double> errors_;  // per free value or spread, within one unit; empty until known
  // Per unit, how its path last moved with each of those.
  std::vector<std::vector<NoisyPath>> drifts_;
  SecantMemory secants_;
  std::string failure_;
  bool holds_noise_;
};

}  // namespace lagfit

#endif
