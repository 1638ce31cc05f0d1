// The linear mixed model that touches the real one at a point. Nothing here solves an equation.
#ifndef LAGFIT_INFER_MIXED_LINEAR_MIXED_H
#define LAGFIT_INFER_MIXED_LINEAR_MIXED_H

#include <functional>
#include <vector>

#include "infer/mixed/nested_system.h"
#include "problem/log_density.h"

namespace lagfit {

// A unit's loss to second order, in its free values on their links' scales.
struct UnitModel {
  std::vector<double> at;
  double loss = 0.0;
  Table gradient, information;
  // These two need second derivatives of the path, and are empty until it has been probed.
  Table excess{};              // the exact Hessian less the information
  std::vector<double> tilt{};  // the gradient of half the log-determinant
};

struct MixedPoint {
  std::vector<double> theta;
  NoiseModel noise;
  Prediction prediction{};
  std::vector<UnitModel> units{};
};

// The inner values' covariance given the data, and how their modes follow each shared unknown.
struct UnitResponse {
  Table covariance, response;
};

// Each function takes the model `about` a point. It gets the shared unknowns and the factors from
// `theta`, and if that can be changed it writes the modes there: the scores and own unknowns. With
// `exact`, the units' excess counts.
class LinearMixed {
 public:
  // All must outlive this.
  LinearMixed(const Problem& problem, const ParameterSpace& space, const LogDensity& density,
              const Executor& executor);

  const ParameterSpace& space() const { return space_; }
  const RandomEffects& random() const { return *space_.random; }
  // Runs work(cluster, system) for each cluster, at once in chunks of about `grain` units.
  void for_clusters(int grain, const std::function<void(int, NestedSystem&)>& work) const;

  // Sets all but the probed parts of a model, from a prediction at the links `model.at`.
  void describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                UnitModel& model) const;
  void set_noise(const NoiseState& state, MixedPoint& point) const;

  struct Modes {
    double value = 0.0;    // the loss and the scores' prior
    double tilt = 0.0;     // the change in half the log-determinant on the way there
    double squares = 0.0;  // the length of that way, in standard deviations of the data
    bool is_definite = true;
  };
  Modes find_modes(const Cluster& cluster, const MixedPoint& about, bool exact,
                   std::vector<double>& theta, NestedSystem& system) const;
  // Of the scores' information, or with `with_own` that of the own unknowns too.
  double log_determinant(const Cluster& cluster, const MixedPoint& about,
                         const std::vector<double>& theta, bool with_own,
                         NestedSystem& system) const;
  // Minus the log-likelihood by Laplace's approximation, less offset().
  double value(const MixedPoint& about, bool exact, bool with_own,
               std::vector<double>& theta) const;
  // What the noise's constants add to that.
  static double offset(const MixedPoint& point);

  // Its gradient and Hessian in the shared unknowns, with the modes following them.
  NormalEquations shared_equations(const MixedPoint& about, bool exact,
                                   const std::vector<double>& theta) const;
  // Per grouping and varied value: the standard deviation of a group's estimate of it.
  Table group_errors(const MixedPoint& about) const;
  // Per score: the variance of that group's effect given the data, at the estimates.
  std::vector<double> effect_variances(const MixedPoint& about) const;
  std::vector<UnitResponse> responses(const MixedPoint& about) const;
  // As reduce_curves(), for a unit's curves whose gradient is in its free values.
  void reduce(const MixedPoint& about, int unit, const UnitResponse& response,
              Curves& curves) const;

 private:
  // From a model's point to where theta puts the unit if its scores are zero.
  std::vector<double> base_move(const UnitModel& model, const std::vector<double>& theta,
                                int unit) const;
  // Sets the units' matrices and factors.
  void fill(const Cluster& cluster, const MixedPoint& about, const std::vector<double>& theta,
            bool exact, bool with_own, int n_borders, NestedSystem& system) const;
  // Adds each inner value's row of the Hessian, in the shared unknowns, from border `first` on.
  void fill_design(const UnitModel& model, bool exact, int unit, int first, Table& border) const;
  void add_shared(int unit, const double* local, double* shared) const;

  const Problem& problem_;
  const ParameterSpace& space_;
  const LogDensity& density_;
  const Executor& executor_;
  std::vector<int> inner_;  // free values
};

}  // namespace lagfit

#endif
