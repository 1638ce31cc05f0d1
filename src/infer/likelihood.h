// The state of one fit of any path: its current point, and the moves that it can make.
#ifndef LAGFIT_INFER_LIKELIHOOD_H
#define LAGFIT_INFER_LIKELIHOOD_H

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "infer/estimator.h"
#include "infer/mixed/mixed_fit.h"
#include "infer/unit_sum.h"

namespace lagfit {

class Likelihood {
 public:
  // All must outlive this. `noise` is the noise at the current point.
  Likelihood(const Problem& problem, const Task& task, UnitDensity& density, NoiseModel& noise,
             const Executor& executor);

  // Moves theta to a maximum in the task's space, with any random effects integrated out.
  OptimizerSummary maximize(std::vector<double>& theta, const OptimizerOptions& options);
  // While the noise is held, so are the standard deviations that formulas gave.
  void hold_noise(bool hold);

  // These five are as for an Objective, in theta and with any random effects taken as known.
  std::optional<double> evaluate(const std::vector<double>& theta);
  void accept() { known_.accept(); }
  bool move_to(const std::vector<double>& theta);
  double linearize(NormalEquations& equations) { return known_.linearize(equations); }
  double dispersion(double value) const { return known_.dispersion(value); }

  const Prediction& current() const { return point_.prediction; }
  // Goes back to an earlier prediction at the current theta.
  void restore(Prediction prediction) { point_.prediction = std::move(prediction); }
  const std::string& failure() const { return failure_; }

  // Moves to the task's theta, or throws. The result does for a unit's curves what reduce_curves()
  // does, for as long as this lasts.
  std::function<void(int, Curves&)> curve_reducer();

  // The estimate at the current point, unless the summary says that there is none. It has an
  // uncertainty if `score` is given; see assess_uncertainty() and, for `absorbed`,
  // fit_restricted().
  Estimate report(const OptimizerSummary& summary, const Table* score,
                  const std::vector<double>& absorbed = {});
  // The same with the score of maximum likelihood, if the task wants an uncertainty.
  Estimate report(const OptimizerSummary& summary) {
    return report(summary, task_.wants_uncertainty ? &point_.prediction.jacobian : nullptr);
  }

 private:
  bool is_integrated() const { return task_.space.random || density_.traits().is_filtered(); }
  void share_noise();
  // The expected information on the unknowns at the current point.
  NormalEquations information() const;
  const LinearMixed& linear_model();
  void record_integrated(Estimate& estimate);
  Tangent filtered_tangent(const Estimate& estimate);
  Uncertainty assess(const Estimate& estimate, const Table& score);
  void restrict(Uncertainty& uncertainty, const std::vector<double>& absorbed);

  const Problem& problem_;
  const Task& task_;
  UnitDensity& density_;
  NoiseModel& noise_;
  const Executor& executor_;
  Point point_;
  UnitSum sum_;
  Marginal known_;  // with any random effects known
  std::optional<LinearMixed> model_;
  std::optional<MixedFit> mixed_;
  std::string failure_;
};

// Fills in an estimate's means, losses, noise and log-likelihood, with the noise re-estimated.
void record_fit(const Problem& problem, const std::vector<double>& mean, NoiseModel noise,
                Estimate& estimate, const std::vector<double>& sd = {});

// A fit's noise, with sigma no less than the share `floor` of the data's spread.
NoiseModel visible_noise(const Problem& problem, const Task& task, const Estimate& fit,
                         double floor);

// How far a solution is from a fit's means, in standard deviations; infinite if it is empty.
double measure_stray(const Problem& problem, const Task& task, const std::vector<double>& solution,
                     const Estimate& fit);
void record_solution(const Problem& problem, const Task& task, std::vector<double> solution,
                     Estimate& fit);

// The estimate of a task whose start cannot be evaluated.
Estimate failed_estimate(const Task& task, std::string reason);

// The noise with which a task starts. Sigma stays above the share `floor` of the data's spread.
NoiseModel noise_of(const Problem& problem, const Task& task, double floor);

}  // namespace lagfit

#endif
