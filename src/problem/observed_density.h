// The density of observations about a path that the unknowns determine.
#ifndef LAGFIT_PROBLEM_OBSERVED_DENSITY_H
#define LAGFIT_PROBLEM_OBSERVED_DENSITY_H

#include <vector>

#include "problem/unit_density.h"

namespace lagfit {

class ObservedDensity : public UnitDensity {
 public:
  // All must outlive this.
  ObservedDensity(const Problem& problem, Predictor& predictor, const Executor& executor,
                  bool has_derivatives = true)
      : problem_(problem),
        predictor_(predictor),
        executor_(executor),
        n_slopes_(has_derivatives ? problem.space.n_free() : 0) {}

  void prepare(const Prediction& last, Prediction& prediction) const override;
  void prepare_plain(const Prediction& last, Prediction& prediction) const override;
  void evaluate(const Batch& batch, const NoiseModel& noise, const Take& take) override;
  double offset(const NoiseModel& noise) const override { return noise.offset(); }
  void describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                const Detail& detail, UnitModel& model) override;
  void accept() override { predictor_.accept(); }
  void read_residuals(const NoiseModel& noise, const Prediction& prediction,
                      Residuals& residuals) const override;
  Traits traits() const override { return {{}, predictor_.depends_on_noise()}; }
  void hold_formulas(bool holds) override { holds_formulas_ = holds; }

 private:
  void make_room(int n_slopes, Prediction& prediction) const;
  Term score(int unit, Outcome outcome, const NoiseModel& noise,
             const Prediction& prediction) const;
  void describe_noise(int unit, const NoiseModel& noise, const Prediction& prediction,
                      const Chart& chart, UnitModel& model) const;

  const Problem& problem_;
  Predictor& predictor_;
  const Executor& executor_;
  int n_slopes_;
  bool holds_formulas_ = false;
};

// Of these means, under the state's own standard deviations.
void read_residuals(const NoiseModel& noise, const std::vector<double>& mean, Residuals& residuals);

// One observation's loss and local derivatives, given the one before it. Its gradient is the two
// slopes times `mean_row` and `sd_row`. Its curvature is along `tilted_row` and `sd_row`.
class ObservationRows {
 public:
  // All must outlive this. `slopes` are the derivatives of the means, or what stands for them.
  ObservationRows(const NoiseModel& noise, const Prediction& prediction, const Table& slopes)
      : noise_(noise),
        prediction_(prediction),
        slopes_(slopes),
        is_plain_(noise.is_plain() && prediction.sd.empty()) {}

  void read(int i) {
    tilted_row = mean_row = slopes_[i];
    if (!is_plain_) return read_step(i);
    step = {prediction_.mean[i], noise_.sd(i), false};
    loss = noise_.loss(i, step.mean);
  }

  NoiseModel::Step step{};
  Loss loss;
  SdLoss spread;
  const double *mean_row = nullptr, *tilted_row = nullptr;
  const double* sd_row = nullptr;  // of its logarithm; null unless it follows the path

 private:
  void read_step(int i);
  void add_sd_slopes(int i, double factor, double* row) const;

  const NoiseModel& noise_;
  const Prediction& prediction_;
  const Table& slopes_;
  bool is_plain_;
  std::vector<double> mean_, sd_, tilted_;
};

}  // namespace lagfit

#endif
