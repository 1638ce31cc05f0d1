// The noise of a whole data set: the one layer through which every estimator sees observations.
#ifndef LAGFIT_NOISE_NOISE_MODEL_H
#define LAGFIT_NOISE_NOISE_MODEL_H

#include <vector>

#include "noise/family.h"

namespace lagfit {

// The noise of one observed variable.
struct NoiseSpec {
  const Family* family;
  double power;  // sigma is multiplied by |mean|^power
  double limit;  // values below it are censored; NaN for none
  double shape;  // NaN to estimate it
  int pool;      // the first variable that shares this one's sigma
};

// The noise's own unknowns, which stay fixed while the model's parameters take a step.
struct NoiseState {
  std::vector<double> scale, shape;  // per variable
  std::vector<double> factor;        // per observation: |mean|^power when last updated
};

class NoiseModel {
 public:
  // `variable` gives each observation's index into `specs`; both must outlive the model.
  NoiseModel(const std::vector<NoiseSpec>& specs, const std::vector<int>& variable,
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
  double log_likelihood(const std::vector<double>& mean) const;

  // Maximises the likelihood over sigmas and shapes, and resets the weights of generalised least
  // squares. Returns the largest relative change.
  double update(const std::vector<double>& mean);

  // Sigma is kept above this share of the data's spread, so that exact data have finite weights.
  void set_floor(double share) { floor_ = share; }
  double least_scale(int pool) const;
  void raise_to_floor();
  void leave_out(int i) { used_[i] = 0; }
  const NoiseState& state() const { return state_; }
  void set_state(const NoiseState& state);

 private:
  Observation observation(int i) const {
    const int v = (*variable_)[i];
    return {y_[i], censored_[i] != 0, state_.scale[v] * state_.factor[i], state_.shape[v]};
  }
  double log_density(int i, double mean) const;
  double update_factors(int variable, const std::vector<double>& mean, double least_share);
  double update_scale(int pool, const std::vector<double>& mean);
  double update_shape(int variable, const std::vector<double>& mean);

  const std::vector<NoiseSpec>* specs_;
  const std::vector<int>* variable_;
  std::vector<double> y_, spread_;
  std::vector<char> censored_, used_;
  NoiseState state_;
  double floor_ = 1e-7;
};

}  // namespace lagfit

#endif
