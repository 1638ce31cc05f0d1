// The likelihood of the data as an objective, for any way of predicting them.
#ifndef LAGFIT_INFER_LIKELIHOOD_H
#define LAGFIT_INFER_LIKELIHOOD_H

#include <string>
#include <utility>
#include <vector>

#include "problem/problem.h"

namespace lagfit {

// Means on the noise family's scale, and their local derivatives: a row per observation.
struct Prediction {
  std::vector<double> mean;
  Table jacobian;
};

class Predictor {
 public:
  virtual ~Predictor() = default;
  // Fills in one unit's rows, perhaps beside other units on other threads. Returns why it could
  // not, or an empty string.
  virtual std::string predict(int unit, const std::vector<double>& values,
                              Prediction& prediction) = 0;
  // The last predictions become the current ones.
  virtual void accept() {}
  virtual bool depends_on_noise() const { return false; }
};

class Likelihood : public Objective {
 public:
  Likelihood(const Problem& problem, Predictor& predictor, NoiseModel& noise,
             const Executor& executor)
      : problem_(problem), predictor_(predictor), noise_(noise), executor_(executor) {}

  std::optional<double> evaluate(const std::vector<double>& theta) override;
  void accept() override;
  double linearize(NormalEquations& equations) override;
  bool reweight(bool at_minimum) override;
  double dispersion(double value) const override;

  void hold_noise(bool hold) { holds_noise_ = hold; }
  // Evaluates and accepts a point; false if it cannot be evaluated.
  bool move_to(const std::vector<double>& theta);
  const Prediction& current() const { return current_; }
  // Goes back to an earlier prediction at the current theta.
  void restore(Prediction prediction) { current_ = std::move(prediction); }
  const std::string& failure() const { return failure_; }
  // The expected information at the current point.
  NormalEquations information() const;

 private:
  double assemble(double Loss::*weight, NormalEquations& equations) const;

  const Problem& problem_;
  Predictor& predictor_;
  NoiseModel& noise_;
  const Executor& executor_;
  Prediction current_, trial_;
  std::vector<double> theta_, trial_theta_;
  std::string failure_;
  bool holds_noise_ = false;
};

// Fills in an estimate's means, losses, noise and log-likelihood, with the noise re-estimated.
void record_fit(const Problem& problem, const std::vector<double>& mean, NoiseModel noise,
                Estimate& estimate);

// Fills in an estimate's `solution`, which is empty if there is none, and its `stray`.
void record_solution(const Problem& problem, const Task& task, std::vector<double> solution,
                     Estimate& fit);

// The estimate of a task whose start cannot be evaluated.
Estimate failed_estimate(const Task& task, std::string reason);

// The noise with which a task starts. Sigma stays above the share `floor` of the data's spread.
NoiseModel noise_of(const Problem& problem, const Task& task, double floor);

}  // namespace lagfit

#endif
