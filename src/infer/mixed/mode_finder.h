// The random effects at which the joint density of one cluster is highest, on the real path.
#ifndef LAGFIT_INFER_MIXED_MODE_FINDER_H
#define LAGFIT_INFER_MIXED_MODE_FINDER_H

#include <string>
#include <vector>

#include "infer/mixed/linear_mixed.h"

namespace lagfit {

// Clusters may be worked on at once.
class ModeFinder {
 public:
  // All must outlive this.
  ModeFinder(const Problem& problem, const LinearMixed& model, const LogDensity& density);

  // Takes the sizes of probes and the limits on work from a point that has been accepted.
  void settle_at(const MixedPoint& point);

  struct Result {
    std::string failure{};
    double value = 0.0;  // the cluster's part of LinearMixed::value()
    bool is_found = false;
  };
  // Moves the cluster's modes in `point`, from where the model about `last` expects them.
  Result find(const Cluster& cluster, const MixedPoint& last, MixedPoint& point,
              NestedSystem& system);
  // Fills in the units' excess and tilt, by differences of their exact sensitivities.
  void probe(const Cluster& cluster, MixedPoint& point, NestedSystem& system);

 private:
  // The loss of the cluster's units and the scores' prior, or infinity with the reason.
  double evaluate(const Cluster& cluster, MixedPoint& point, std::string& failure);
  double set_out(const Cluster& cluster, const MixedPoint& last, MixedPoint& point,
                 NestedSystem& system, std::string& failure);
  void probe_unit(int unit, const Table& covariance, MixedPoint& point);
  LogDensity::Term predict(int unit, const std::vector<double>& values, const NoiseModel& noise,
                           Prediction& prediction) const;
  // Where the cluster's modes are in theta: the own unknowns, and then the scores.
  std::vector<int> places(const Cluster& cluster) const;
  // Puts them the `share` of the way between two sets, within their bounds.
  void place(const std::vector<int>& at, const std::vector<double>& from,
             const std::vector<double>& to, double share, std::vector<double>& theta) const;

  const Problem& problem_;
  const ParameterSpace& space_;
  const LinearMixed& model_;
  const LogDensity& density_;
  Prediction probed_;
  std::vector<double> errors_;            // per free value: its standard error within one unit
  std::vector<double> work_, most_work_;  // per unit
};

}  // namespace lagfit

#endif
