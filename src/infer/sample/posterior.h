// What a Markov chain samples: every unknown, every spread and every random effect together.
//
// Every prior is a density of its unknown or standard deviation itself, and the rest are flat in
// those. The scores are sampled as u = m + R z, for their mode m and a root R of their covariance
// in the linear model at the estimates. So z is about standard normal whatever the variances are,
// and there is no funnel.
#ifndef LAGFIT_INFER_SAMPLE_POSTERIOR_H
#define LAGFIT_INFER_SAMPLE_POSTERIOR_H

#include <optional>
#include <vector>

#include "infer/estimator.h"
#include "infer/mixed/linear_mixed.h"

namespace lagfit {

struct Draw {
  std::vector<double> theta;  // with any tail
  NoiseState noise;
  std::vector<double> pointwise;  // each observation's log density, if they are independent
};

// Its coordinates are those of a chart, and then z.
class Posterior {
 public:
  // All but the noise must outlive this. Throws Failure if theta cannot be evaluated.
  Posterior(const Problem& problem, const ParameterSpace& space, UnitDensity& density,
            NoiseModel noise, const std::vector<double>& theta, const Executor& executor);

  // The negative log density less a constant, or nothing where it cannot be evaluated.
  std::optional<double> evaluate(const std::vector<double>& x, std::vector<double>& gradient);
  // The same value alone, which is infinite where there is none. Where there are scores, `parts`
  // gets each cluster's share of it: all that its own z can change.
  double value(const std::vector<double>& x, std::vector<double>& parts);
  // Of the last point, if either of those could evaluate it.
  Draw draw() const;

  // These three leave out z.
  const std::vector<double>& start() const { return start_; }
  const Constraints& bounds() const { return bounds_; }
  // About the Hessian at the start, times a direction.
  std::vector<double> bend(const std::vector<double>& direction) const;

  int n_scores() const { return first_z_.back(); }
  // Where each cluster's z begin, and then their number.
  const std::vector<int>& first_z() const { return first_z_; }

 private:
  // Puts the scores in theta. Returns for each cluster their prior's loss, and that of the
  // Jacobian.
  std::vector<double> place_scores(const double* z, std::vector<double>& theta) const;
  // Gives a point the unknowns, scores and noise of x. Returns what place_scores() does.
  std::vector<double> place(const std::vector<double>& x, Point& point) const;
  // The loss that belongs to no cluster. Its derivatives are added to any `priors`.
  double shared_loss(const Point& point, NormalEquations* priors) const;
  bool describe(Point& point);
  // Lets the scores follow: each unit's row of `slopes` loses what their modes take back. Any
  // `z_slopes` gets the gradient in z.
  void follow_scores(const std::vector<double>& theta, bool has_prior, Table& slopes,
                     double* z_slopes) const;
  void add_factor_slopes(const std::vector<double>& x, std::vector<double>& gradient) const;
  void add_unit_slopes(const Table& slopes, std::vector<double>& gradient) const;

  const Problem& problem_;
  UnitDensity& density_;
  LinearMixed model_;
  Point anchor_, point_, trial_, plain_;
  bool is_plain_last_ = false;
  std::optional<Chart> chart_;
  std::vector<int> first_z_{0};
  std::vector<double> start_;
  Constraints bounds_;
  NormalEquations curvature_;  // of the priors and of the spreads
};

}  // namespace lagfit

#endif
