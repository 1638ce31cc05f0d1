#include "path/profiling/first_stretch.h"

#include <algorithm>
#include <cmath>

#include "path/profiling/unit_delays.h"
#include "spline/bspline.h"

namespace lagfit {
namespace {

constexpr int kStretchTimes = 16;
// Of the spline's own slope: the least spread, where the record hardly varies.
constexpr double kLeastSpread = 1e-3;

// One unit's rates at a time, with another part of its record for a history in each lane.
class BorrowedHistories {
 public:
  BorrowedHistories(const TermPlan& plan, const Program& rates, int degree, int unit,
                    const std::vector<double>& theta, const SplineFit& fit)
      : plan_(plan),
        system_(plan.problem.system),
        unit_(plan.problem.units[unit]),
        values_(plan.problem.values(theta, unit)),
        basis_(fit.knots[unit], degree),
        coefficients_(fit.coefficients[unit]),
        rates_(rates),
        integrals_(system_.n_states(), 0.0) {
    delays_.compute(plan, unit_, values_);
    rates_.set_parameters(values_.data());
  }

  const Delays& delays() const { return delays_; }

  // Times ascend by `step`.
  void run(double time, double step) {
    for (int i = 0; i < system_.n_variables(); ++i) {
      for (int lane = 0; lane < kBatchLanes; ++lane)
        rates_.variable(i)[lane] = read(system_.variables[i], time, lane);
    }
    rates_.run();
    for (int state = system_.n_declared; state < length(system_.held_rates); ++state) {
      integrals_[state] += step * *rates_.output(state);
    }
  }

  double squared_distance(int state, double time) const {
    double mean = 0.0, squares = 0.0;
    const double slope = system_.is_recurrent(state)
                             ? state_at(state, time)
                             : basis_.value(&coefficients_[state], system_.n_declared, time, 1) *
                                   (plan_.log_scale[state] ? state_at(state, time) : 1.0);
    for (int lane = 0; lane < kBatchLanes; ++lane) {
      const double gap = rates_.output(state)[lane] - slope;
      mean += gap / kBatchLanes;
      squares += gap * gap / kBatchLanes;
    }
    return mean * mean / std::max(squares - mean * mean, std::pow(kLeastSpread * slope, 2));
  }

 private:
  double state_at(int state, double time) const {
    const double value = basis_.value(&coefficients_[state], system_.n_declared, time);
    return plan_.log_scale[state] ? std::exp(value) : value;
  }

  double read(const Variable& variable, double time, int lane) const {
    const double at = time - delays_.length_of(variable.delay);
    const double* values = values_.data();
    if (variable.kind == Variable::Kind::time) return at;
    if (variable.kind == Variable::Kind::input)
      return system_.layout.parameters[variable.index].at(at, values).value(values);
    if (variable.index >= system_.n_declared)
      return at < unit_.t0 ? 0.0 : integrals_[variable.index];
    if (at >= unit_.t0) return state_at(variable.index, at);
    if (system_.layout.has_history[variable.index])
      return system_.layout.history[variable.index].at(at, values).value(values);
    const double span = unit_.times.back() - unit_.t0;
    const double shifted =
        std::fmod(at - unit_.t0, span) + span * (1.0 + (lane + 0.5) / kBatchLanes);
    return state_at(variable.index, unit_.t0 + std::fmod(shifted, span));
  }

  const TermPlan& plan_;
  const System& system_;
  const Unit& unit_;
  std::vector<double> values_;
  BSplineBasis basis_;
  const std::vector<double>& coefficients_;
  Delays delays_;
  BatchEvaluator rates_;
  std::vector<double> integrals_;
};

}  // namespace

double first_stretch_strain(const TermPlan& plan, int degree, const std::vector<double>& theta,
                            const SplineFit& fit) {
  const System& system = plan.problem.system;
  const Program rates(system.graph, system.held_rates, system.n_variables());
  double sum = 0.0, weights = 0.0;
  for (int unit = 0; unit < plan.problem.n_units(); ++unit) {
    const Unit& own = plan.problem.units[unit];
    for (const TermGroup& group : plan.equations) {
      if (group.open_delays.empty()) continue;
      BorrowedHistories histories(plan, rates, degree, unit, theta, fit);
      const double end =
          std::min(histories.delays().start_of(group, own.t0).time, own.times.back());
      const double step = (end - own.t0) / kStretchTimes;
      for (int i = 0; i < kStretchTimes && step > 0.0; ++i) {
        const double time = own.t0 + (i + 0.5) * step;
        histories.run(time, step);
        for (const Term& term : group.terms) {
          const double strain = std::log1p(histories.squared_distance(term.index, time));
          if (!std::isfinite(strain)) continue;
          sum += step * strain;
          weights += step;
        }
      }
    }
  }
  return weights > 0.0 ? sum / weights : 0.0;
}

}  // namespace lagfit
