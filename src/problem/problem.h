// What every estimator is given, and what it gives back.
#ifndef LAGFIT_PROBLEM_PROBLEM_H
#define LAGFIT_PROBLEM_PROBLEM_H

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "expr/system.h"
#include "noise/noise_model.h"
#include "problem/parameter_map.h"
#include "solve/solver.h"

namespace lagfit {

// One series. Its observations are `begin` to `end`, ordered by variable and then by time.
struct Unit {
  int begin, end;
  double t0;
  std::vector<double> times;  // distinct and ascending
  std::vector<Event> events;  // in order of time
};

// All that stays the same between a fit and its bootstrap replicates.
struct Problem {
  int n_units() const { return length(units); }
  int n_observations() const { return length(variable); }
  int n_variables() const { return length(outputs); }
  // The first variable that is this state itself, or -1 if the state is not observed directly.
  int variable_of(int state) const {
    for (int v = 0; v < n_variables(); ++v) {
      if (outputs[v] == state) return v;
    }
    return -1;
  }

  const System& solved_system() const { return exact ? *exact : system; }

  System system;                // with each distributed lag as a sum of discrete ones
  std::optional<System> exact;  // where there are any: the form in which only Solver reads them
  ParameterMap map;
  std::vector<Unit> units;
  std::vector<int> outputs;         // per variable: the index into system.outputs that it observes
  std::vector<NoiseSpec> noise;     // per variable
  std::vector<int> variable;        // per observation
  std::vector<double> time;         // per observation
  std::vector<int> time_index;      // per observation: where that is among its unit's times
  std::vector<double> state_sizes;  // per state, by dimensional analysis; or empty
  Table roughness;  // half the squares of its rows times the shared unknowns add to the objective
};

// The splines of a profiling or two-step fit, and the criterion that they minimise.
struct SplineFit {
  std::vector<std::vector<double>> knots, coefficients;  // per unit
  std::vector<double> weight;       // per state: the penalty weight, lambda in the papers
  std::vector<double> information;  // per state: of one observation, relative to 1 / sigma^2
  std::vector<double> smoothing;    // per state: the weight on roughness where no equation holds
  Table free_until;                 // per unit and state: where that stretch ends
  bool pins_initial = false;        // initial values are unknowns like any other
};

struct Estimate;

// Where the start of a free value comes from. A search does not scatter one that is `held`: the
// data give it, or it is a node or tied to others.
enum class Origin : std::uint8_t { held, given, guessed };

// One fit to be made. With `noise` and `spline` from an earlier fit it is a warm refit, which
// keeps that fit's basis and penalty weight.
struct Task {
  std::vector<double> y, theta;
  Constraints constraints;
  NoiseState noise;
  SplineFit spline;
  bool holds_noise = false;  // the noise keeps the weights that it starts with
  bool wants_uncertainty = true;
  std::vector<Origin> origins{};  // per free value, unless the task is warm
  std::vector<double> typical{};  // likewise: the size that the scales of the data suggest
  std::vector<std::vector<double>> leads{};  // further starts for a search
  double bar = -INFINITY;  // a sketch may stop once it is sure to stay under this likelihood
  const Estimate* guide = nullptr;  // a sketch by profiling takes over its splines and weight
  bool follows_solution = false;    // such a sketch leaves out the lowest weights
  double allowance = INFINITY;      // of work

  bool has_origin(Origin origin) const {
    return std::count(origins.begin(), origins.end(), origin) > 0;
  }
  bool is_warm() const { return !noise.scale.empty(); }
};

// The pieces of the covariance of the shared unknowns, with each unit's own eliminated. For the
// inverse P of `information`, the covariance is L meat L' with L = P + derived (I + transfer P).
struct Uncertainty {
  Table information, meat, transfer;
  std::vector<char> derived;      // initial values that are read off the spline
  std::vector<double> influence;  // the diagonal of the information before any elimination
  double spline_df = 0.0;         // degrees of freedom that the splines take for themselves
  double share = 1.0;             // how much of a parameter's effect the splines do not absorb
  // The rest is per variable. Where there are several sigmas, the first variable of each has the
  // rows of a matrix R for which R'R is its part of `meat`.
  std::vector<std::vector<std::vector<double>>> roots{};
  std::vector<double> own_leverage{};     // the sum over its observations, from the own unknowns
  std::vector<double> spline_leverage{};  // its part of `spline_df`
};

// The state of profiling at one penalty weight.
struct PathPoint {
  double weight;  // of the first observed state
  std::vector<double> theta;
  int n_knots;
  double score;  // of cross-validation or prediction error, where asked for
};

struct SearchSummary {
  int starts = 1, arrivals = 1;  // fits that were made, and those that reached the best optimum
  bool has_moved = false;        // that is clearly better than the one from the task's own start
  bool ran_out = false;          // the budget ended the search
  double work = 0.0, work_left = 0.0;       // what the fit took, and what its checks may take
  std::vector<std::vector<double>> rivals;  // other optima that fit about as well
};

struct Estimate {
  std::vector<double> theta;
  std::vector<double> mean;     // per observation, on the noise family's scale
  std::vector<double> loss;     // per observation: half its squared deviance residual
  NoiseState noise;             // estimated from the residuals
  NoiseState working_noise;     // as it weighted the fit; warm refits start from this
  bool holds_noise = false;     // the splines follow the data too closely to re-estimate that
  double log_likelihood = 0.0;  // less `penalty`
  double penalty = 0.0;         // on the roughness of estimated functions
  double mismatch = NAN;        // the criterion of gradient matching, which has no likelihood
  OptimizerSummary summary;
  std::string failure;  // why the model could not be evaluated, if so
  Uncertainty uncertainty;
  SplineFit spline;
  std::vector<PathPoint> path;
  int skipped_rungs = 0;         // of the ladder of weights, below the path
  bool settled = true;           // profiling reached the weight that it was after
  double basis_error = 0.0;      // standard errors by which a finer basis would move the estimates
  std::vector<double> solution;  // per observation: the equations solved from the splines
  double stray = 0.0;            // how far that is from `mean`, in standard deviations
  double unchecked = 0.0;        // the share of the record before the equations hold
  bool is_hollow = false;        // that is long, and the equations explain little after it
  std::vector<double> start;     // of a sketch
  SearchSummary search;
};

// Outputs of a fitted model to be reported, at ascending times for each unit.
struct CurveRequest {
  std::vector<int> outputs;
  std::vector<std::vector<double>> times;
  bool with_variance = false;
};

// One unit's outputs, each at all of its times in turn. The variance of a value is g'Vg for its row
// g of `gradient` and the covariance V of the shared unknowns, plus its `own_variance`.
struct Curves {
  std::vector<double> values, own_variance;
  Table gradient;
};

// Immutable once built, so one estimator serves many threads.
class Estimator {
 public:
  virtual ~Estimator() = default;
  virtual Estimate fit(const Task& task, const Executor& executor) const = 0;
  // A fit in two parts, for a search: one that is just good enough to rank, and the rest.
  virtual Estimate sketch(const Task& task, const Executor& executor) const {
    return fit(task, executor);
  }
  virtual Estimate finish(const Task& /*task*/, const Estimate& sketch,
                          const Executor& /*executor*/) const {
    return sketch;
  }
  // Does beforehand what all traces of this request have in common.
  virtual void prepare(const CurveRequest& /*request*/, const Executor& /*executor*/) {}
  // Per unit. `fitted` is a warm task at its optimum.
  virtual std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                                    const Executor& executor) const = 0;
};

}  // namespace lagfit

#endif
