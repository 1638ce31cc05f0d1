// The one objective of every fit: minus the log density of the data and the priors, over the
// coordinates of a chart, with whatever is latent integrated out.
#ifndef LAGFIT_INFER_MARGINAL_H
#define LAGFIT_INFER_MARGINAL_H

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "optim/secant_memory.h"
#include "problem/unit_density.h"

namespace lagfit {

// A unit's model about its links `at`, with its free values on their links' scales.
struct LocalModel : UnitModel {
  std::vector<double> at{};
  // These two need second derivatives of the path, and are empty until it has been probed.
  Table excess{};              // the exact Hessian less the information
  std::vector<double> tilt{};  // what the rest of an integral adds to the gradient
};

struct Point {
  std::vector<double> theta;
  std::shared_ptr<const NoiseModel> noise;
  Prediction prediction{};
  std::vector<double> work{};       // per unit, that its prediction took; zero if not known
  std::vector<LocalModel> units{};  // only where something is latent
};

// The units' density over the latent unknowns.
class Integral {
 public:
  virtual ~Integral() = default;
  // Completes `trial`, which has its unknowns and its noise, and gives its loss.
  virtual UnitDensity::Term evaluate(const Point& current, Point& trial) = 0;
  virtual void accept(const Point& point) = 0;
  // The quadratic model in the chart's coordinates x, with the priors and the penalty. Returns the
  // loss again if the noise may have changed since it was evaluated.
  virtual std::optional<double> linearize(Point& point, const Chart& chart,
                                          const std::vector<double>& x,
                                          NormalEquations& equations) = 0;
  // See Objective::reweight(). `again` evaluates and accepts the current point anew, if it can.
  virtual bool renew(Point& point, bool at_minimum, const std::function<bool()>& again) = 0;
};

class Marginal : public Objective {
 public:
  // All but the chart must outlive this, and `point` is the current one. With `is_whole` the value
  // has every constant, as it must where spreads are not found in closed form.
  Marginal(const Problem& problem, Chart chart, UnitDensity& density, Integral& integral,
           Point& point, bool is_whole);

  const Chart& chart() const { return chart_; }
  std::vector<double> read() const { return chart_.read(point_.theta, point_.noise->state()); }
  const std::vector<double>& x() const { return x_; }
  double value() const { return value_; }
  const std::string& failure() const { return failure_; }
  // As last linearised, before secants corrected them.
  const NormalEquations& equations() const { return equations_; }

  // The objective has changed, so its next gradient says nothing of the last step.
  void forget_step() { secants_.interrupt(); }
  bool move_to(const std::vector<double>& x);
  OptimizerSummary minimize(std::vector<double> x, const OptimizerOptions& options,
                            const Executor& executor);

  std::optional<double> evaluate(const std::vector<double>& x) override;
  void accept() override;
  double linearize(NormalEquations& equations) override;
  bool reweight(bool at_minimum) override;
  double dispersion(double value) const override;

 private:
  double penalty(const Point& point) const;

  const Problem& problem_;
  Chart chart_;
  UnitDensity& density_;
  Integral& integral_;
  Point& point_;
  bool is_whole_;
  Point trial_;
  std::vector<double> x_, trial_x_;
  double value_ = INFINITY, trial_value_ = INFINITY;
  NormalEquations equations_;
  SecantMemory secants_;
  std::string failure_;
};

// The noise with the spreads at the coordinates x.
std::shared_ptr<const NoiseModel> noise_at(const Chart& chart, const double* x,
                                           std::shared_ptr<const NoiseModel> noise);

}  // namespace lagfit

#endif
