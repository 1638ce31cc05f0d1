#include "infer/mixed/variance_objective.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.h"
#include "problem/penalty.h"

namespace lagfit {
namespace {

// In units that are of a natural size for each spread.
constexpr double kFactorDifference = 1e-3, kLongestStep = 2.0, kLeastCurvature = 1e-4;
constexpr OptimizerOptions kVarianceFit{1e-3, 1e-3, 60};

}  // namespace

VarianceObjective::VarianceObjective(const LinearMixed& model, const Chart& chart, Point about,
                                     bool exact)
    : model_(model),
      chart_(chart),
      about_(std::move(about)),
      theta_(about_.theta),
      offset_(model.density().offset(*about_.noise)),
      exact_(exact),
      errors_(chart.n_noise(), 0.0) {
  if (chart.n_noise() == 0 || !chart.spread(0).is_squared) return;
  const int n_units = model.space().n_units, n_free = model.space().n_free();
  const auto detail = model.density().with_spreads(&Loss::information, chart, *about_.noise);
  std::vector<UnitModel> units(n_units);
  model.executor().for_each(n_units, [&](int unit) {
    model.density().describe(unit, *about_.noise, about_.prediction, detail, units[unit]);
  });
  for (int a = 0; a < chart.n_noise(); ++a) {
    double information = 0.0;
    for (const UnitModel& unit : units) information += unit.information[n_free + a][n_free + a];
    errors_[a] = std::min(std::sqrt(n_units / information), chart.spread(a).size);
  }
}

void VarianceObjective::move_to(const std::vector<double>& x) {
  chart_.write_factors(x.data(), theta_);
  std::shared_ptr<const NoiseModel> noise = noise_at(chart_, x.data(), about_.noise);
  if (noise == about_.noise) return;
  model_.set_noise(std::move(noise), about_);
  offset_ = model_.density().offset(*about_.noise);
}

double VarianceObjective::value(LinearMixed::Form form) {
  return offset_ + model_.value(about_, form, theta_) + penalty_at(model_.problem(), theta_) +
         spread_penalty(model_.problem(), theta_, about_.noise->state());
}

double VarianceObjective::at(const std::vector<double>& x) {
  move_to(x);
  return value({exact_, false});
}

VarianceObjective::Difference VarianceObjective::difference(int a, double x) const {
  if (a >= chart_.n_noise()) return {1.0, kFactorDifference, true};
  const bool is_squared = chart_.spread(a).is_squared;
  const double unit = is_squared ? x + errors_[a] : 1.0;
  const double ahead = unit * model_.density().traits().difference;
  return {unit, ahead, !is_squared || x - ahead >= chart_.bounds().lower[a]};
}

void VarianceObjective::differentiate(const std::vector<double>& x, NormalEquations& equations) {
  const int n = length(x);
  const double centre = at(x);
  const auto is_free = [&](int a) { return chart_.bounds().lower[a] < chart_.bounds().upper[a]; };
  Table hessian(n, n);
  std::vector<double> point = x, ahead(n), gradient(n, 0.0);
  std::vector<Difference> steps(n);
  // From the last on, so that the noise changes as seldom as it can.
  for (int a = n - 1; a >= 0; --a) {
    const Difference step = steps[a] = difference(a, x[a]);
    if (!is_free(a)) continue;
    const double h = step.ahead / step.unit;
    point[a] = x[a] + (step.is_central ? -1.0 : 2.0) * step.ahead;
    const double other = at(point) - centre;
    point[a] = x[a] + step.ahead;
    ahead[a] = at(point) - centre;
    const double bend = step.is_central ? other + ahead[a] : other - 2.0 * ahead[a];
    gradient[a] = (ahead[a] - 0.5 * bend) / h;
    hessian[a][a] = bend / (h * h);
    for (int b = a + 1; b < n; ++b) {
      if (!is_free(b)) continue;
      point[b] = x[b] + steps[b].ahead;
      hessian[a][b] = hessian[b][a] =
          (at(point) - centre - ahead[a] - ahead[b]) * steps[b].unit / (h * steps[b].ahead);
      point[b] = x[b];
    }
    point[a] = x[a];
  }
  equations.reset(n, 0, 0);
  const std::vector<double> values = diagonalize(hessian);
  for (int k = 0; k < n; ++k) {
    const double slope = std::fabs(dot(n, hessian[k], gradient.data()));
    const double value = std::max({std::fabs(values[k]), slope / kLongestStep, kLeastCurvature});
    for (int a = 0; a < n; ++a) hessian[k][a] /= steps[a].unit;
    for (int a = 0; a < n; ++a)
      add_scaled(n, value * hessian[k][a], hessian[k], equations.shared[a]);
  }
  for (int a = 0; a < n; ++a) equations.gradient[a] = gradient[a] / steps[a].unit;
}

std::optional<double> VarianceObjective::evaluate(const std::vector<double>& x) {
  const double found = at(trial_ = x);
  return std::isfinite(found) ? std::optional(found) : std::nullopt;
}

double VarianceObjective::linearize(NormalEquations& equations) {
  const double found = at(x_);
  differentiate(x_, equations);
  return found;
}

std::vector<double> VarianceObjective::minimum_from(std::vector<double> x) {
  minimize(*this, x, chart_.bounds(), {}, kVarianceFit, model_.executor());
  return x;
}

void linearize_mixed(const LinearMixed& model, const Chart& chart, const Point& about,
                     const std::vector<double>& x, bool exact, NormalEquations& equations) {
  const int p = chart.n_shared(), n = chart.n_spreads();
  NormalEquations spreads;
  VarianceObjective(model, chart, about, exact).differentiate({x.begin() + p, x.end()}, spreads);
  const Table information = model.shared_equations(about, false, about.theta).shared;
  equations.reset(p + n, 0, 0);
  equations.gradient = model.shared_equations(about, exact, about.theta).gradient;
  equations.gradient.insert(equations.gradient.end(), spreads.gradient.begin(),
                            spreads.gradient.end());
  for (int j = 0; j < p; ++j) std::copy_n(information[j], p, equations.shared[j]);
  for (int a = 0; a < n; ++a) std::copy_n(spreads.shared[a], n, equations.shared[p + a] + p);
}

}  // namespace lagfit
