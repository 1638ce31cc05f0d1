// What PathSmoother reads along a path: the likeliest, or one that is drawn.
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "core/failure.h"
#include "linalg/dense.h"
#include "path/noisy/path_smoother.h"

namespace lagfit {

Normals::Normals(std::initializer_list<std::uint32_t> seeds, double amplitude)
    : amplitude_(amplitude) {
  std::seed_seq sequence(seeds);
  bits_.seed(sequence);
}

double Normals::operator()() {
  constexpr double kTwoPi = 6.28318530717958647693;
  const double radius =
      std::sqrt(-2.0 * std::log(std::ldexp(static_cast<double>(bits_()) + 0.5, -32)));
  return amplitude_ * radius * std::cos(kTwoPi * std::ldexp(static_cast<double>(bits_()), -32));
}

void Course::extend(double end, double step, Normals& normals) {
  const double from = times.back();
  for (int i = 1; times.back() < end; ++i) {
    times.push_back(from + i * step);
    sums.add_rows(1);
    const int last = sums.rows() - 1;
    for (int a = 0; a < sums.columns(); ++a) {
      sums[last][a] = sums[last - 1][a] + std::sqrt(step) * normals();
    }
  }
}

double Course::sum_at(double time, int shock) const {
  const auto right =
      static_cast<int>(std::lower_bound(times.begin(), times.end() - 1, time) - times.begin());
  if (right == 0) return 0.0;
  const double share = (times[right] - time) / (times[right] - times[right - 1]);
  return sums[right][shock] + share * (sums[right - 1][shock] - sums[right][shock]);
}

// A logarithm cannot follow a state to zero, as when a fixed catch takes the last of a stock. The
// midpoint rule fails once a step takes about half of it, and Euler's rule then takes over.
bool PathSmoother::step_or_collapse(int k, const std::vector<double>& shocks, NoisyPath& path) {
  constexpr double kSteepFall = -0.25, kLogOfNothing = -28.0;
  if (take_step(k, shocks, path)) return true;
  std::copy_n(path[k], plan_.n_states(), path[k + 1]);
  equations_.linearize_step(k, path);
  bool is_falling = false, is_finite = true;
  for (int state = 0; state < plan_.n_states(); ++state) {
    const double change = equations_.shortfall(state);
    double& next = path[k + 1][state];
    if (plan_.is_logged(state)) {
      is_falling = is_falling || change < kSteepFall;
      next = std::max(next + std::log1p(std::max(change, -1.0)),
                      std::min(next, equations_.initial(state) + kLogOfNothing));
    } else {
      next += change;
    }
    is_finite = is_finite && std::isfinite(next);
  }
  return is_falling && is_finite;
}

Curves PathSmoother::read_curves(const NoisyUnit& at, const NoisyPath& path) {
  Curves curves;
  for (const Reading& reading : at.readings) {
    if (reading.is_observed) continue;
    curves.values.resize(std::max(length(curves.values), reading.index + 1));
    curves.values[reading.index] = read(at, reading, path);
  }
  return curves;
}

Curves PathSmoother::trace(const NoisyUnit& at, NoisyPath path, bool with_variance) {
  if (std::string problem = place(at); !problem.empty()) throw Failure("solve", problem);
  const int known = path.last();
  path.resize(plan_.n_states(), equations_.n_past(), at.grid.last());
  for (int k = known; k < at.grid.last(); ++k) {
    if (!step_or_collapse(k, no_shocks_, path)) throw Failure("solve", kNoStep);
  }
  Curves curves = read_curves(at, path);
  if (!with_variance) return curves;
  if (Result result = filter(at, Pass::score, path, nullptr); !result.failure.empty()) {
    throw Failure("solve", result.failure);
  }
  std::vector<double> variances;
  filter_.smooth(change_, &variances);
  curves.own_variance.resize(curves.values.size());
  auto variance = variances.begin();
  for (const Reading& reading : at.readings) {
    if (reading.is_observed) continue;
    // Between two nodes, the path is a Brownian bridge.
    double bridge = 0.0;
    read(at, reading, path);
    const std::vector<PathTerm>& terms = equations_.terms;
    for (int i = 1; i < length(terms); ++i) {
      const PathTerm &right = terms[i - 1], &left = terms[i];
      if (left.state != right.state || left.node + 1 != right.node) continue;
      bridge += std::pow(equations_.level(left.state), 2) * left.weight * right.weight *
                (at.grid.time(right.node) - at.grid.time(left.node));
    }
    curves.own_variance[reading.index] = *variance++ + std::max(bridge, 0.0);
  }
  return curves;
}

NoisyPath PathSmoother::draw_start(int last, Normals& normals) const {
  NoisyPath path;
  path.resize(plan_.n_states(), equations_.n_past(), last);
  for (int state = 0; state < plan_.n_states(); ++state) {
    path[0][state] = equations_.initial_spread(state) * normals();
    for (int node = -1; node >= -path.n_past(); --node) {
      path[node][state] = path[node + 1][state] +
                          equations_.level(state) * std::sqrt(equations_.grid().step) * normals();
    }
  }
  return path;
}

Curves PathSmoother::simulate(const NoisyUnit& at, std::uint32_t seed) {
  if (std::string problem = place(at); !problem.empty()) throw Failure("solve", problem);
  Normals normals({seed, static_cast<std::uint32_t>(at.unit)}, 1.0);
  NoisyPath path = draw_start(at.grid.last(), normals);
  for (int node = -path.n_past(); node <= 0; ++node) {
    for (int state = 0; state < plan_.n_states(); ++state) {
      path[node][state] += equations_.initial(state);
    }
  }
  std::vector<double> shocks(plan_.noisy.size());
  for (int k = 0; k < at.grid.last(); ++k) {
    std::generate(shocks.begin(), shocks.end(), std::ref(normals));
    if (!take_step(k, shocks, path)) throw Failure("solve", kNoStep);
  }
  return read_curves(at, path);
}

// Those that make each step of the path, by least squares.
void PathSmoother::read_shocks(Course& course) {
  const int m = length(plan_.noisy);
  course.times = {course.grid->times[0]};
  course.sums.reset(1, m);
  for (int k = 0; k < course.grid->last(); ++k) {
    const double width = course.grid->times[k + 1] - course.grid->times[k];
    if (width == 0.0) continue;
    if (!equations_.linearize_step(k, course.path)) throw Failure("solve", kNoStep);
    Table squares(m, m), shocks(1, m);
    for (int state : plan_.noisy) {
      const double* row = equations_.block[state];
      const double level = equations_.level(state),
                   weight = level > 0.0 ? 1.0 / (level * level) : 0.0;
      for (int a = 0; a < m; ++a) add_scaled(m, weight * row[1 + a], row + 1, squares[a]);
      add_scaled(m, -weight * row[0], row + 1, shocks[0]);
    }
    solve_symmetric(squares, shocks);
    course.times.push_back(course.grid->times[k + 1]);
    course.sums.add_rows(1);
    const int last = course.sums.rows() - 1;
    for (int a = 0; a < m; ++a) {
      course.sums[last][a] = course.sums[last - 1][a] + std::sqrt(width) * shocks[0][a];
    }
  }
}

// The past comes last, as its length depends on the draw.
Course PathSmoother::recall(const NoisyUnit& at, const NoisyPath& mode, Normals& normals) {
  if (std::string problem = place(at); !problem.empty()) throw Failure("solve", problem);
  const Unit& unit = plan_.problem.units[at.unit];
  Jolts& jolts = jolts_.emplace();
  jolts.errors.resize(unit.end() - unit.begin());
  std::generate(jolts.errors.begin(), jolts.errors.end(), std::ref(normals));
  jolts.shocks.reset(at.grid.last(), length(plan_.noisy));
  std::generate(jolts.shocks[0], jolts.shocks[at.grid.last()], std::ref(normals));
  jolts.start = draw_start(0, normals);
  NoisyPath base = mode;
  base.resize(plan_.n_states(), equations_.n_past(), at.grid.last());
  Course course{&at.grid, base};
  std::vector<Forecast> forecasts;
  Result result = descend(at, &base, course.path, forecasts);
  if (!result.failure.empty()) result = descend(at, &base, course.path = {}, forecasts);
  jolts_.reset();
  if (result.failure.empty()) read_shocks(course);
  executor_.charge(meter_.total());
  if (!result.failure.empty()) throw Failure("solve", result.failure);
  return course;
}

Curves PathSmoother::replay(const NoisyUnit& at, const Course& course, double handover,
                            Normals& normals, std::string& failure) {
  if (std::string problem = place(at); !problem.empty()) throw Failure("solve", problem);
  const int n = plan_.n_states();
  NoisyPath path;
  int first = 0;
  if (course.grid == nullptr) {
    path = draw_start(at.grid.last(), normals);
    for (int i = 0; i < n * (path.n_past() + 1); ++i) path.values()[i] += equations_.initial(i % n);
  } else {
    path = transfer(course.path, n, *course.grid, at.grid);
    path.resize(n, equations_.n_past(), at.grid.last());
    first = at.grid.floor(handover);
    if (first > 0 && at.grid.times[first - 1] == at.grid.times[first]) --first;
  }
  std::vector<double> shocks(plan_.noisy.size());
  for (int k = first; k < at.grid.last(); ++k) {
    const double from = at.grid.times[k], to = at.grid.times[k + 1];
    for (int a = 0; a < length(shocks); ++a) {
      shocks[a] =
          to > from ? (course.sum_at(to, a) - course.sum_at(from, a)) / std::sqrt(to - from) : 0.0;
    }
    if (failure.empty() && !step_or_collapse(k, shocks, path)) failure = kNoStep;
    if (!failure.empty()) std::copy_n(path[k], n, path[k + 1]);
  }
  Curves curves = read_curves(at, path);
  executor_.charge(meter_.total());
  return curves;
}

}  // namespace lagfit
