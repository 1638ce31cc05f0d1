// The latent unknowns at which the joint density of each cluster is highest, on the real path.
#ifndef LAGFIT_INFER_MIXED_MODE_FINDER_H
#define LAGFIT_INFER_MIXED_MODE_FINDER_H

#include <cstdint>
#include <string>
#include <vector>

#include "infer/mixed/excursions.h"

namespace lagfit {

// Newton's method in each cluster. All take their steps together, so that units are solved in
// lanes.
class ModeFinder {
 public:
  // The model must outlive this.
  explicit ModeFinder(const LinearMixed& model) : model_(model), excursions_(model) {}

  // Moves the modes in `point`, from where its units' models expect them, and gives the loss by
  // Laplace's approximation. The limits on work are those of `last`.
  UnitDensity::Term find(const Point& last, Point& point);
  // Whether the last search arrived in every cluster.
  bool has_arrived() const;
  // Fills in the excess and tilt of every unit, by differences of their exact sensitivities.
  void probe(Point& point);

 private:
  struct Walk {
    // Where the cluster is being evaluated: at the modes that were foreseen, at the population's
    // own values, at a point that it has chosen already, or at the end of a step.
    enum class Next : std::uint8_t { foreseen, typical, landing, step, probe, nothing };
    Next next = Next::foreseen;
    std::vector<double> from, to;
    double value = 0.0, gain = 0.0, share = 1.0;
    int steps = 0, cuts = 0;
    bool is_close = false, is_over = false;
  };

  void set_out(const Cluster& cluster, Walk& walk, Point& point, ClusterSystem& system) const;
  void evaluate(const Point& last, Point& point);
  void advance(const Cluster& cluster, Walk& walk, Point& point, ClusterSystem& system) const;
  void aim(const Cluster& cluster, Walk& walk, Point& point, ClusterSystem& system) const;
  void arrive(const Cluster& cluster, Walk& walk, const Point& point, ClusterSystem& system) const;
  // Puts the latent unknowns the `share` of the way along the walk's line, within their bounds.
  void place(const Cluster& cluster, const Walk& walk, double share,
             std::vector<double>& theta) const;
  // Of the clusters for which `is_wanted` holds.
  void probe(const std::vector<char>& is_wanted, const Point& last, Point& point);
  std::vector<double> probe_errors(const Point& point) const;

  const LinearMixed& model_;
  Excursions excursions_;
  std::vector<Walk> walks_;            // per cluster
  std::vector<std::string> failures_;  // per unit, at its last evaluation
};

}  // namespace lagfit

#endif
