// The norm in which errors are compared with the tolerances.
#ifndef LAGFIT_SOLVE_TOLERANCE_H
#define LAGFIT_SOLVE_TOLERANCE_H

#include <algorithm>
#include <cmath>
#include <vector>

#include "solve/dynamics.h"

namespace lagfit {

// A level far under atol at which a state matters.
struct Depth {
  int state;
  double level;
};

// State i is allowed the error e_i = atol_i + rtol |x_i|, and its sensitivity S to a free value p
// the error e_i / |p| + rtol |S|, so that the units of p do not matter. On a spline mesh
// the root mean square over the nodes is held to the same, with x_i and S their largest there.
// A mesh that is tiny beside the span of the solve counts for less, as its ripples then move the
// states little and would take millions of steps to follow.
class Tolerance {
 public:
  void bind(const Dynamics& dynamics, const SolverOptions& options);

  // The default atol is meant for states of size one. While all have stayed smaller, it follows
  // the largest that this has been shown, so that tiny units do not hide them. States that leave
  // zero by a step, not by an event, say nothing about units: they may be rounding error.
  void observe(const double* y, bool stepped) {
    if (largest_ < 1.0) follow(y, stepped);
    for (std::size_t i = 0; i < peaks_.size(); ++i)
      peaks_[i] = std::max(peaks_[i], std::fabs(y[i]));
    if (!deep_.empty()) follow_down(y);
  }
  // From the next observe() on, the state's atol suits that level, and any lower one it falls to.
  void deepen(const Depth& depth) { deep_.push_back({depth, INFINITY}); }
  // If the default atol has been too large for some state throughout, a SolverOptions::state_scale
  // that suits them all; or else nothing.
  std::vector<double> better_scales() const;
  // So small that atol, not rtol, decides its error.
  bool has_sunk(int state, double value) const { return std::fabs(value) < sunken_level(state); }
  double sunken_level(int state) const { return sunken_ratio_ * atol_[state]; }

  double rtol() const { return rtol_; }
  const std::vector<double>& atol() const { return atol_; }
  double slack() const { return slack_; }
  double inverse_size(int k) const { return inverse_size_[k]; }
  double allowed(int state, double value) const { return atol_[state] + rtol_ * std::fabs(value); }

  // The mean square of error over allowance, on a step from y0 to y1: the larger of that of the
  // states and that of the sensitivities, whose allowance is multiplied by `slack`. It is
  // infinite, never NaN, if anything is not finite.
  double square_norm(const double* error, const double* y0, const double* y1, double slack) const;
  // The time in which the states change by a hundredth of their size, for a solve of this span.
  double first_width(const double* y, const double* f, double span) const;

 private:
  struct DeepState : Depth {
    double previous;  // its size when last observed
  };

  void follow(const double* y, bool stepped);
  void follow_down(const double* y);
  double mesh_norm(const double* error, const double* y, double slack) const;

  Shape shape_;
  int n_ = 0;  // the model's states
  double rtol_ = 0.0;
  double slack_ = 1.0;
  double mesh_weight_ = 1.0;
  double largest_ = 1.0;  // one if atol was chosen by the caller
  double sunken_ratio_ = 0.0;
  std::vector<double> atol_;
  std::vector<double> peaks_;  // of the states whose scale nobody has given
  std::vector<DeepState> deep_;
  std::vector<double> inverse_size_;  // of each free value
};

}  // namespace lagfit

#endif
