// The predictions of profiling: for each theta, the splines that minimise the inner criterion.
#ifndef LAGFIT_PATH_PROFILING_PROFILED_SPLINES_H
#define LAGFIT_PATH_PROFILING_PROFILED_SPLINES_H

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "core/pool.h"
#include "path/profiling/spline_newton.h"

namespace lagfit {

// How the splines depend on the data, at the current point.
struct SplineInfluence {
  Table score;                           // per observation; see assess_uncertainty()
  Table initial_motion;                  // the first unit's initial values, in its free values
  std::vector<double> initial_variance;  // of those, allowing for the bias of smoothing
  std::vector<std::vector<double>> df;   // per unit and variable
};

class ProfiledSplines : public Predictor {
 public:
  struct Mesh {
    BSplineBasis basis;
    Table roughness;
  };
  struct UnitState {
    std::shared_ptr<const Mesh> loaded, mesh;  // the second has its breaks where `values` put them
    std::vector<double> coefficients, values;
    Table response;  // dc / dtheta
    bool converged = false;
  };
  using Snapshot = std::vector<UnitState>;

  // An estimated initial value is read off the spline, unless it has bounds, effects or an
  // equality, another's formula uses it, or the loaded fit says otherwise. Then it is an unknown
  // like any other and the spline is pinned to it.
  ProfiledSplines(const TermPlan& plan, int degree, const NoiseModel& noise,
                  const ParameterSpace& space, const Executor& executor);

  void load(const SplineFit& fit);
  SplineFit save() const;
  const std::vector<double>& weight() const { return weights_.weight; }
  // The current point whole, to go back to after a load() with the same weights.
  Snapshot snapshot() const { return current_; }
  void restore(Snapshot snapshot) { current_ = std::move(snapshot); }

  Outcome predict(int unit, const std::vector<double>& values, double max_work,
                  Prediction& prediction) override;
  void accept() override;
  bool depends_on_noise() const override;

  // The rest describes the current point, and needs an accepted prediction since load().
  bool converged() const;
  SplineInfluence influence(const Prediction& prediction);
  // See SplineCriterion::unresolved(). `cost` is that of a factorisation.
  std::vector<double> unresolved(int unit, double& cost);
  // Writes the initial values that are read off the splines into theta.
  void read_initial_values(std::vector<double>& theta) const;
  // Per state: the free value that is read off its spline, or kAbsent.
  const std::vector<int>& derived() const { return derived_; }
  // The probes' values and local derivatives, and the variance that the splines alone give them.
  void probe(int unit, const Probes& probes, Table& local, std::vector<double>& variance);

 private:
  std::shared_ptr<const Mesh> make_mesh(int unit, BSplineBasis basis) const;
  void move_breaks(int unit, UnitState& state) const;
  std::string prepare(SplineNewton& solver, int unit, const UnitState& state,
                      const Probes& probes = {}) const;
  std::string pin(const std::vector<double>& values, std::vector<double>& coefficients,
                  Table& motion) const;
  std::string solve(SplineNewton& solver, int unit, const std::vector<double>& values,
                    const Probes& probes);
  Readings reopen(SplineNewton& solver, int unit, const Probes& probes) const;
  double initial_slope(int unit, int state) const;

  const TermPlan& plan_;
  const NoiseModel& noise_;
  const Executor& executor_;
  int degree_;
  std::vector<int> unconstrained_, derived_, pinned_;
  SplineFit weights_;  // all but the knots and coefficients
  std::vector<UnitState> current_, trial_;
  Pool<SplineNewton> solvers_;
};

// The variable whose sigma scales the weights of a state: its own, or else the first.
inline int leading_variable(const Problem& problem, int state) {
  return std::max(problem.variable_of(state), 0);
}

}  // namespace lagfit

#endif
