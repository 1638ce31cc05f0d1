// The density of each unit's data with its noisy path integrated out.
#ifndef LAGFIT_PATH_NOISY_FILTERED_DENSITY_H
#define LAGFIT_PATH_NOISY_FILTERED_DENSITY_H

#include <memory>
#include <vector>

#include "core/pool.h"
#include "path/noisy/path_smoother.h"
#include "problem/unit_density.h"

namespace lagfit {

// Derivatives are differences, and the curvature is the expected information of the forecasts one
// step ahead. That misses much of the curvature in a delay, as the path is rough.
class FilteredDensity : public UnitDensity {
 public:
  // The plan and the executor must outlive this. `levels` are as in Traits. One that
  // `is_integrated` over random effects has smoother derivatives, as they are differenced in turn.
  FilteredDensity(const NoisyPlan& plan, std::vector<double> levels, int refinement,
                  bool is_integrated, const Executor& executor);

  // Halves every step of the grids. A prediction from before is still one to set out from.
  void refine();

  void prepare(const Prediction& last, Prediction& prediction) const override;
  void evaluate(const Batch& batch, const NoiseModel& noise, const Take& take) override;
  void follow_noise(int unit, const NoiseModel& noise, Prediction& prediction) override;
  double offset(const NoiseModel& /*noise*/) const override { return 0.0; }
  Detail with_spreads(double Loss::*curvature, const Chart& chart,
                      const NoiseModel& noise) const override;
  void describe(int unit, const NoiseModel& noise, const Prediction& prediction,
                const Detail& detail, UnitModel& model) override;
  void accept() override;
  void read_residuals(const NoiseModel& noise, const Prediction& prediction,
                      Residuals& residuals) const override;
  Traits traits() const override;

  // A unit's curves along the path of a prediction, with a gradient in its free values.
  Curves trace(int unit, const CurveRequest& request, const NoiseModel& noise,
               const Prediction& prediction);
  // Those along a new path, for the request's seed.
  Curves simulate(int unit, const CurveRequest& request, const NoiseModel& noise,
                  const std::vector<double>& values);

 private:
  struct Found {
    std::shared_ptr<const Grid> grid;
    std::vector<double> values;
    NoisyPath path;
    std::vector<Forecast> forecasts;
    double loss;
  };
  static const Found& found_in(const Prediction& prediction, int unit);

  void make_grids();
  Term find(int unit, std::vector<double> values, const NoiseModel& noise, Prediction& prediction);
  // The length of a difference in local coordinate k, at this value.
  double difference(int k, double value, double typical) const;
  // The unit's values with free value k moved by `by`.
  std::vector<double> moved(int unit, std::vector<double> values, int k, double by) const;

  const NoisyPlan& plan_;
  const Problem& problem_;
  const Executor& executor_;
  std::vector<double> levels_;
  int refinement_;
  bool is_integrated_;
  std::vector<std::shared_ptr<const Grid>> grids_;
  std::vector<std::vector<Reading>> readings_;
  Pool<PathSmoother> smoothers_;
  // The next three are by local coordinate. Per unit: its last information, and how its path last
  // moved. Then the standard error within one unit, which is empty until it is known.
  std::vector<std::vector<double>> informations_;
  std::vector<std::vector<NoisyPath>> drifts_;
  std::vector<double> errors_;
};

}  // namespace lagfit

#endif
