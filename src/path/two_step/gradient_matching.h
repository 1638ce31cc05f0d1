// The misfit of fixed splines to the equations, as an objective in theta.
#ifndef LAGFIT_PATH_TWO_STEP_GRADIENT_MATCHING_H
#define LAGFIT_PATH_TWO_STEP_GRADIENT_MATCHING_H

#include <string>
#include <vector>

#include "core/pool.h"
#include "path/profiling/spline_criterion.h"

namespace lagfit {

// Each equation adds its mean square misfit, relative to that of its spline's slope. A mean rather
// than an integral, since otherwise a longer delay would gain by shortening the range.
class GradientMatching : public Objective {
 public:
  GradientMatching(const TermPlan& plan, int degree, const SplineFit& splines,
                   const Executor& executor);

  std::optional<double> evaluate(const std::vector<double>& theta) override;
  void accept() override { std::swap(current_, trial_); }
  double linearize(NormalEquations& equations) override;
  double dispersion(double value) const override;

  const std::string& failure() const { return failure_; }
  // The local derivatives of the objective's gradient in one unit's coefficients.
  Table differentiate_gradient(int unit);

  struct UnitSums {
    std::vector<double> values, gradient;
    Table matrix;
    double value = 0.0;
    std::string failure;
  };
  const UnitSums& sums_of(int unit) const { return current_[unit]; }

 private:
  std::string place(SplineCriterion& criterion, int unit, const std::vector<double>& values) const;
  template <class Visit>
  void visit_starts(int unit, const std::vector<double>& values, Visit visit) const;
  void add_up(SplineCriterion& criterion, int unit, UnitSums& sums) const;

  const TermPlan& plan_;
  const SplineFit& splines_;
  const Executor& executor_;
  std::vector<BSplineBasis> bases_;
  std::vector<double> scale_;  // per state
  std::vector<UnitSums> current_, trial_;
  std::string failure_;
  Pool<SplineCriterion> criteria_;
};

}  // namespace lagfit

#endif
