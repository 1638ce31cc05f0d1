#include "infer/unit_sum.h"

#include <algorithm>
#include <utility>

#include "problem/penalty.h"

namespace lagfit {
namespace {

// Units whose derivatives take a pass of the filter each are described so many at once.
constexpr int kDescribedAtOnce = 64;
// The relative change in the noise that is worth new weights, and a new path too.
constexpr double kNewWeights = 1e-5, kNewPath = 1e-3;

}  // namespace

UnitDensity::Term UnitSum::evaluate(const Point& current, Point& trial) {
  density_.prepare(current.prediction, trial.prediction);
  trial.work.resize(problem_.n_units(), 0.0);
  Batch batch{{}, [&](int unit) { return problem_.values(trial.theta, unit); }};
  batch.jobs.reserve(problem_.n_units());
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    batch.jobs.push_back({unit, worthwhile_work(trial.work[unit]), &trial.prediction});
  }
  std::vector<UnitDensity::Term> terms(problem_.n_units());
  density_.evaluate(batch, *trial.noise,
                    [&](int unit, UnitDensity::Term term) { terms[unit] = std::move(term); });
  UnitDensity::Term sum;
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    if (!terms[unit].failure.empty()) return terms[unit];
    sum.loss += terms[unit].loss;
    trial.work[unit] = terms[unit].work;
  }
  return sum;
}

double UnitSum::add_up(const Point& point, const Chart& chart, double Loss::*curvature,
                       NormalEquations& equations) const {
  const ParameterSpace& space = chart.space();
  equations.reset(space.n_shared, space.n_own, space.n_units);
  const UnitDensity::Detail detail = density_.with_spreads(curvature, chart, *point.noise);
  std::vector<UnitModel> models(density_.traits().is_filtered() ? kDescribedAtOnce : 1);
  double loss = 0.0;
  int first = 0;
  const std::function<void(int)> describe = [&](int i) {
    density_.describe(first + i, *point.noise, point.prediction, detail, models[i]);
  };
  for (; first < space.n_units; first += length(models)) {
    const int count = std::min(length(models), space.n_units - first);
    executor_.for_each(count, describe);
    for (int i = 0; i < count; ++i) {
      loss += models[i].loss;
      space.add_unit(problem_.values(point.theta, first + i), first + i, models[i].gradient.data(),
                     models[i].information, equations);
    }
  }
  return loss;
}

std::optional<double> UnitSum::linearize(Point& point, const Chart& chart,
                                         const std::vector<double>& x, NormalEquations& equations) {
  if (narrows && !holds_noise) noise_.narrow(point.prediction.mean);
  narrows = narrows && noise_.has_censored();
  const double loss = add_up(point, chart, &Loss::weight, equations);
  penalty_at(problem_, point.theta, &equations);
  if (chart.n_spreads() > 0) chart.add_priors(&x[chart.n_shared()], equations);
  return loss;
}

bool UnitSum::renew(Point& point, bool at_minimum, const std::function<bool()>& again) {
  const UnitDensity::Traits traits = density_.traits();
  const bool costly = traits.has_weighted_path;
  if (holds_noise || traits.is_filtered() || (costly && !at_minimum)) return false;
  const NoiseState before = noise_.state();
  if (noise_.update(point.prediction.mean, point.prediction.sd) >
      (costly ? kNewPath : kNewWeights)) {
    if (!costly || again()) return true;
  }
  noise_.set_state(before);
  return false;
}

}  // namespace lagfit
