// The density of the data as an objective to maximise, for any path.
#ifndef LAGFIT_INFER_LIKELIHOOD_H
#define LAGFIT_INFER_LIKELIHOOD_H

#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "infer/estimator.h"
#include "infer/mixed/marginal.h"

namespace lagfit {

// The state of one maximisation, which the density does not have: the current point, with theta and
// the noise's parameters moved in turn, and how much work a trial point may take. As an objective
// it takes any random effects as known, but maximize() and report() integrate them out.
class Likelihood : public Objective {
 public:
  // All must outlive this. `noise` is the noise at the current point.
  Likelihood(const Problem& problem, const Task& task, Predictor& predictor, NoiseModel& noise,
             const Executor& executor);

  std::optional<double> evaluate(const std::vector<double>& theta) override;
  void accept() override;
  double linearize(NormalEquations& equations) override;
  bool reweight(bool at_minimum) override;
  double dispersion(double value) const override;

  // Moves theta to a maximum in the task's space.
  OptimizerSummary maximize(std::vector<double>& theta, const OptimizerOptions& options);
  // While the noise is held, so are the standard deviations that formulas gave.
  void hold_noise(bool hold) { holds_noise_ = hold; }
  // Evaluates and accepts a point; false if it cannot be evaluated.
  bool move_to(const std::vector<double>& theta);
  const Prediction& current() const { return current_; }
  // Goes back to an earlier prediction at the current theta.
  void restore(Prediction prediction) { current_ = std::move(prediction); }
  const std::string& failure() const { return failure_; }

  // Moves to the task's theta, or throws. The result does for a unit's curves what reduce_curves()
  // does, for as long as this lasts.
  std::function<void(int, Curves&)> curve_reducer();
  // The estimate at the current point, unless the summary says that there is none. It has an
  // uncertainty if `score` is given; see assess_uncertainty() and, for `absorbed`,
  // fit_restricted().
  Estimate report(const OptimizerSummary& summary, const Table* score,
                  const std::vector<double>& absorbed = {}) const;
  // The same with the score of maximum likelihood, if the task wants an uncertainty.
  Estimate report(const OptimizerSummary& summary) const {
    return report(summary, task_.wants_uncertainty ? &current_.jacobian : nullptr);
  }

 private:
  // The expected information at the current point.
  NormalEquations information() const;

  const Problem& problem_;
  const Task& task_;
  Predictor& predictor_;
  LogDensity density_;
  NoiseModel& noise_;
  const Executor& executor_;
  Prediction current_, trial_;
  std::vector<double> theta_, trial_theta_;
  std::vector<LogDensity::Term> terms_;  // per unit, at the trial point
  std::vector<double> work_;             // per unit, at the current point; zero if not known
  std::string failure_;
  bool holds_noise_;
  std::unique_ptr<Marginal> marginal_;  // null without random effects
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
