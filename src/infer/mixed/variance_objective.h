// The likelihood of the variances in a linear mixed model, plain or restricted.
#ifndef LAGFIT_INFER_MIXED_VARIANCE_OBJECTIVE_H
#define LAGFIT_INFER_MIXED_VARIANCE_OBJECTIVE_H

#include <vector>

#include "infer/mixed/variance_chart.h"

namespace lagfit {

// A function of the chart's coordinates, whose derivatives are differences. It is cheap, as it
// solves no equation.
class VarianceObjective : public Objective {
 public:
  // The model and the chart must outlive this. See LinearMixed for `exact`.
  VarianceObjective(const LinearMixed& model, const VarianceChart& chart, MixedPoint about,
                    bool exact);

  virtual double at(const std::vector<double>& x);
  // The gradient, and the Hessian with each eigenvalue made positive.
  void differentiate(const std::vector<double>& x, NormalEquations& equations);
  std::vector<double> minimum_from(std::vector<double> x, const Executor& executor);

  std::optional<double> evaluate(const std::vector<double>& x) override;
  void accept() override { x_ = trial_; }
  double linearize(NormalEquations& equations) override;
  double dispersion(double /*value*/) const override { return 1.0; }

 protected:
  void move_to(const std::vector<double>& x);

  const LinearMixed& model_;
  const VarianceChart& chart_;
  MixedPoint about_;
  std::vector<double> theta_;
  double offset_;

 private:
  bool exact_;
  std::vector<double> x_, trial_;
};

// With the variances of restricted maximum likelihood, in which all fixed unknowns are integrated
// out too. They are unbiased in a balanced design, however few the groups.
struct RestrictedFit {
  Table information;  // on the shared unknowns
  // Its derivatives along combinations of the variances whose estimates are independent and have a
  // variance of one, for Satterthwaite's degrees of freedom.
  std::vector<Table> slopes;
};

// `absorbed` is, per variable, the degrees of freedom that the path takes for itself.
RestrictedFit fit_restricted(const LinearMixed& model, const MixedPoint& about, bool holds_noise,
                             const std::vector<double>& absorbed, const Executor& executor);

}  // namespace lagfit

#endif
