#include "path/noisy/path_smoother.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

// Steps of the path, as shares of each state's size or in its logarithm.
constexpr double kNegligibleStep = 1e-8, kLongestLogStep = 1.5;
// What rounding or a kink may leave of them for good.
constexpr double kCloseStep = 1e-5;
constexpr int kMostPasses = 80, kMostCuts = 8, kMostNewtonSteps = 12;
constexpr double kLeastShare = 0.05;
// A path whose variance is this many times that of an observation cannot be placed on it.
constexpr double kUnresolved = 1e20;

}  // namespace

PathSmoother::PathSmoother(const NoisyPlan& plan, const Executor& executor, double probe_tolerance)
    : plan_(plan),
      executor_(executor),
      probe_tolerance_(probe_tolerance),
      has_own_score_(std::any_of(
          plan.problem.space.noise.begin(), plan.problem.space.noise.end(),
          [](const NoiseSpec& spec) { return spec.family->has_tails() || spec.follows_path(); })),
      equations_(plan, meter_),
      filter_(plan, meter_),
      no_shocks_(plan.noisy.size(), 0.0) {}

std::string PathSmoother::place(const NoisyUnit& at) {
  meter_.start(executor_);
  return equations_.place(plan_.problem.units[at.unit], at.grid, at.readings, at.values,
                          at.noise.state().levels);
}

bool PathSmoother::take_step(int k, const std::vector<double>& shocks, NoisyPath& path) {
  const int n = plan_.n_states();
  std::copy_n(path[k], n, path[k + 1]);
  for (int round = 0; round < kMostNewtonSteps; ++round) {
    if (!equations_.linearize_step(k, path)) return false;
    bool is_settled = true;
    for (int state = 0; state < n; ++state) {
      double* row = equations_.block[state];
      double change = row[0] + dot(length(shocks), shocks.data(), row + 1);
      if (plan_.is_logged(state)) change = std::clamp(change, -kLongestLogStep, kLongestLogStep);
      const double size = plan_.is_logged(state) ? 1.0 : std::fabs(path[k + 1][state]);
      is_settled = is_settled && std::fabs(change) <= kCloseStep * size;
      path[k + 1][state] += change;
      row[0] = 0.0;
    }
    if (is_settled) break;
  }
  return true;
}

// On the scale of the observation's family, with its slopes in the equations' terms.
double PathSmoother::read(const NoisyUnit& at, const Reading& reading, const NoisyPath& path) {
  const double value = equations_.read(reading, path);
  if (!reading.is_observed || !at.noise.family(reading.index).on_log_scale) return value;
  const Logarithm found = log_of_mean(value, plan_.problem.recording.lower_limit(reading.index));
  for (PathTerm& term : equations_.terms) term.weight *= found.slope;
  return found.value;
}

// A formula that reads other states than the mean does is a weight as far as they go. An integral
// with the expected curvature would miss that a relative error is skewed, and put the path too
// high. So a score has the actual one in the path's coordinates, kept smoothly above zero.
PathSmoother::Parabola PathSmoother::touch(const NoisyUnit& at, const Reading& reading,
                                           const NoisyPath& path, Pass pass, Forecast& forecast) {
  const int i = reading.index;
  const NoiseModel& noise = at.noise;
  sd_terms_.clear();
  if (reading.sd_output >= 0) {
    forecast.formula =
        equations_.read({reading.time, reading.sd_output, reading.mark, i, false}, path);
    sd_terms_ = equations_.terms;
  }
  const double mean = forecast.mean = read(at, reading, path);
  const NoiseModel::Step step = noise.alone(i, mean, &forecast.formula);
  const Loss loss = noise.loss(i, step);
  forecast.error = 1.0 / loss.information;
  Parabola parabola{-noise.log_density(i, step), loss.slope, loss.information};
  if (noise.family(i).has_tails()) {
    parabola.weight = pass == Pass::step ? loss.weight : noise.laplace_weight(i, mean);
    // A first path takes no value for an outlier, or it would never come near the data.
    if (pass == Pass::follow) parabola.slope *= parabola.weight / loss.weight;
  }
  if (!step.follows || step.is_certain()) return parabola;

  double squares = 0.0, products = 0.0, logged = 0.0;
  for (const PathTerm& term : equations_.terms) {
    squares += term.weight * term.weight;
    if (plan_.is_logged(term.state) && !noise.family(i).on_log_scale) logged += term.weight;
    for (const PathTerm& other : sd_terms_) {
      if (other.state == term.state && other.node == term.node)
        products += term.weight * other.weight;
    }
  }
  if (!(squares > 0.0) || pass == Pass::follow) return parabola;
  // The slope of the logarithm of the standard deviation in the mean.
  const double rise =
      reading.sd_output >= 0 ? products / squares / forecast.formula : noise.spec(i).power / mean;
  const SdLoss spread = noise.sd_loss(i, step);
  parabola.slope += rise * spread.slope;
  parabola.weight = loss.weight * std::pow(1.0 + rise * spread.tilt, 2) +
                    rise * rise * (pass == Pass::step ? spread.weight : spread.information);
  if (pass == Pass::step || noise.is_censored(i)) return parabola;
  const double bend = logged != 0.0 ? 1.0 / logged : 0.0;
  const double excess =
      (parabola.slope * bend - 4.0 * rise * loss.slope - 3.0 * rise * rise * spread.slope) /
      parabola.weight;
  parabola.weight *= excess >= 0.0 ? 1.0 + excess : 1.0 + excess / std::hypot(1.0, excess);
  return parabola;
}

// About the path, the observation's loss is a parabola, as if a value `slope / weight` below it had
// been seen with a normal error.
double PathSmoother::observe(const NoisyUnit& at, const Reading& reading, const NoisyPath& path,
                             Pass pass, Forecast& forecast) {
  auto [own, slope, weight] = touch(at, reading, path, pass, forecast);
  if (jolts_) {
    slope +=
        std::sqrt(weight) * jolts_->errors[reading.index - plan_.problem.units[at.unit].begin()];
  }
  if (!std::isfinite(forecast.mean + own)) return INFINITY;
  const PathFilter::Moments moments = filter_.foresee(equations_.terms);
  forecast.expected = forecast.mean + moments.mean;
  forecast.variance = moments.variance;
  if (!(weight * moments.variance > 1e-30)) {
    return own + moments.mean * (slope + 0.5 * weight * moments.mean);
  }
  const double ratio = weight * moments.variance;
  if (ratio > kUnresolved) return INFINITY;
  filter_.observe(-slope / weight - moments.mean, moments.variance + 1.0 / weight);
  // In this form no large terms cancel.
  return own + 0.5 * std::log1p(ratio) +
         (moments.mean * (slope + 0.5 * weight * moments.mean) -
          0.5 * slope * slope * moments.variance) /
             (1.0 + ratio);
}

// As far as the observation stays one that the path can give.
void PathSmoother::follow(const NoisyUnit& at, const Reading& reading, NoisyPath& path) {
  double share = 1.0;
  for (int state : plan_.noisy) {
    if (!plan_.is_logged(state)) continue;
    share = std::min(share, kLongestLogStep / filter_.largest_change(state));
  }
  const Family& family = at.noise.family(reading.index);
  if (family.on_log_scale || !family.has_scale) {
    const double mean = read(at, reading, path);
    const double change = filter_.foresee(equations_.terms).mean / (family.has_scale ? 1.0 : mean);
    if (change < 0.0 && (family.has_scale || mean > 0.0)) {
      share = std::min(share, std::expm1(change) / change);
    }
  }
  filter_.absorb(path, share);
}

PathSmoother::Result PathSmoother::filter(const NoisyUnit& at, Pass pass, NoisyPath& path,
                                          std::vector<Forecast>* forecasts) {
  const bool follows = pass == Pass::follow;
  if (!filter_.start(equations_, path, jolts_ ? &jolts_->start : nullptr)) {
    return {"A delay or an interval spans too many steps of the noisy path's grid."};
  }
  if (follows) filter_.absorb(path, 1.0);
  Result result;
  Forecast unused;
  const int first = plan_.problem.units[at.unit].begin();
  if (forecasts != nullptr) forecasts->resize(plan_.problem.units[at.unit].end() - first);
  auto reading = at.readings.begin();
  for (int k = 0; k <= at.grid.last(); ++k) {
    if (k > 0) {
      if (!(follows ? take_step(k - 1, no_shocks_, path)
                    : equations_.linearize_step(k - 1, path))) {
        return {kNoStep};
      }
      for (int state = 0; jolts_ && state < plan_.n_states(); ++state) {
        double* row = equations_.block[state];
        row[0] += dot(length(plan_.noisy), jolts_->shocks[k - 1], row + 1);
      }
      filter_.advance(equations_);
    }
    for (; reading != at.readings.end() && reading->time <= at.grid.times[k]; ++reading) {
      if (!reading->is_observed) {
        read(at, *reading, path);
        filter_.foresee(equations_.terms);
        filter_.keep();
        continue;
      }
      Forecast& forecast = forecasts != nullptr ? (*forecasts)[reading->index - first] : unused;
      result.loss += observe(at, *reading, path, pass, forecast);
      const Family& family = at.noise.family(reading->index);
      if (!family.has_scale &&
          (forecast.mean < 0.0 || (family.has_trials && forecast.mean > 1.0))) {
        ++result.strays;
      }
      if (!std::isfinite(result.loss)) {
        return {"The noisy path gives an observation no valid value, such as a positive one."};
      }
      if (follows) follow(at, *reading, path);
    }
  }
  return result;
}

double PathSmoother::measure(const NoisyPath& path) {
  const int n = plan_.n_states();
  sizes_.assign(n, 0.0);
  for (int node = -path.n_past(); node <= path.last(); ++node) {
    for (int state = 0; state < n; ++state) {
      const double size = std::max(std::fabs(path[node][state]), std::fabs(change_[node][state]));
      sizes_[state] = plan_.is_logged(state) ? 1.0 : std::max({sizes_[state], size, 1e-300});
    }
  }
  double largest = 0.0;
  for (int node = -path.n_past(); node <= path.last(); ++node) {
    for (int state = 0; state < n; ++state) {
      largest = std::max(largest, std::fabs(change_[node][state] /= sizes_[state]));
    }
  }
  return largest;
}

// The extended Kalman filter's path stays near the data. But it breaks the equations of states with
// no noise, and where that makes an observation impossible the path with no shocks is tried.
PathSmoother::Result PathSmoother::begin(const NoisyUnit& at, NoisyPath& path) {
  Result followed = filter(at, Pass::follow, path, nullptr);
  if (followed.failure.empty() && length(plan_.noisy) < plan_.n_states()) {
    followed = filter(at, Pass::step, path, nullptr);
  }
  if (followed.failure.empty() && followed.strays == 0) return followed;
  NoisyPath plain = path;
  for (int node = -plain.n_past(); node <= 0; ++node) {
    for (int state = 0; state < plan_.n_states(); ++state) {
      plain[node][state] = equations_.initial(state);
    }
  }
  for (int k = 0; k < at.grid.last(); ++k) {
    if (!take_step(k, no_shocks_, plain)) return followed;
  }
  Result result = filter(at, Pass::step, plain, nullptr);
  if (!result.failure.empty() || result.strays > 0) return followed;
  path = std::move(plain);
  return result;
}

// States with no noise are constraints, so no one number judges a step. Its share follows from how
// the next one differs (Barzilai and Borwein 1988), which damps steps that swing to and fro.
PathSmoother::Result PathSmoother::descend(const NoisyUnit& at, const NoisyPath* base,
                                           NoisyPath& path, std::vector<Forecast>& forecasts) {
  const int n = plan_.n_states();
  const bool is_fresh = path.empty();
  path.resize(n, equations_.n_past(), at.grid.last());
  if (is_fresh) {
    if (Result first = begin(at, path); !first.failure.empty()) return first;
  }
  const auto move = [&](double by) {
    std::vector<double>& values = path.values();
    for (int i = 0; i < length(values); ++i) values[i] += by * last_change_[i] * sizes_[i % n];
  };
  double share = 1.0;
  for (int pass = 0, strays = 0;; ++pass) {
    Result result = filter(at, Pass::step, path, &forecasts);
    for (int cut = 0; pass > 0 && cut < kMostCuts; ++cut) {
      if (result.failure.empty() && result.strays <= strays) break;
      move(-(share *= 0.5));
      result = filter(at, Pass::step, path, &forecasts);
    }
    if (!result.failure.empty()) return result;
    strays = result.strays;
    filter_.smooth(change_, nullptr);
    const double step = measure(path);
    double moved = 0.0;
    for (int i = 0; base != nullptr && i < length(path.values()); ++i) {
      moved = std::max(moved, std::fabs(path.values()[i] - base->values()[i]) / sizes_[i % n]);
    }
    const bool is_last =
        !std::isfinite(step) || pass == kMostPasses || meter_.total() > executor_.limit();
    if (step < std::max(kNegligibleStep, probe_tolerance_ * std::min(moved, 1.0)) ||
        (is_last && step < kCloseStep)) {
      return has_own_score_ && !jolts_ ? filter(at, Pass::score, path, &forecasts) : result;
    }
    if (is_last) return {"The likeliest noisy path could not be found."};
    const std::vector<double>& change = change_.values();
    if (pass > 0) {
      const int size = length(change);
      const double kept = dot(size, change.data(), last_change_.data()) /
                          dot(size, last_change_.data(), last_change_.data());
      share = kept < 1.0 ? std::clamp(share / (1.0 - kept), kLeastShare, 2.0) : 1.0;
    }
    share = std::min(share, kLongestLogStep / step);
    last_change_ = change;
    move(share);
  }
}

PathSmoother::Result PathSmoother::find(const NoisyUnit& at, NoisyPath& path,
                                        std::vector<Forecast>& forecasts) {
  if (std::string problem = place(at); !problem.empty()) return {problem};
  Result result = descend(at, nullptr, path, forecasts);
  executor_.charge(meter_.total());
  return result;
}

PathSmoother::Result PathSmoother::probe(const NoisyUnit& at, const NoisyPath& base,
                                         double difference, NoisyPath& drift,
                                         std::vector<Forecast>& forecasts, NoisyPath* mode) {
  if (std::string problem = place(at); !problem.empty()) return {problem};
  NoisyPath from = base;
  from.resize(plan_.n_states(), equations_.n_past(), at.grid.last());
  drift.resize(plan_.n_states(), equations_.n_past(), at.grid.last());
  NoisyPath path = from;
  std::vector<double>& slopes = drift.values();
  add_scaled(length(slopes), difference, slopes.data(), path.values().data());
  Result result = descend(at, &from, path, forecasts);
  executor_.charge(meter_.total());
  for (int i = 0; i < length(slopes); ++i) {
    slopes[i] = result.failure.empty() ? (path.values()[i] - from.values()[i]) / difference : 0.0;
  }
  if (mode != nullptr) *mode = std::move(path);
  return result;
}

}  // namespace lagfit
