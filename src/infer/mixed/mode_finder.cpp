#include "infer/mixed/mode_finder.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

// Distances to the modes, in standard deviations: where the search ends, and within which it has
// arrived if a solver's error or a kink stops it.
constexpr double kTolerance = 1e-3, kCloseEnough = 0.1;
constexpr int kMostSteps = 60, kMostCuts = 12;
// A search that takes so many steps has the wrong curvature, and probes for it.
constexpr int kStepsPerProbe = 4;
// The linear model has misled if the loss is this much higher than it expects, for each unit.
constexpr double kSurprise = 2.0;
// A probe is short beside a unit's standard error, so the path is straight along it, and long
// beside a solver's error. Where the data say little, it is short beside the value itself.
constexpr double kProbeErrors = 0.02, kProbeShare = 0.01;

std::vector<double> gather(const std::vector<int>& at, const std::vector<double>& theta) {
  std::vector<double> values(at.size());
  std::transform(at.begin(), at.end(), values.begin(), [&](int i) { return theta[i]; });
  return values;
}

}  // namespace

ModeFinder::ModeFinder(const Problem& problem, const LinearMixed& model, const LogDensity& density)
    : problem_(problem),
      space_(model.space()),
      model_(model),
      density_(density),
      work_(space_.n_units, 0.0),
      most_work_(space_.n_units) {}

void ModeFinder::settle_at(const MixedPoint& point) {
  probed_.reset(problem_, space_.n_free(), !point.prediction.sd.empty());
  errors_.assign(space_.n_free(), 0.0);
  for (const UnitModel& model : point.units) {
    for (int k = 0; k < length(errors_); ++k) errors_[k] += model.information[k][k];
  }
  for (double& error : errors_) error = std::sqrt(space_.n_units / error);
  std::transform(work_.begin(), work_.end(), most_work_.begin(), worthwhile_work);
}

LogDensity::Term ModeFinder::predict(int unit, const std::vector<double>& values,
                                     const NoiseModel& noise, Prediction& prediction) const {
  const Unit& own = problem_.units[unit];
  for (Table* slopes : {&prediction.jacobian, &prediction.sd_jacobian}) {
    if (slopes->rows() > 0) std::fill((*slopes)[own.begin()], (*slopes)[own.end()], 0.0);
  }
  return density_.evaluate_at(unit, values, noise, most_work_[unit], prediction);
}

std::vector<int> ModeFinder::places(const Cluster& cluster) const {
  std::vector<int> at;
  for (const Cluster::Node& node : cluster.nodes) {
    const bool is_unit = node.level == kNoLevel;
    const int first = is_unit ? space_.n_shared + node.index * space_.n_own
                              : space_.size() + model_.random().scores_at(node.level, node.index);
    for (int i = 0; i < (is_unit ? space_.n_own : model_.random().n_varied()); ++i) {
      at.push_back(first + i);
    }
  }
  return at;
}

void ModeFinder::place(const std::vector<int>& at, const std::vector<double>& from,
                       const std::vector<double>& to, double share,
                       std::vector<double>& theta) const {
  for (int i = 0; i < length(at); ++i) {
    double& value = theta[at[i]] = from[i] + share * (to[i] - from[i]);
    if (at[i] >= space_.size()) continue;
    value = std::clamp(value, space_.constraints.lower[at[i]], space_.constraints.upper[at[i]]);
  }
}

double ModeFinder::evaluate(const Cluster& cluster, MixedPoint& point, std::string& failure) {
  const RandomEffects& random = model_.random();
  double value = 0.0;
  for (const Cluster::Node& node : cluster.nodes) {
    if (node.level != kNoLevel) {
      const double* scores =
          point.theta.data() + space_.size() + random.scores_at(node.level, node.index);
      value += 0.5 * dot(random.n_varied(), scores, scores);
      continue;
    }
    const int unit = node.index;
    const LogDensity::Term term =
        predict(unit, problem_.values(point.theta, unit), point.noise, point.prediction);
    if (!term.failure.empty()) {
      failure = term.failure;
      return INFINITY;
    }
    work_[unit] = term.work;
    UnitModel& model = point.units[unit];
    model.at = space_.links(point.theta, unit);
    model_.describe(unit, point.noise, point.prediction, model);
    value += model.loss;
  }
  return value;
}

// Where the linear model misleads, the population's own values may be the better start.
double ModeFinder::set_out(const Cluster& cluster, const MixedPoint& last, MixedPoint& point,
                           NestedSystem& system, std::string& failure) {
  const std::vector<int> at = places(cluster);
  std::vector<double> typical = gather(at, point.theta);
  std::fill(typical.begin() + static_cast<std::ptrdiff_t>(cluster.n_units) * space_.n_own,
            typical.end(), 0.0);
  const double expected = model_.find_modes(cluster, last, false, point.theta, system).value;
  const std::vector<double> foreseen = gather(at, point.theta);
  const auto value_at = [&](double share) {
    place(at, typical, foreseen, share, point.theta);
    return evaluate(cluster, point, failure);
  };
  const double value = value_at(1.0);
  if (value < expected + kSurprise * cluster.n_units) return value;
  const double other = value_at(0.0);
  return other <= value ? other : value_at(1.0);
}

// Newton's method, with the curvature of the last probe where that is definite.
ModeFinder::Result ModeFinder::find(const Cluster& cluster, const MixedPoint& last,
                                    MixedPoint& point, NestedSystem& system) {
  std::string failure;
  double value = set_out(cluster, last, point, system, failure);
  const std::vector<int> at = places(cluster);
  for (int step = 1; std::isfinite(value); ++step) {
    const std::vector<double> from = gather(at, point.theta);
    LinearMixed::Modes modes = model_.find_modes(cluster, point, true, point.theta, system);
    if (!modes.is_definite) {
      place(at, from, from, 0.0, point.theta);
      modes = model_.find_modes(cluster, point, false, point.theta, system);
    }
    const std::vector<double> to = gather(at, point.theta);
    const double gain = value - modes.value;
    const double distance = std::sqrt(std::max(modes.squares, 2.0 * gain));
    const bool is_close = distance < kCloseEnough;
    bool has_moved = false;
    int cuts = 0;
    for (double share = 1.0; distance > kTolerance && step < kMostSteps && !has_moved &&
                             cuts < (is_close ? 2 : kMostCuts);
         ++cuts) {
      place(at, from, to, share, point.theta);
      const double next = evaluate(cluster, point, failure);
      // The minimum of the parabola with the right slope, or a tenth if there is no value.
      const double slope = 2.0 * gain * share;
      share *=
          std::isfinite(next) ? std::clamp(0.5 * slope / (next - value + slope), 0.1, 0.5) : 0.1;
      if ((has_moved = next < value)) value = next;
    }
    if (has_moved) {
      if (step % kStepsPerProbe != 0) continue;
      // The path must have been last at the point itself.
      probe(cluster, point, system);
      value = evaluate(cluster, point, failure);
      continue;
    }
    place(at, from, from, 0.0, point.theta);
    if (cuts > 0 && !std::isfinite(value = evaluate(cluster, point, failure))) break;
    if (cuts == 0 && is_close) value = modes.value + modes.tilt;
    return {{},
            value + 0.5 * model_.log_determinant(cluster, point, point.theta, false, system),
            is_close};
  }
  return {failure};
}

// For the covariance C of the varied values, the tilt is half the trace of C times the change in
// their information. The excess is what the change in the gradient has beyond the information.
void ModeFinder::probe_unit(int unit, const Table& covariance, MixedPoint& point) {
  const int n_free = space_.n_free();
  const std::vector<int>& varied = model_.random().varied;
  UnitModel& model = point.units[unit];
  UnitModel moved;
  model.excess.reset(n_free, n_free);
  model.tilt.assign(n_free, 0.0);
  for (int k = 0; k < n_free; ++k) {
    const FreeValue& free = space_.free[k];
    const double size = free.log_link ? 1.0 : std::fabs(model.at[k]);
    const double usual = kProbeErrors * errors_[k];
    double h = size > 0.0 ? std::min(usual, kProbeShare * size) : usual;
    const auto can_move = [&](double by) {
      moved.at = model.at;
      moved.at[k] += h = by;
      std::vector<double> values = problem_.values(point.theta, unit);
      values[free.value] = free.log_link ? std::exp(moved.at[k]) : moved.at[k];
      problem_.system.set_start(problem_.units[unit].t0, values.data());
      return predict(unit, values, point.noise, probed_).failure.empty();
    };
    // A value that is small only by chance must not make the probe vanish.
    h = std::max(h, std::min(kProbeShare * usual / std::sqrt(space_.n_units), kProbeShare));
    if (!std::isfinite(errors_[k]) || !(can_move(h) || can_move(-h))) continue;
    model_.describe(unit, point.noise, probed_, moved);
    for (int j = 0; j < n_free; ++j) {
      const double excess = (moved.gradient[0][j] - model.gradient[0][j]) / h -
                            0.5 * (moved.information[j][k] + model.information[j][k]);
      model.excess[j][k] += 0.5 * excess;
      model.excess[k][j] += 0.5 * excess;
    }
    for (int a = 0; a < length(varied); ++a) {
      for (int b = 0; b < length(varied); ++b) {
        model.tilt[k] +=
            0.5 * covariance[a][b] / h *
            (moved.information[varied[a]][varied[b]] - model.information[varied[a]][varied[b]]);
      }
    }
  }
}

void ModeFinder::probe(const Cluster& cluster, MixedPoint& point, NestedSystem& system) {
  model_.log_determinant(cluster, point, point.theta, false, system);
  system.find_covariance();
  for (int node = 0; node < cluster.n_units; ++node) {
    probe_unit(cluster.nodes[node].index, system[node].covariance, point);
  }
  const std::vector<int> at = places(cluster);
  const std::vector<double> kept = gather(at, point.theta);
  const bool is_definite = model_.find_modes(cluster, point, true, point.theta, system).is_definite;
  place(at, kept, kept, 0.0, point.theta);
  for (int node = 0; !is_definite && node < cluster.n_units; ++node) {
    point.units[cluster.nodes[node].index].excess.reset(0, 0);
  }
}

}  // namespace lagfit
