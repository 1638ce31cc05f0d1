#include "infer/mixed/mixed_fit.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "infer/mixed/refinement.h"
#include "infer/mixed/variance_objective.h"

namespace lagfit {
namespace {

// In log-likelihood: what is worth leaving an edge for, and what may be paid to lie exactly on one.
constexpr double kWorthLeaving = 1e-3, kEdgePrice = 1e-4;
constexpr int kMostRounds = 4;

std::vector<double> with_spreads(std::vector<double> x, const std::vector<double>& spreads) {
  std::copy(spreads.begin(), spreads.end(), x.end() - length(spreads));
  return x;
}

}  // namespace

Chart chart_at(const LinearMixed& model, const Point& point, bool holds_noise) {
  Chart chart(model.problem(), model.space());
  if (!holds_noise) chart.add_noise(*point.noise, model.density().traits().levels);
  if (model.space().random) chart.add_effects(model.group_errors(point));
  return chart;
}

MixedFit::MixedFit(const LinearMixed& model, NoiseModel& noise, const Task& task)
    : model_(model), laplace_(model, noise), task_(task) {}

double MixedFit::laplace_loss(const Point& point) const {
  double loss = model_.density().offset(*point.noise);
  for (const LocalModel& unit : point.units) loss += unit.loss;
  ClusterSystem system(model_.blocks());
  for (const Cluster& cluster : model_.blocks().clusters) {
    loss += 0.5 * model_.log_determinant(cluster, point, point.theta, false, system);
    for (int at : cluster.places) {
      if (!model_.blocks().is_own(at)) loss += 0.5 * point.theta[at] * point.theta[at];
    }
  }
  return loss;
}

OptimizerSummary MixedFit::maximize(Point& point, const OptimizerOptions& options,
                                    bool holds_noise) {
  laplace_.holds_noise = holds_noise;
  point.noise = std::make_shared<const NoiseModel>(*point.noise);
  model_.describe(point);
  OptimizerSummary summary = approximate(point, options);
  integration_ = task_.is_draft ? Integration{{1}} : task_.integration;
  correction_ = integration_.leftover;
  if (summary.stop != Stop::bad_start && !integration_.rule.is_laplace()) {
    Chart chart = chart_at(model_, point, holds_noise);
    chart.drop_own();
    Refinement found =
        refine(model_, laplace_, chart, point, {integration_, summary, laplace_loss(point)},
               options, task_.wants_uncertainty);
    integration_ = found.integration;
    summary = found.summary;
    correction_ = found.loss - laplace_loss(point);
    information_ = std::move(found.information);
  }
  if (summary.stop == Stop::converged && !laplace_.has_modes()) summary.stop = Stop::stalled;
  laplace_.publish(point);
  return summary;
}

// An edge is a stationary point whether or not it is a maximum. So near one, as at the very start,
// the linear model is asked where the spreads would go if they were lifted off it.
OptimizerSummary MixedFit::approximate(Point& point, const OptimizerOptions& options) {
  OptimizerSummary summary;
  std::unique_ptr<Marginal> last;
  for (int round = 0; round < kMostRounds; ++round) {
    Chart chart = chart_at(model_, point, laplace_.holds_noise);
    chart.drop_own();
    auto marginal = std::make_unique<Marginal>(model_.problem(), chart, model_.density(), laplace_,
                                               point, true);
    const std::vector<double> x = marginal->read(), here = chart.spreads_of(x);
    std::vector<double> start = here;
    const bool is_near_edge = options.max_iterations > 0 && chart.lift(start);
    if (last && !is_near_edge) break;
    if (is_near_edge) {
      VarianceObjective linear(model_, chart, point, false);
      start = linear.minimum_from(start);
      if (last && !(linear.at(start) < linear.at(here) - kWorthLeaving)) break;
    }
    if (last && !(marginal->evaluate(with_spreads(x, start)).value_or(INFINITY) < last->value()))
      break;
    const int before = summary.iterations;
    summary = marginal->minimize(with_spreads(x, start), options, model_.executor());
    if (summary.stop == Stop::bad_start && start != here) {
      summary = marginal->minimize(x, options, model_.executor());
    }
    summary.iterations += before;
    failure_ = marginal->failure();
    last = std::move(marginal);
    if (!summary.has_arrived()) break;
  }
  if (summary.has_arrived()) settle_on_edges(*last, point);
  return summary;
}

void MixedFit::settle_on_edges(Marginal& marginal, Point& point) const {
  const Chart& chart = marginal.chart();
  const std::vector<double> reached = chart.spreads_of(marginal.x());
  std::vector<double> settled = reached;
  std::optional<VarianceObjective> linear;
  for (int a = 0; a < length(settled); ++a) {
    std::vector<double> other = settled;
    other[a] = chart.nearest_edge(a, other[a]);
    if (other == settled) continue;
    if (!linear) linear.emplace(model_, chart, point, true);
    if (linear->at(other) < linear->at(settled) + kEdgePrice) settled = other;
  }
  if (settled != reached &&
      marginal.evaluate(with_spreads(marginal.x(), settled)).value_or(INFINITY) <
          marginal.value() + kWorthLeaving) {
    marginal.accept();
  }
}

}  // namespace lagfit
