// The density of the data, unit by unit: the one interface through which every fit, integral and
// chain reads them.
#ifndef LAGFIT_PROBLEM_UNIT_DENSITY_H
#define LAGFIT_PROBLEM_UNIT_DENSITY_H

#include <functional>
#include <vector>

#include "problem/chart.h"
#include "problem/predictor.h"

namespace lagfit {

// A unit's loss to second order, in its local coordinates: its free values, and after them any
// spreads of the noise that were asked for.
struct UnitModel {
  double loss = 0.0;
  std::vector<double> gradient{};
  Table information{};
  // From a filter: per coordinate, the slope of each forecast in its own standard deviations.
  Table forecast_slopes{};
};

// Where observations depend on each other, what each was expected to be, given those before it.
struct Residuals {
  std::vector<double> loss;                   // per observation: half its squared deviance residual
  std::vector<double> forecast, forecast_sd;  // empty if they are independent
};

// Values are losses: minus the log density, less offset(). `noise` holds the data and the noise's
// parameters. The same arguments give the same value, to the tolerance of a path that is found by
// iteration, and the caller keeps the current point.
class UnitDensity {
 public:
  virtual ~UnitDensity() = default;

  struct Term : Outcome {
    double loss = 0.0;
  };
  // Readies a prediction for evaluations that set out from `last`.
  virtual void prepare(const Prediction& last, Prediction& prediction) const = 0;
  // The same, for evaluations that will not be described. They may be much quicker.
  virtual void prepare_plain(const Prediction& last, Prediction& prediction) const {
    prepare(last, prediction);
  }
  // Fills in each job's rows of its prediction. `take` gets its term, on any thread.
  using Take = std::function<void(int, Term)>;
  virtual void evaluate(const Batch& batch, const NoiseModel& noise, const Take& take) = 0;
  // Brings a unit's prediction up to date with other noise, at the same values.
  virtual void follow_noise(int /*unit*/, const NoiseModel& /*noise*/, Prediction& /*prediction*/) {
  }
  virtual double offset(const NoiseModel& noise) const = 0;

  // What describe() is to give.
  struct Detail {
    double Loss::*curvature;           // which second derivative of an observation's loss to take
    const Chart* chart = nullptr;      // whose spreads of the noise are local coordinates too
    std::vector<NoiseModel> probes{};  // the noise with each of those moved, where that is needed
  };
  virtual Detail with_spreads(double Loss::*curvature, const Chart& chart,
                              const NoiseModel& /*noise*/) const {
    return {curvature, &chart};
  }
  // At a prediction for this noise. Threads may describe different units at once.
  virtual void describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                        const Detail& detail, UnitModel& model) = 0;

  // The last evaluation of every unit is the current point.
  virtual void accept() = 0;
  virtual void read_residuals(const NoiseModel& noise, const Prediction& prediction,
                              Residuals& residuals) const = 0;

  struct Traits {
    // Per state, the size to expect of its level of noise, if the density integrates over noisy
    // paths. Its derivatives are then differences, and no sigma has a closed form.
    std::vector<double> levels{};
    bool has_weighted_path = false;  // the path is fitted with the weights of the fit's own noise
    double difference = 1e-3;        // the shortest step in a spread that it resolves
    double tolerance = 1e-3;         // in standard errors: what an integral's gradient resolves

    bool is_filtered() const { return !levels.empty(); }
  };
  virtual Traits traits() const = 0;
  // While the noise is held, so are the standard deviations that formulas gave.
  virtual void hold_formulas(bool /*holds*/) {}
};

}  // namespace lagfit

#endif
