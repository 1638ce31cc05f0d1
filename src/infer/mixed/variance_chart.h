// Coordinates for all that describes spread: sigmas, shapes, and the random effects' covariances.
//
// Sigmas and shapes are in logarithms. A standard deviation is e sinh(x), for the error e of a
// group's own estimate. The likelihood is then near a parabola both at zero and far from it, and
// smooth through zero. A partial correlation is the sine of an angle.
#ifndef LAGFIT_INFER_MIXED_VARIANCE_CHART_H
#define LAGFIT_INFER_MIXED_VARIANCE_CHART_H

#include <cstdint>
#include <vector>

#include "infer/mixed/linear_mixed.h"

namespace lagfit {

class VarianceChart {
 public:
  // Suited to the neighbourhood of `point`. The model must outlive this.
  VarianceChart(const LinearMixed& model, const MixedPoint& point, bool holds_noise);

  int size() const { return length(axes_); }
  // Within the bounds.
  std::vector<double> read(const MixedPoint& point) const;
  void write_noise(const double* x, NoiseState& noise) const;
  void write_factors(const double* x, std::vector<double>& theta) const;

  // The gradient vanishes at a variance of zero and at a correlation of one, whether or not they
  // are best. This moves x clear of such edges, and says whether it was near any.
  bool lift(std::vector<double>& x) const;
  // The edge that coordinate i is near, or else its own value.
  double nearest_edge(int i, double x) const;

  // The bounds within which no two points give the same covariance.
  Constraints one_sided_bounds() const;
  // Minus the logarithm of the Jacobian of the sigmas, standard deviations and partial
  // correlations. Its derivatives are added to `gradient`.
  double jacobian_loss(const double* x, double* gradient) const;

  Constraints bounds;

 private:
  enum class Kind : std::uint8_t { scale, shape, deviation, angle };
  struct Axis {
    Kind kind;
    int index;           // the variable, or the block
    double error = 0.0;  // e, for a deviation
  };
  struct Block {
    int level, first;  // that is its first axis. Each member has its deviation, then its angles.
    std::vector<int> members;
  };
  void add(const Axis& axis, double lower, double upper);
  void add_noise(const NoiseModel& noise);
  void add_block(int level, std::vector<int> members, const double* errors);
  void read_block(const Block& block, const double* factor, double* x) const;

  const ParameterSpace& space_;
  std::vector<Axis> axes_;
  std::vector<Block> blocks_;
  int n_noise_ = 0;  // the first so many coordinates are the noise's
};

}  // namespace lagfit

#endif
