// The linear mixed model that touches the real one at a point. Nothing here moves a unit's path.
#ifndef LAGFIT_INFER_MIXED_LINEAR_MIXED_H
#define LAGFIT_INFER_MIXED_LINEAR_MIXED_H

#include <functional>
#include <vector>

#include "infer/mixed/cluster_system.h"

namespace lagfit {

// The inner values' covariance given the data, and for each shared unknown how far their modes
// fall back as it rises.
struct UnitResponse {
  Table covariance, response;
};

// Each function takes the model `about` a point. It gets the shared unknowns and the factors from
// `theta`, and if that can be changed it writes the modes there: the scores and own unknowns.
class LinearMixed {
 public:
  using Form = ClusterSystem::Form;

  // All must outlive this.
  LinearMixed(const Problem& problem, const ParameterSpace& space, UnitDensity& density,
              const Executor& executor);

  const Problem& problem() const { return problem_; }
  const ParameterSpace& space() const { return space_; }
  const LatentBlocks& blocks() const { return blocks_; }
  const RandomEffects& random() const { return blocks_.random; }
  UnitDensity& density() const { return density_; }
  const Executor& executor() const { return executor_; }
  int n_clusters() const { return length(blocks_.clusters); }
  const Cluster& cluster(int i) const { return blocks_.clusters[i]; }

  // Runs work(cluster, system) for each cluster, several at once.
  void for_clusters(const std::function<void(int, ClusterSystem&)>& work) const;

  // Sets all but the probed parts of a model, from a prediction at the links `model.at`.
  void describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                const UnitDensity::Detail& detail, LocalModel& model) const;
  // Gives a point its units' models, from its prediction.
  void describe(Point& point) const;
  // Gives one that has them other noise.
  void set_noise(std::shared_ptr<const NoiseModel> noise, Point& point) const;

  struct Modes {
    double value = 0.0;    // the loss and the scores' prior
    double tilt = 0.0;     // the change that the units' tilts give on the way there
    double squares = 0.0;  // the length of that way, in standard deviations of the data
    bool is_definite = true;
  };
  Modes find_modes(const Cluster& cluster, const Point& about, Form form,
                   std::vector<double>& theta, ClusterSystem& system) const;
  // Of the scores' information, or with `with_own` that of the own unknowns too.
  double log_determinant(const Cluster& cluster, const Point& about,
                         const std::vector<double>& theta, bool with_own,
                         ClusterSystem& system) const;
  // A cluster's loss by Laplace's approximation, with the own unknowns at their modes and, under
  // the form, integrated out too. It leaves the system as log_determinant() does.
  double value(const Cluster& cluster, const Point& about, Form form, std::vector<double>& theta,
               ClusterSystem& system) const;
  double value(const Point& about, Form form, std::vector<double>& theta) const;
  // The gradient and Hessian of that and the penalty in the shared unknowns, with the modes
  // following them.
  NormalEquations shared_equations(const Point& about, bool exact,
                                   const std::vector<double>& theta) const;

  // Per grouping and term: the standard deviation of a group's estimate of its effect.
  Table group_errors(const Point& about) const;
  // Per score: the variance of that group's effect given the data, at the estimates.
  std::vector<double> effect_variances(const Point& about) const;
  // Any `of_scores` gets the same for the scores, with a row for each place in the tail.
  std::vector<UnitResponse> responses(const Point& about, Table* of_scores = nullptr) const;
  // As reduce_curves(), for a unit's curves whose gradient is in its free values.
  void reduce(const Point& about, int unit, const UnitResponse& response, Curves& curves) const;

  // Adds a unit's derivatives in its links to those in the shared unknowns.
  void add_shared(int unit, const double* local, double* shared) const;

 private:
  void add_cluster(const Cluster& cluster, const Point& about, bool exact,
                   const std::vector<double>& theta, ClusterSystem& system,
                   NormalEquations& equations) const;
  // From a model's point to where theta puts the unit if its scores are zero.
  void base_move(const LocalModel& model, const std::vector<double>& theta, int unit,
                 double* move) const;
  // Adds the unit's curvature between its latent unknowns and each shared one, a column each.
  void add_border(const ClusterSystem& system, int node, int unit, const LocalModel& model,
                  bool exact, Table& border) const;

  const Problem& problem_;
  const ParameterSpace& space_;
  UnitDensity& density_;
  const Executor& executor_;
  LatentBlocks blocks_;
};

}  // namespace lagfit

#endif
