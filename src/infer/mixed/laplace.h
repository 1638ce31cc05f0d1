// The integral over the random effects by Laplace's approximation about their modes. Its
// determinant is that of the expected information, as in lme4. Each unit's own unknowns are
// maximised over with the modes, so at variances of zero this is the plain likelihood.
#ifndef LAGFIT_INFER_MIXED_LAPLACE_H
#define LAGFIT_INFER_MIXED_LAPLACE_H

#include <vector>

#include "infer/mixed/mode_finder.h"

namespace lagfit {

class Laplace : public Integral {
 public:
  // Both must outlive this. `weights` is the noise that the path is fitted with.
  Laplace(const LinearMixed& model, NoiseModel& weights)
      : model_(model), finder_(model), weights_(weights) {}

  UnitDensity::Term evaluate(const Point& current, Point& trial) override;
  void accept(const Point& point) override;
  std::optional<double> linearize(Point& point, const Chart& chart, const std::vector<double>& x,
                                  NormalEquations& equations) override;
  bool renew(Point& point, bool at_minimum, const std::function<bool()>& again) override;

  // Whether the modes of the current point were reached.
  bool has_modes() const { return has_modes_; }
  // Gives the weights a point's noise.
  void publish(const Point& point) const;

  bool holds_noise = false;

 private:
  const LinearMixed& model_;
  ModeFinder finder_;
  NoiseModel& weights_;
  bool has_modes_ = true;
};

}  // namespace lagfit

#endif
