#include "infer/sample/posterior.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/failure.h"
#include "infer/mixed/mixed_fit.h"
#include "infer/mixed/variance_objective.h"
#include "infer/unit_sum.h"
#include "problem/penalty.h"

namespace lagfit {
namespace {

constexpr double kScoreDifference = 1e-6;  // in a spread of the random effects
constexpr double kSquareLift = 0.2;        // in standard errors

double total(const std::vector<double>& x) { return std::accumulate(x.begin(), x.end(), 0.0); }

}  // namespace

Posterior::Posterior(const Problem& problem, const ParameterSpace& space, UnitDensity& density,
                     NoiseModel noise, const std::vector<double>& theta, const Executor& executor)
    : problem_(problem), density_(density), model_(problem, space, density, executor) {
  noise.follow_mean(true);
  anchor_ = {theta, std::make_shared<const NoiseModel>(noise)};
  require_intact(length(theta) == space.size() + model_.random().size(), "random effects");
  const UnitDensity::Term term = UnitSum(problem, density, noise, executor).evaluate({}, anchor_);
  if (!term.failure.empty()) throw Failure("solve", term.failure);
  density.accept();
  model_.describe(anchor_);
  const Chart& chart = chart_.emplace(chart_at(model_, anchor_, false));
  for (const Cluster& cluster : model_.blocks().clusters) {
    const auto is_score = [&](int at) { return !model_.blocks().is_own(at); };
    first_z_.push_back(
        first_z_.back() +
        static_cast<int>(std::count_if(cluster.places.begin(), cluster.places.end(), is_score)));
  }
  bounds_ = chart.one_sided_bounds();
  start_ = chart.read(theta, noise.state());
  std::vector<double> spreads = chart.spreads_of(start_);
  chart.lift(spreads);
  const int p = chart.n_shared(), n = chart.n_spreads();
  std::copy(spreads.begin(), spreads.end(), start_.begin() + p);

  NormalEquations of_spreads;
  VarianceObjective(model_, chart, anchor_, false).differentiate(spreads, of_spreads);
  // The density of a square is infinite at zero.
  for (int a = 0; a < n; ++a) {
    if (!chart.spread(a).is_squared) continue;
    const double error = 1.0 / std::sqrt(of_spreads.diagonal(a));
    start_[p + a] = std::max(start_[p + a], kSquareLift * std::min(error, chart.spread(a).size));
  }
  curvature_.reset(p + n, space.n_own, space.n_units);
  penalty_at(problem, theta, &curvature_);
  for (int a = 0; a < n; ++a) std::copy_n(of_spreads.shared[a], n, curvature_.shared[p + a] + p);
  point_ = anchor_;
}

std::vector<double> Posterior::place_scores(const double* z, std::vector<double>& theta) const {
  if (n_scores() == 0) return {};
  std::vector<double> parts(model_.n_clusters());
  model_.for_clusters([&](int i, ClusterSystem& system) {
    const Cluster& cluster = model_.cluster(i);
    parts[i] = NAN;
    if (!model_.find_modes(cluster, anchor_, {false, false}, theta, system).is_definite) return;
    parts[i] = 0.5 * system.matrix().log_determinant();
    const double* own = z + first_z_[i];
    for (int j = 0; j < cluster.size(); ++j) {
      system.right[j] = model_.blocks().is_own(cluster.places[j]) ? 0.0 : *own++;
    }
    system.matrix().apply_root(system.right.data());
    for (int j = 0; j < cluster.size(); ++j) {
      if (model_.blocks().is_own(cluster.places[j])) continue;
      const double score = theta[cluster.places[j]] += system.right[j];
      parts[i] += 0.5 * score * score;
    }
  });
  return parts;
}

std::vector<double> Posterior::place(const std::vector<double>& x, Point& point) const {
  const int size = length(start_);
  point.theta = point_.theta;
  chart_->write_unknowns({x.begin(), x.begin() + size}, point.theta);
  point.noise = noise_at(*chart_, x.data() + chart_->n_shared(), point_.noise);
  return place_scores(x.data() + size, point.theta);
}

double Posterior::shared_loss(const Point& point, NormalEquations* priors) const {
  return penalty_at(problem_, point.theta, priors) + density_.offset(*point.noise) +
         spread_penalty(problem_, point.theta, point.noise->state());
}

double Posterior::value(const std::vector<double>& x, std::vector<double>& parts) {
  const ParameterSpace& space = model_.space();
  parts = place(x, plain_);
  density_.prepare_plain(point_.prediction, plain_.prediction);
  std::vector<double> losses(space.n_units, INFINITY);
  Batch batch;
  batch.values = [&](int i) { return problem_.values(plain_.theta, batch.jobs[i].unit); };
  for (int unit = 0; unit < space.n_units; ++unit) {
    if (!space.allows(plain_.theta, unit)) continue;
    batch.jobs.push_back({unit, worthwhile_work(point_.work[unit]), &plain_.prediction});
  }
  density_.evaluate(batch, *plain_.noise, [&](int i, const UnitDensity::Term& term) {
    if (term.failure.empty()) losses[batch.jobs[i].unit] = term.loss;
  });
  std::vector<double> unused(chart_->n_spreads());
  const double sum = total(parts) + total(losses) + shared_loss(plain_, nullptr) +
                     chart_->jacobian_loss(x.data() + chart_->n_shared(), unused.data());
  for (int i = 0; i < length(parts); ++i) {
    for (int unit : model_.cluster(i).units) parts[i] += losses[unit];
  }
  is_plain_last_ = true;
  return std::isfinite(sum) ? sum : INFINITY;
}

// Gives the point its prediction and its units' models, with the spreads of the noise.
bool Posterior::describe(Point& point) {
  const ParameterSpace& space = model_.space();
  density_.prepare(point_.prediction, point.prediction);
  point.units.resize(space.n_units);
  Batch batch{{}, [&](int unit) { return problem_.values(point.theta, unit); }};
  for (int unit = 0; unit < space.n_units; ++unit) {
    if (!space.allows(point.theta, unit)) return false;
    batch.jobs.push_back({unit, worthwhile_work(point_.work[unit]), &point.prediction});
    point.units[unit].loss = INFINITY;
  }
  point.work = point_.work;
  const UnitDensity::Detail detail =
      density_.with_spreads(&Loss::information, *chart_, *point.noise);
  density_.evaluate(batch, *point.noise, [&](int unit, const UnitDensity::Term& term) {
    if (!term.failure.empty()) return;
    point.work[unit] = term.work;
    point.units[unit].at = space.links(point.theta, unit);
    model_.describe(unit, *point.noise, point.prediction, detail, point.units[unit]);
  });
  return std::all_of(point.units.begin(), point.units.end(),
                     [](const LocalModel& unit) { return std::isfinite(unit.loss); });
}

void Posterior::follow_scores(const std::vector<double>& theta, bool has_prior, Table& slopes,
                              double* z_slopes) const {
  if (n_scores() == 0) return;
  const int n = model_.space().n_free();
  model_.for_clusters([&](int i, ClusterSystem& system) {
    const Cluster& cluster = model_.cluster(i);
    system.factorize(cluster, anchor_.units, theta, {false, false});
    std::vector<double>&pull = system.right, &move = system.local;
    pull.assign(cluster.size(), 0.0);
    for (int j = 0; has_prior && j < cluster.size(); ++j) {
      if (!model_.blocks().is_own(cluster.places[j])) pull[j] = theta[cluster.places[j]];
    }
    for (int node = 0; node < length(cluster.units); ++node) {
      system.add_pull(node, slopes[cluster.units[node]], pull.data());
    }
    system.matrix().apply_transposed_root(pull.data());
    for (int j = 0, at = first_z_[i]; z_slopes != nullptr && j < cluster.size(); ++j) {
      if (!model_.blocks().is_own(cluster.places[j])) z_slopes[at++] = pull[j];
    }
    system.matrix().apply_root(pull.data());
    for (int node = 0; node < length(cluster.units); ++node) {
      const int unit = cluster.units[node];
      move.assign(n, 0.0);
      system.add_move(node, pull.data(), move.data());
      for (int k = 0; k < n; ++k)
        slopes[unit][k] -= dot(n, anchor_.units[unit].information[k], move.data());
    }
  });
}

void Posterior::add_unit_slopes(const Table& slopes, std::vector<double>& gradient) const {
  const ParameterSpace& space = chart_->space();
  for (int unit = 0; unit < space.n_units; ++unit) {
    for (int k = 0; k < slopes.columns(); ++k) {
      const FreeValue& free = space.free[k];
      add_scaled(free.size(), slopes[unit][k], free.row(unit), &gradient[space.position(k, unit)]);
    }
  }
}

// Only the scores' algebra is repeated, as the units' losses are linear over so short a way.
void Posterior::add_factor_slopes(const std::vector<double>& x,
                                  std::vector<double>& gradient) const {
  const Chart& chart = *chart_;
  const RandomEffects& random = model_.random();
  std::vector<double> spreads = chart.spreads_of(x), theta = point_.theta;
  const auto value = [&] {
    chart.write_factors(spreads.data(), theta);
    double sum = total(place_scores(x.data() + start_.size(), theta));
    for (int unit = 0; unit < problem_.n_units(); ++unit) {
      for (int term = 0; term < random.n_terms(); ++term) {
        sum += point_.units[unit].gradient[random.varied[term]] *
               random.deviation(&theta[model_.space().size()], term, unit);
      }
    }
    return sum;
  };
  const double centre = chart.n_spreads() > chart.n_noise() ? value() : 0.0;
  for (int a = chart.n_noise(); a < chart.n_spreads(); ++a) {
    const double kept = std::exchange(spreads[a], spreads[a] + kScoreDifference);
    gradient[chart.n_shared() + a] += (value() - centre) / kScoreDifference;
    spreads[a] = kept;
  }
}

std::optional<double> Posterior::evaluate(const std::vector<double>& x,
                                          std::vector<double>& gradient) {
  const Chart& chart = *chart_;
  const int p = chart.n_shared(), size = length(start_);
  double value = total(place(x, trial_));
  if (!std::isfinite(value) || !describe(trial_)) return std::nullopt;
  std::swap(point_, trial_);
  is_plain_last_ = false;
  density_.accept();

  NormalEquations priors;
  priors.reset(p + chart.n_spreads(), model_.space().n_own, problem_.n_units());
  value += shared_loss(point_, &priors);
  chart.add_priors(x.data() + p, priors);
  gradient = std::move(priors.gradient);
  gradient.resize(x.size(), 0.0);
  value += chart.jacobian_loss(x.data() + p, gradient.data() + p);
  Table slopes(problem_.n_units(), model_.space().n_free() + chart.n_noise());
  for (int unit = 0; unit < problem_.n_units(); ++unit) {
    value += point_.units[unit].loss;
    std::copy_n(point_.units[unit].gradient.data(), slopes.columns(), slopes[unit]);
  }
  follow_scores(point_.theta, true, slopes, gradient.data() + size);
  add_unit_slopes(slopes, gradient);
  add_factor_slopes(x, gradient);
  return value;
}

std::vector<double> Posterior::bend(const std::vector<double>& direction) const {
  const ParameterSpace& space = chart_->space();
  const int n = model_.space().n_free();
  std::vector<double> result = curvature_.multiply(direction), move(n), theta = anchor_.theta;
  Table slopes(space.n_units, n);
  for (int unit = 0; unit < space.n_units; ++unit) {
    for (int k = 0; k < n; ++k) move[k] = space.linear(direction, k, unit);
    for (int k = 0; k < n; ++k)
      slopes[unit][k] = dot(n, anchor_.units[unit].information[k], move.data());
  }
  chart_->write_unknowns(start_, theta);
  follow_scores(theta, false, slopes, nullptr);
  add_unit_slopes(slopes, result);
  return result;
}

Draw Posterior::draw() const {
  const Point& point = is_plain_last_ ? plain_ : point_;
  const NoiseModel& noise = *point.noise;
  const NoiseState& state = noise.state();
  Draw draw{point.theta, {state.scale, state.shape, {}, state.levels}, {}};
  const bool is_independent = !noise.has_ar1() && !density_.traits().is_filtered();
  for (int i = 0; is_independent && i < noise.size(); ++i) {
    draw.pointwise.push_back(
        noise.log_density(i, noise.step(i, point.prediction.mean, point.prediction.sd)));
  }
  return draw;
}

}  // namespace lagfit
