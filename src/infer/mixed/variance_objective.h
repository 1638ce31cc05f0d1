// The likelihood of the spreads in a linear mixed model.
#ifndef LAGFIT_INFER_MIXED_VARIANCE_OBJECTIVE_H
#define LAGFIT_INFER_MIXED_VARIANCE_OBJECTIVE_H

#include <vector>

#include "infer/mixed/linear_mixed.h"

namespace lagfit {

// A function of a chart's spreads, whose derivatives are differences. It is cheap, as it solves no
// equation.
class VarianceObjective : public Objective {
 public:
  // The model and the chart must outlive this. With `exact`, the units' excess counts.
  VarianceObjective(const LinearMixed& model, const Chart& chart, Point about, bool exact);

  virtual double at(const std::vector<double>& x);
  // The gradient, and the Hessian with each eigenvalue made positive.
  void differentiate(const std::vector<double>& x, NormalEquations& equations);
  std::vector<double> minimum_from(std::vector<double> x);

  std::optional<double> evaluate(const std::vector<double>& x) override;
  void accept() override { x_ = trial_; }
  double linearize(NormalEquations& equations) override;
  double dispersion(double /*value*/) const override { return 1.0; }

 protected:
  void move_to(const std::vector<double>& x);
  // Of the point that it was moved to, with the priors.
  double value(LinearMixed::Form form);
  // A difference in spread `a` goes `ahead`, and as far back unless that would pass zero.
  struct Difference {
    double unit, ahead;
    bool is_central;
  };
  Difference difference(int a, double x) const;

  const LinearMixed& model_;
  const Chart& chart_;
  Point about_;
  std::vector<double> theta_;

 private:
  double offset_;
  bool exact_;
  std::vector<double> errors_;  // of the spreads that are squares
  std::vector<double> x_, trial_;
};

// The model's equations in all of a chart's coordinates, which must have no own unknowns. They
// leave out the curvature between the shared unknowns and the spreads, whose expectation is zero.
void linearize_mixed(const LinearMixed& model, const Chart& chart, const Point& about,
                     const std::vector<double>& x, bool exact, NormalEquations& equations);

}  // namespace lagfit

#endif
