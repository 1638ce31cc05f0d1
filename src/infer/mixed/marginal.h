// The likelihood with the random effects integrated out, by Laplace's approximation about their
// modes. Its determinant is that of the expected information, as in lme4.
#ifndef LAGFIT_INFER_MIXED_MARGINAL_H
#define LAGFIT_INFER_MIXED_MARGINAL_H

#include <optional>
#include <string>
#include <vector>

#include "infer/estimator.h"
#include "infer/mixed/mode_finder.h"
#include "infer/mixed/variance_objective.h"

namespace lagfit {

// As an objective it is a function of the shared unknowns and then a chart's coordinates. Each
// unit's own unknowns are maximised over with the modes, so at variances of zero this is the plain
// likelihood.
class Marginal : public Objective {
 public:
  // All must outlive this. `noise` is what the predictor sees, and gets the estimate.
  Marginal(const Problem& problem, const ParameterSpace& space, Predictor& predictor,
           NoiseModel& noise, const Executor& executor);

  // Takes up a point, at which the predictor has been accepted. Theta must have its tail.
  void set_point(const std::vector<double>& theta, const Prediction& prediction);
  const MixedPoint& point() const { return current_; }
  const LinearMixed& model() const { return model_; }
  // Moves that point to a maximum.
  OptimizerSummary maximize(const OptimizerOptions& options, bool holds_noise);
  // For a sampler: makes a chart at that point, and returns it in the objective's coordinates,
  // which `bounds` then limit to one side of each mirror image.
  std::vector<double> open_chart(Constraints& bounds);
  const VarianceChart& chart() const { return *chart_; }
  const std::string& failure() const { return failure_; }
  // Turns an estimate at the point that took the modes as known into one that does not.
  // `absorbed` is as for fit_restricted(), which is left out if that is null.
  void amend(Estimate& estimate, const std::vector<double>* absorbed) const;

  std::optional<double> evaluate(const std::vector<double>& x) override;
  void accept() override;
  double linearize(NormalEquations& equations) override;
  bool reweight(bool at_minimum) override;
  double dispersion(double /*value*/) const override { return 1.0; }

 private:
  NoiseState renewed_noise() const;
  void temper(const std::vector<double>& kept, std::vector<double>& factor);
  std::vector<double> with_variances(const std::vector<double>& variances) const;
  std::vector<double> variances() const { return {x_.begin() + space_.n_shared, x_.end()}; }
  OptimizerSummary descend(std::vector<double> x, const OptimizerOptions& options);
  void settle_on_edges();

  const Problem& problem_;
  const ParameterSpace& space_;
  Predictor& predictor_;
  NoiseModel& noise_;
  const Executor& executor_;
  LogDensity density_;
  LinearMixed model_;
  ModeFinder finder_;
  std::optional<VarianceChart> chart_;
  MixedPoint current_, trial_;
  std::vector<double> x_, trial_x_;
  double value_ = INFINITY, trial_value_ = INFINITY;
  std::vector<double> last_move_;  // that the weights were asked to make, in logarithms
  double move_share_ = 1.0;        // of that, which they made
  bool has_modes_ = true, trial_has_modes_ = true, holds_noise_ = false;
  std::string failure_;
};

}  // namespace lagfit

#endif
