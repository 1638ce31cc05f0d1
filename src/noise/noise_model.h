// The noise of a whole data set: the one layer through which every estimator sees observations.
#ifndef LAGFIT_NOISE_NOISE_MODEL_H
#define LAGFIT_NOISE_NOISE_MODEL_H

#include <algorithm>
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
  // Whether its standard deviation is a function of the path.
  bool follows_path() const { return has_formula() || power != 0.0; }
  // With `ar1` the shape is the odds of the correlation between errors that are a gap of one apart.
  bool estimates_shape() const { return most_shape() > 0.0 && std::isnan(shape); }
  double least_shape() const { return ar1 ? 1e-4 : family->least_shape; }
  double most_shape() const { return ar1 ? 1e4 : family->most_shape; }

  const Family* family;
  double power;                         // sigma is multiplied by |mean|^power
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

// How each observation was recorded. A vector that would say nothing is empty.
struct Recording {
  double lower_limit(int i) const { return lower.empty() ? NAN : lower[i]; }
  double upper_limit(int i) const { return upper.empty() ? NAN : upper[i]; }
  bool has_limits() const { return !lower.empty() || !upper.empty(); }

  // Its number of trials, or else what multiplies its standard deviation.
  std::vector<double> given;
  // Where it depends on the one before it in its series: the time since that, or else infinity.
  std::vector<double> gaps;
  std::vector<double> lower, upper;  // a value at or beyond these is censored; NaN for none
};

class NoiseModel {
 public:
  // `variable` gives each observation's index into `specs`. All but `y` must outlive the model.
  NoiseModel(const std::vector<NoiseSpec>& specs, const std::vector<int>& variable,
             const Recording& recording, const std::vector<double>& y);

  int size() const { return static_cast<int>(y_.size()); }
  const NoiseSpec& spec(int i) const { return (*specs_)[(*variable_)[i]]; }
  const Family& family(int i) const { return *spec(i).family; }
  double y(int i) const { return y_[i]; }  // on the family's scale
  bool is_used(int i) const { return used_[i] != 0; }
  bool is_censored(int i) const { return side_[i] != Side::none; }
  // The observation less a mean, or zero if both are beyond the same limit.
  double miss(int i, double mean) const {
    return static_cast<double>(side_[i]) * (mean - y_[i]) > 0.0 ? 0.0 : y_[i] - mean;
  }
  // The spread of a variable's observations, on the family's scale.
  double spread(int variable) const { return spread_[variable]; }

  Loss loss(int i, double mean) const {
    return is_used(i) ? family(i).loss(observation(i), mean) : Loss{};
  }
  double least_loss(int i) const {
    return is_used(i) && family(i).least_loss != nullptr ? family(i).least_loss(observation(i))
                                                         : 0.0;
  }
  double log_density(int i, double mean) const;
  // The curvature to integrate over the mean by. It is the information, but for Student's t that of
  // a normal with the same peak, which is exact as the error vanishes.
  double laplace_weight(int i, double mean) const;
  // The nearest value at which a count's information is that of about half a count.
  double inside(int i, double mean) const;
  // A typical standard deviation of a variable that has a scale.
  double typical_sd(int variable) const;

  // Makes the standard deviation under a `power` follow the mean, as part of the density. Otherwise
  // the state's weights stand for it, and the fit is generalised least squares.
  void follow_mean(bool follows);

  // The functions above take each observation by itself, with the state's standard deviation. In a
  // step, `sd` may follow the path instead. Given the observation before, the mean moves by `carry`
  // times that one's residual, and the standard deviation shrinks to a `share`. Only the
  // `most` that were then alive can survive, and the slopes of the mean are times a `gain`.
  struct Step {
    // The model leaves no doubt of the value.
    bool is_certain() const { return follows && sd == 0.0; }

    double mean, sd;
    bool follows;
    double carry = 0.0, share = 1.0, most = 1.0, gain = 1.0;
  };
  bool is_correlated() const { return !recording_->gaps.empty(); }
  bool has_ar1() const {
    return std::any_of(specs_->begin(), specs_->end(), [](const NoiseSpec& s) { return s.ar1; });
  }
  // Whether, without formulas, each step is the observation by itself.
  bool is_plain() const { return !is_correlated() && !follows_mean_; }
  double sd(int i) const { return state_.scale[(*variable_)[i]] * state_.factor[i]; }
  // `formula` is the value of its variable's formula, or null for the state's to stand.
  Step alone(int i, double mean, const double* formula) const;
  // The same for each observation, with no `formulas` for the state's.
  Step step(int i, const std::vector<double>& mean, const std::vector<double>& formulas) const {
    const Step own = alone(i, mean[i], formulas.empty() ? nullptr : &formulas[i]);
    if (family(i).has_survivors) return given_alive(i, own, mean);
    return spec(i).ar1 ? given_last(i, own, mean, formulas, state_.shape[(*variable_)[i]]) : own;
  }

  // Minus the log density, less the observation's part of offset(). Where the model is certain,
  // that is zero for a zero that it fixes, as under a relative error, and otherwise infinite.
  Loss loss(int i, const Step& step) const;
  double offset() const;
  // In the logarithm of the step's standard deviation.
  SdLoss sd_loss(int i, const Step& step) const;
  double log_density(int i, const Step& step) const;
  double log_likelihood(const std::vector<double>& mean,
                        const std::vector<double>& formulas = {}) const;
  // Of minus the log density, in the logarithm of the variable's scale and in that of its shape.
  double scale_slope(int i, const Step& step) const;
  double shape_slope(int i, const std::vector<double>& mean,
                     const std::vector<double>& formulas) const;

  // Takes the values of formulas and powers into the state. Returns the largest relative change.
  double adopt_weights(const std::vector<double>& mean, const std::vector<double>& formulas);
  // After that, maximises the likelihood over sigmas and shapes. Without `formulas`, the scales of
  // the variables that have one are estimated too.
  double update(const std::vector<double>& mean, const std::vector<double>& formulas = {});
  // Lowers each sigma that is above its estimate. The weights stay as they are.
  void narrow(const std::vector<double>& mean);
  // Whether the best mean depends on the sigmas, and whether that is through censored values.
  bool weighs_by_scale() const;
  bool has_censored() const { return std::count(side_.begin(), side_.end(), Side::none) < size(); }
  // Keeps update() from the sigma of a pool.
  void hold_scale(int pool, double scale);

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
    return {y_[i], side_[i], sd(i), state_.shape[v], given(i)};
  }
  double given(int i) const { return recording_->given.empty() ? 1.0 : recording_->given[i]; }
  double alive_before(int i) const {
    return family(i).has_survivors && std::isfinite(recording_->gaps[i]) ? y_[i - 1] : 1.0;
  }
  Observation observation(int i, const Step& step) const {
    Observation o = observation(i);
    o.scale = step.sd * step.share;
    o.most = step.most;
    return o;
  }
  double decay(int i, double odds) const;
  Step given_last(int i, Step own, const std::vector<double>& mean,
                  const std::vector<double>& formulas, double odds) const;
  Step given_alive(int i, Step own, const std::vector<double>& mean) const;
  void set_scale(int pool, double scale);
  double adopt(int variable, const std::vector<double>& sd);
  double update_factors(int variable, const std::vector<double>& mean, double least_share);
  double update_scale(int pool, const std::vector<double>& mean);
  double update_shape(int variable, const std::vector<double>& mean);

  const std::vector<NoiseSpec>* specs_;
  const std::vector<int>* variable_;
  const Recording* recording_;
  std::vector<double> y_, spread_;
  std::vector<Side> side_;
  std::vector<char> used_;
  NoiseState state_;
  double floor_ = 1e-7;
  int held_pool_ = -1;
  bool follows_mean_ = false;
};

}  // namespace lagfit

#endif
