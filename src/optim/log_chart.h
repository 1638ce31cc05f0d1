// The unknowns that bounds confine to a positive range, which step in their logarithms.
#ifndef LAGFIT_OPTIM_LOG_CHART_H
#define LAGFIT_OPTIM_LOG_CHART_H

#include <vector>

#include "optim/constrained_step.h"

namespace lagfit {

// Unknowns that can be scaled together, such as an intercept (the first) and its effects.
struct Group {
  int first, size;
  // If it is a logarithm already, it is not scaled. This is then the longest step of each unknown,
  // as its quadratic model means nothing beyond.
  std::vector<double> reach{};
};

// Such ranges often span many powers of ten. A step h from x then leads to x exp(h / x), so the
// quadratic model needs no change. Logarithms have no units, and are all damped alike: Marquardt's
// scales would let an unknown that hardly matters yet leap to a bound, and stay there.
class LogChart {
 public:
  // Both must outlive this. Under linear ones, no unknown is in logarithms.
  LogChart(const Constraints& constraints, const std::vector<Group>& groups);

  // At a new point: renews box(), and the `scale` by which these unknowns are damped.
  void center(const std::vector<double>& x, const NormalEquations& equations,
              std::vector<double>& scale);
  // The constraints on x + h.
  const Constraints& box() const { return box_.lower.empty() ? constraints_ : box_; }
  // Puts these unknowns in `point`, after a step from the centre x.
  void move(const std::vector<double>& x, const std::vector<double>& step,
            std::vector<double>& point) const;
  // Adds the damping under which a factor of e is as long as a standard error.
  void restrain(const std::vector<double>& x, double dispersion,
                std::vector<double>& damping) const;

 private:
  const Constraints& constraints_;
  std::vector<int> confined_;
  std::vector<const Group*> linked_;
  Constraints box_;
};

}  // namespace lagfit

#endif
