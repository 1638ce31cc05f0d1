// What gives the mean of the observations: a path of the model.
#ifndef LAGFIT_PROBLEM_PREDICTOR_H
#define LAGFIT_PROBLEM_PREDICTOR_H

#include <algorithm>
#include <any>
#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "problem/problem.h"

namespace lagfit {

// Means on the noise family's scale, and their local derivatives: a row per observation.
struct Prediction {
  std::vector<double> mean;
  Table jacobian;  // it may have no columns
  // The same for the formulas of standard deviations. Without rows, the formulas are not read and
  // the noise's own standard deviations stand.
  std::vector<double> sd{};
  Table sd_jacobian{};
  // Empty, or per unit: rows whose squares, halved, add to the loss. Each has the value and then
  // its derivatives.
  std::vector<Table> penalties{};
  // Empty, or per unit: what a density keeps of a path that it integrates out.
  std::vector<std::any> paths{};
};

struct Outcome {
  std::string failure;  // why there is no prediction; empty if there is one
  double work = 0.0;    // that it took, if that depends on the values; see Executor::charge()
};

// A trial point that takes far more than the `work` at the current one is not worth it. That is
// zero if it is not known.
inline double worthwhile_work(double work) {
  constexpr double kDearer = 20.0, kLeastWork = 1e6;
  return work > 0.0 ? kLeastWork + kDearer * work : INFINITY;
}

// Evaluations that may be made at once. Those of one unit stand together, and each has a prediction
// of its own.
struct Batch {
  struct Job {
    int unit;
    double max_work;  // it may fail rather than do more
    Prediction* prediction;
  };
  // Runs work(job) for each: at once, but in turn for one unit.
  void for_each(const Executor& executor, const std::function<void(int)>& work) const;

  std::vector<Job> jobs;
  std::function<std::vector<double>(int)> values;  // of a job; called on any thread
  bool needs_all = false;  // so once one has failed, the others may be left out
};

// The same values give the same prediction, to the tolerance of the path. One that is found by
// iteration may set out from the last that was accepted.
class Predictor {
 public:
  virtual ~Predictor() = default;
  // Fills in one unit's rows, whose derivatives are zero, perhaps beside other units on other
  // threads.
  virtual Outcome predict(int unit, const std::vector<double>& values, double max_work,
                          Prediction& prediction) = 0;
  // The same for a batch, which may be quicker. `take` gets each job's outcome, on any thread.
  using Take = std::function<void(int, Outcome)>;
  virtual void predict_all(const Batch& batch, const Take& take, const Executor& executor);
  virtual void accept() {}
  virtual bool depends_on_noise() const { return false; }
  // Whether it leaves out the derivatives if a prediction has no columns for them.
  virtual bool can_skip_slopes() const { return false; }
};

// Outputs of a fitted model to be reported, at ascending times for each unit.
struct CurveRequest {
  SolveRequest of(const Problem& problem, int unit) const {
    const Unit& own = problem.units[unit];
    return {own.t0, times[unit], own.events, nullptr, marks.empty() ? Marks{} : marks[unit]};
  }

  std::vector<int> outputs;
  std::vector<std::vector<double>> times;
  bool with_variance = false;
  std::vector<Marks> marks{};  // per unit, if the model has an increment
  bool is_solved = false;      // splines give only the history, and the equations all the rest
  std::optional<std::uint32_t> seed{};  // noisy equations take a new path
};

// One unit's outputs, each at all of its times in turn. The variance of a value is g'Vg for its row
// g of `gradient` and the covariance V of the shared unknowns, plus its `own_variance`.
struct Curves {
  std::vector<double> values, own_variance;
  Table gradient;
};

struct Logarithm {
  double value, slope;
};

// Nothing is certain to be under a `limit`, and a solver may leave it a hair below zero.
inline Logarithm log_of_mean(double mean, double limit) {
  constexpr double kHair = 1e-3, kLogOfNothing = -100.0;
  if (mean <= 0.0 && mean > -kHair * limit) return {std::log(limit) + kLogOfNothing, 0.0};
  return {std::log(mean), 1.0 / mean};
}

// The next two read a path through `cell(time, output, gradient)`. It gets the places of a time and
// an output among those solved for, adds the local derivatives to `gradient`, and returns the
// value.

// Fills in a unit's standard deviations, whose formulas are the outputs from `first` on.
template <class Cell>
void read_sd(const Problem& problem, int unit, int first, Cell cell, Prediction& prediction) {
  for (int v = 0, output = first; v < problem.n_variables() && !prediction.sd.empty(); ++v) {
    if (!problem.space.noise[v].has_formula()) continue;
    const Observations& series = problem.units[unit].series[v];
    for (int i = series.first; i < series.end(); ++i) {
      prediction.sd[i] = cell(series.places[i - series.first], output, prediction.sd_jacobian[i]);
    }
    ++output;
  }
}

// Fills in a unit's rows of a prediction whose derivatives are zero. Returns why they are not
// valid, or an empty string.
template <class Cell>
std::string read_prediction(const Problem& problem, int unit, Cell cell, Prediction& prediction) {
  read_sd(problem, unit, problem.n_variables(), cell, prediction);
  bool is_valid = true;
  for (int v = 0; v < problem.n_variables(); ++v) {
    const Observations& series = problem.units[unit].series[v];
    for (int i = series.first; i < series.end(); ++i) {
      double* row = prediction.jacobian[i];
      const double value = prediction.mean[i] = cell(series.places[i - series.first], v, row);
      if (!problem.space.noise[v].family->on_log_scale) continue;
      const Logarithm found = log_of_mean(value, problem.recording.lower_limit(i));
      is_valid = is_valid && found.value > -INFINITY;
      prediction.mean[i] = found.value;
      for (int k = 0; k < prediction.jacobian.columns(); ++k) row[k] *= found.slope;
    }
  }
  return is_valid ? ""
                  : "The solution is not positive at every observation, as lognormal noise needs.";
}

// One unit's curves. Their gradient is still in the `n_free` local values.
template <class Cell>
Curves read_curves(const CurveRequest& request, int unit, int n_free, Cell cell) {
  const int n = length(request.times[unit]), rows = n * length(request.outputs);
  Curves curves{std::vector<double>(rows), {}, Table(rows, n_free)};
  for (int row = 0; row < rows; ++row)
    curves.values[row] = cell(row % n, row / n, curves.gradient[row]);
  return curves;
}

}  // namespace lagfit

#endif
