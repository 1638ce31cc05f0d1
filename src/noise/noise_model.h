// The noise of a whole data set: the one layer through which every estimator sees observations.
#ifndef LAGFIT_NOISE_NOISE_MODEL_H
#define LAGFIT_NOISE_NOISE_MODEL_H

#include <cmath>
#include <optional>
#include <vector>

#include "noise/prior.h"

namespace lagfit {

// The noise of one observed variable.
struct NoiseSpec {
  // Whether it has a sigma that is estimated from the residuals, outside theta.
  bool estimates_scale() const { return family->has_scale && !is_known && !has_formula(); }
  bool has_formula() const { return sd_output >= 0; }
  // With `ar1` the shape is the odds of the correlation between errors that are a gap of one apart.
  bool estimates_shape() const { return most_shape() > 0.0 && std::isnan(shape); }
  double least_shape() const { return ar1 ? 1e-4 : family->least_shape; }
  double most_shape() const { return ar1 ? 1e4 : family->most_shape; }

  const Family* family;
  double power;                         // sigma is multiplied by |mean|^power
  double limit;                         // values below it are censored; NaN for none
  double shape;                         // NaN to estimate it
  int pool;                             // the first variable that shares this one's sigma
  bool is_known = false;                // each observation's standard deviation is given
  int sd_output = -1;                   // the model's output that gives it, if there is one
  bool ar1 = false;                     // the errors of a series are correlated
  std::optional<PriorDensity> prior{};  // of the sigma of a pool, in its first variable
};

// The noise's own unknowns, which stay fixed while the model's parameters take a step. An
// observation's standard deviation is its variable's scale times its factor. Where those are known
// or come from a formula, the scale is their geometric mean.
struct NoiseState {
  std::vector<double> scale, shape;  // per variable
  std::vector<double> factor;        // per observation: from its weight, and |mean|^power
  // Where the equations have noise: its level in each state, and the grid that this is right for.
  std::vector<double> levels{};
  int refinement = 0;
};

class NoiseModel {
 public:
  // `variable` gives each observation's index into `specs`. `given` is its number of trials, or
  // else what multiplies its standard deviation; it is empty if all are one. `gaps` are empty
  // too unless errors are correlated: the time since the observation before in its series, or
  // infinity. All but `y` must outlive the model.
  NoiseModel(const std::vector<NoiseSpec>& specs, const std::vector<int>& variable,
             const std::vector<double>& given, const std::vector<double>& gaps,
             const std::vector<double>& y);

  int size() const { return static_cast<int>(y_.size()); }
  const Family& family(int i) const { return *(*specs_)[(*variable_)[i]].family; }
  double y(int i) const { return y_[i]; }  // on the family's scale
  bool is_used(int i) const { return used_[i] != 0; }
  bool is_censored(int i) const { return censored_[i] != 0; }
  // The spread of a variable's observations, on the family's scale.
  double spread(int variable) const { return spread_[variable]; }

  Loss loss(int i, double mean) const {
    return is_used(i) ? family(i).loss(observation(i), mean) : Loss{};
  }
  double log_density(int i, double mean) const;
  // The curvature to integrate over the mean by. It is the information, but for Student's t that of
  // a normal with the same peak, which is exact as the error vanishes.
  double laplace_weight(int i, double mean) const;
  // The nearest value at which a count's information is that of about half a count.
  double inside(int i, double mean) const;
  // A typical standard deviation of a variable that has a scale.
  double typical_sd(int variable) const;

  // Each `sd` has the value of its variable's formula for each observation that has one. If it is
  // empty, the state's standard deviations stand.
  bool follows(int i, const std::vector<double>& sd) const {
    return !sd.empty() && is_used(i) && (*specs_)[(*variable_)[i]].has_formula();
  }
  // The log density is the same constant minus this as minus the loss above.
  Loss loss(int i, double mean, const std::vector<double>& sd) const {
    return follows(i, sd) ? formula_loss(i, mean, sd[i]) : loss(i, mean);
  }
  // The functions above take each observation by itself. Given the one before, its mean moves by
  // `carry` times that one's residual, and its standard deviation shrinks to a `share`.
  struct Step {
    double mean, carry, share;
  };
  bool is_correlated() const { return !gaps_->empty(); }
  Step step(int i, const std::vector<double>& mean) const;
  Loss loss(int i, const Step& step, const std::vector<double>& sd) const {
    if (step.carry == 0.0) return loss(i, step.mean, sd);
    Observation o = observation(i);
    o.scale *= step.share;
    return family(i).loss(o, step.mean);
  }
  // In the formula's value, for an observation that follows it.
  SdLoss sd_loss(int i, double mean, double sd) const;
  double log_likelihood(const std::vector<double>& mean, const std::vector<double>& sd = {}) const;

  // Maximises the likelihood over sigmas and shapes, and resets the weights of generalised least
  // squares. The values of formulas go into the state; without any, those variables' scales are
  // estimated too. Returns the largest relative change.
  double update(const std::vector<double>& mean, const std::vector<double>& sd = {});

  // Sigma is kept above this share of the data's spread, so that exact data have finite weights.
  void set_floor(double share) { floor_ = share; }
  double least_scale(int pool) const;
  void raise_to_floor();
  // Rounds off the corner of each loss that has one, over this share of its scale. False if none
  // has.
  bool round_corners(double width);
  void leave_out(int i) { used_[i] = 0; }
  const NoiseState& state() const { return state_; }
  void set_state(const NoiseState& state);

 private:
  Observation observation(int i) const {
    const int v = (*variable_)[i];
    return {y_[i], censored_[i] != 0, state_.scale[v] * state_.factor[i],
            family(i).has_trials ? given(i) : state_.shape[v]};
  }
  double given(int i) const { return given_->empty() ? 1.0 : (*given_)[i]; }
  Loss formula_loss(int i, double mean, double sd) const;
  double adopt(int variable, const std::vector<double>& sd);
  double update_factors(int variable, const std::vector<double>& mean, double least_share);
  double update_scale(int pool, const std::vector<double>& mean);
  double update_shape(int variable, const std::vector<double>& mean);

  const std::vector<NoiseSpec>* specs_;
  const std::vector<int>* variable_;
  const std::vector<double>*given_, *gaps_;
  std::vector<double> y_, spread_;
  std::vector<char> censored_, used_;
  NoiseState state_;
  double floor_ = 1e-7;
};

}  // namespace lagfit

#endif
