#include "infer/mixed/mode_finder.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <utility>

namespace lagfit {
namespace {

// Distances to the modes, in standard deviations: where the search ends, and within which it has
// arrived if a solver's error or a kink stops it.
constexpr double kModeTolerance = 1e-3, kCloseEnough = 0.1;
constexpr int kMostSteps = 60, kMostCuts = 12;
// A search that takes so many steps has the wrong curvature, and probes for it.
constexpr int kStepsPerProbe = 4;
// The linear model has misled if the loss is this much higher than it expects, for each unit.
constexpr double kSurprise = 2.0;
// A probe is short beside a unit's standard error, so the path is straight along it, and long
// beside a solver's error. Where the data say little, it is short beside the value itself.
constexpr double kProbeErrors = 0.02, kProbeShare = 0.01;

void gather(const Cluster& cluster, const std::vector<double>& theta, std::vector<double>& values) {
  values.resize(cluster.places.size());
  for (int i = 0; i < cluster.size(); ++i) values[i] = theta[cluster.places[i]];
}

// For the covariance C of the inner values, the tilt is half the trace of C times the change in
// their information. The excess is what the change in the gradient has beyond the information.
void read_probe(const LocalModel& moved, int k, const std::vector<int>& inner,
                const Table& covariance, LocalModel& model) {
  const double h = moved.at[k] - model.at[k];
  for (int j = 0; j < length(model.at); ++j) {
    const double excess = (moved.gradient[j] - model.gradient[j]) / h -
                          0.5 * (moved.information[j][k] + model.information[j][k]);
    model.excess[j][k] += 0.5 * excess;
    model.excess[k][j] += 0.5 * excess;
  }
  for (int a = 0; a < length(inner); ++a) {
    for (int b = 0; b < length(inner); ++b) {
      model.tilt[k] +=
          0.5 * covariance[a][b] / h *
          (moved.information[inner[a]][inner[b]] - model.information[inner[a]][inner[b]]);
    }
  }
}

}  // namespace

void ModeFinder::place(const Cluster& cluster, const Walk& walk, double share,
                       std::vector<double>& theta) const {
  const Constraints& bounds = model_.space().constraints;
  for (int i = 0; i < cluster.size(); ++i) {
    const int at = cluster.places[i];
    theta[at] = share == 0.0 ? walk.from[i] : walk.from[i] + share * (walk.to[i] - walk.from[i]);
    if (model_.blocks().is_own(at))
      theta[at] = std::clamp(theta[at], bounds.lower[at], bounds.upper[at]);
  }
}

void ModeFinder::set_out(const Cluster& cluster, Walk& walk, Point& point,
                         ClusterSystem& system) const {
  gather(cluster, point.theta, walk.from);
  for (int i = 0; i < cluster.size(); ++i) {
    if (!model_.blocks().is_own(cluster.places[i])) walk.from[i] = 0.0;
  }
  walk.value = model_.find_modes(cluster, point, {false, true}, point.theta, system).value;
  gather(cluster, point.theta, walk.to);
  place(cluster, walk, 1.0, point.theta);
  walk.next = Walk::Next::foreseen;
  walk.steps = 0;
  walk.is_close = walk.is_over = false;
}

void ModeFinder::evaluate(const Point& last, Point& point) {
  Batch batch{{}, {}, true};
  for (int i = 0; i < model_.n_clusters(); ++i) {
    if (walks_[i].next == Walk::Next::nothing) continue;
    for (int unit : model_.cluster(i).units) {
      batch.jobs.push_back({unit, worthwhile_work(last.work[unit]), &point.prediction});
    }
  }
  batch.values = [&](int i) { return model_.problem().values(point.theta, batch.jobs[i].unit); };
  model_.density().evaluate(batch, *point.noise, [&](int i, UnitDensity::Term term) {
    const int unit = batch.jobs[i].unit;
    if (!(failures_[unit] = std::move(term.failure)).empty()) return;
    point.work[unit] = term.work;
    point.units[unit].at = model_.space().links(point.theta, unit);
    model_.describe(unit, *point.noise, point.prediction, {&Loss::information}, point.units[unit]);
  });
}

void ModeFinder::arrive(const Cluster& cluster, Walk& walk, const Point& point,
                        ClusterSystem& system) const {
  walk.value += 0.5 * model_.log_determinant(cluster, point, point.theta, false, system);
  walk.next = Walk::Next::nothing;
}

// A step has the curvature of the last probe, where that is definite.
void ModeFinder::aim(const Cluster& cluster, Walk& walk, Point& point,
                     ClusterSystem& system) const {
  gather(cluster, point.theta, walk.from);
  LinearMixed::Modes modes = model_.find_modes(cluster, point, {true, true}, point.theta, system);
  if (!modes.is_definite)
    modes = model_.find_modes(cluster, point, {false, true}, point.theta, system);
  gather(cluster, point.theta, walk.to);
  walk.gain = walk.value - modes.value;
  const double distance = std::sqrt(std::max(modes.squares, 2.0 * walk.gain));
  walk.is_close = distance < kCloseEnough;
  const bool goes_on = distance > kModeTolerance && walk.steps < kMostSteps;
  place(cluster, walk, walk.share = goes_on ? 1.0 : 0.0, point.theta);
  walk.cuts = 0;
  walk.next = Walk::Next::step;
  if (goes_on) return;
  if (walk.is_close) walk.value = modes.value + modes.tilt;
  arrive(cluster, walk, point, system);
}

// The path must have been last at the point itself, so a walk that turns back lands there again.
void ModeFinder::advance(const Cluster& cluster, Walk& walk, Point& point,
                         ClusterSystem& system) const {
  using Next = Walk::Next;
  double value = 0.0;
  for (int unit : cluster.units)
    value += failures_[unit].empty() ? point.units[unit].loss : INFINITY;
  for (int at : cluster.places) {
    if (!model_.blocks().is_own(at)) value += 0.5 * point.theta[at] * point.theta[at];
  }
  const auto go = [&](Next next, double share) {
    walk.next = next;
    place(cluster, walk, share, point.theta);
  };
  // Where the linear model misleads, the population's own values may be the better start.
  if (walk.next == Next::foreseen && !(value < walk.value + kSurprise * length(cluster.units))) {
    walk.value = value;
    return go(Next::typical, 0.0);
  }
  if (walk.next == Next::typical && value > walk.value) return go(Next::landing, 1.0);
  if (walk.next == Next::step && !(value < walk.value)) {
    // The minimum of the parabola with the right slope, or a tenth if there is no value.
    const double slope = 2.0 * walk.gain * walk.share;
    walk.share *= std::isfinite(value)
                      ? std::clamp(0.5 * slope / (value - walk.value + slope), 0.1, 0.5)
                      : 0.1;
    walk.is_over = ++walk.cuts >= (walk.is_close ? 2 : kMostCuts);
    return walk.is_over ? go(Next::landing, 0.0) : go(Next::step, walk.share);
  }
  walk.value = value;
  if (!std::isfinite(value)) {
    walk.next = Next::nothing;
  } else if (walk.is_over) {
    arrive(cluster, walk, point, system);
  } else if (walk.next == Next::step && ++walk.steps % kStepsPerProbe == 0) {
    walk.next = Next::probe;
  } else {
    aim(cluster, walk, point, system);
  }
}

UnitDensity::Term ModeFinder::find(const Point& last, Point& point) {
  walks_.resize(model_.n_clusters());
  failures_.assign(model_.space().n_units, {});
  model_.for_clusters(
      [&](int i, ClusterSystem& system) { set_out(model_.cluster(i), walks_[i], point, system); });
  std::vector<char> wants_probe(walks_.size());
  for (bool is_walking = true; is_walking;) {
    evaluate(last, point);
    model_.for_clusters([&](int i, ClusterSystem& system) {
      if (walks_[i].next != Walk::Next::nothing)
        advance(model_.cluster(i), walks_[i], point, system);
    });
    is_walking = false;
    for (int i = 0; i < length(walks_); ++i) {
      Walk& walk = walks_[i];
      if (walk.next == Walk::Next::nothing && !std::isfinite(walk.value)) {
        for (int unit : model_.cluster(i).units) {
          if (!failures_[unit].empty()) return {{failures_[unit]}};
        }
        return {{"The random effects have no likeliest values."}};
      }
      is_walking = is_walking || walk.next != Walk::Next::nothing;
      wants_probe[i] = static_cast<char>(walk.next == Walk::Next::probe);
      if (wants_probe[i] != 0) walk.next = Walk::Next::landing;
    }
    if (std::count(wants_probe.begin(), wants_probe.end(), 1) > 0) probe(wants_probe, last, point);
  }
  UnitDensity::Term sum;
  for (const Walk& walk : walks_) sum.loss += walk.value;
  return sum;
}

bool ModeFinder::has_arrived() const {
  return std::all_of(walks_.begin(), walks_.end(), [](const Walk& walk) { return walk.is_close; });
}

// Per free value: its standard error within one unit.
std::vector<double> ModeFinder::probe_errors(const Point& point) const {
  std::vector<double> errors(model_.space().n_free(), 0.0);
  for (const LocalModel& model : point.units) {
    for (int k = 0; k < length(errors); ++k) errors[k] += model.information[k][k];
  }
  for (double& error : errors) error = std::sqrt(length(point.units) / error);
  return errors;
}

void ModeFinder::probe(Point& point) {
  probe(std::vector<char>(model_.n_clusters(), 1), point, point);
}

// Half the units go each way, in an order that no design repeats, so the errors of their
// differences cancel. One that cannot be evaluated on its side is probed on the other.
void ModeFinder::probe(const std::vector<char>& is_wanted, const Point& last, Point& point) {
  const ParameterSpace& space = model_.space();
  const int n = space.n_free();
  std::vector<Table> covariances(space.n_units);
  model_.for_clusters([&](int i, ClusterSystem& system) {
    if (is_wanted[i] == 0) return;
    const Cluster& cluster = model_.cluster(i);
    system.factorize(cluster, point.units, point.theta, {false, false});
    system.invert();
    for (int node = 0; node < length(cluster.units); ++node) {
      system.unit_covariance(node, covariances[cluster.units[node]]);
      point.units[cluster.units[node]].excess.reset(n, n);
      point.units[cluster.units[node]].tilt.assign(n, 0.0);
    }
  });
  std::vector<int> units;
  for (int i = 0; i < model_.n_clusters(); ++i) {
    const std::vector<int>& own = model_.cluster(i).units;
    if (is_wanted[i] != 0) units.insert(units.end(), own.begin(), own.end());
  }
  const std::vector<double> errors = probe_errors(last);
  std::vector<char> is_read(static_cast<std::size_t>(space.n_units) * n, 0);
  for (const double side : {1.0, -1.0}) {
    const auto plan = [&](int unit, int k, double* shift) {
      const double size = space.free[k].link.is_log ? 1.0 : std::fabs(point.units[unit].at[k]);
      const double usual = kProbeErrors * errors[k];
      // A value that is small only by chance must not make the probe vanish.
      shift[k] = (std::bitset<32>(unit).count() % 2 == 0 ? side : -side) *
                 std::max(size > 0.0 ? std::min(usual, kProbeShare * size) : usual,
                          std::min(kProbeShare * usual / std::sqrt(space.n_units), kProbeShare));
      return std::isfinite(errors[k]) && is_read[unit * n + k] == 0;
    };
    const auto read = [&](int first, int end) {
      for (int unit : units) {
        for (int k = first; k < end; ++k) {
          const LocalModel* moved = excursions_.found(unit, k);
          if (moved == nullptr || moved->at[k] == point.units[unit].at[k]) continue;
          read_probe(*moved, k, model_.blocks().inner, covariances[unit], point.units[unit]);
          is_read[unit * n + k] = 1;
        }
      }
    };
    excursions_.run(units, n, point, last.work, {&Loss::information}, plan, read);
    const auto is_done = [&](int unit) {
      return std::count(&is_read[unit * n], &is_read[unit * n] + n, 0) == 0;
    };
    units.erase(std::remove_if(units.begin(), units.end(), is_done), units.end());
    if (units.empty()) break;
  }
  model_.for_clusters([&](int i, ClusterSystem& system) {
    const Cluster& cluster = model_.cluster(i);
    if (is_wanted[i] == 0 || system.factorize(cluster, point.units, point.theta, {true, true}))
      return;
    for (int unit : cluster.units) point.units[unit].excess.reset(0, 0);
  });
}

}  // namespace lagfit
