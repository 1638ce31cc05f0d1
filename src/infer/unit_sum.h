// The integral over no latent unknowns: the sum of the units' losses. Any random effects are known.
#ifndef LAGFIT_INFER_UNIT_SUM_H
#define LAGFIT_INFER_UNIT_SUM_H

#include <vector>

#include "infer/marginal.h"

namespace lagfit {

class UnitSum : public Integral {
 public:
  // All must outlive this. Unless it is held, `noise` is renewed in closed form, so it must then be
  // the noise of the points.
  UnitSum(const Problem& problem, UnitDensity& density, NoiseModel& noise, const Executor& executor)
      : problem_(problem), density_(density), noise_(noise), executor_(executor) {}

  // The equations in the chart's coordinates, without the priors and the penalty. Returns the loss.
  double add_up(const Point& point, const Chart& chart, double Loss::*curvature,
                NormalEquations& equations) const;

  UnitDensity::Term evaluate(const Point& current, Point& trial) override;
  void accept(const Point& /*point*/) override { density_.accept(); }
  std::optional<double> linearize(Point& point, const Chart& chart, const std::vector<double>& x,
                                  NormalEquations& equations) override;
  bool renew(Point& point, bool at_minimum, const std::function<bool()>& again) override;

  bool holds_noise = false;
  // A fit begins with the noise as wide as the data, which would take a good start downhill. So its
  // sigmas are narrowed to suit the start, and every step if censored values pull by them.
  bool narrows = false;

 private:
  const Problem& problem_;
  UnitDensity& density_;
  NoiseModel& noise_;
  const Executor& executor_;
};

}  // namespace lagfit

#endif
