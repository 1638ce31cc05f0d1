#include "path/noisy/grid.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/failure.h"

namespace lagfit {
namespace {

constexpr double kMostNodes = 5e6;

}  // namespace

std::vector<Reading> list_readings(const Problem& problem, int index, bool with_data,
                                   const std::vector<int>& outputs, const SolveRequest& request) {
  const Unit& unit = problem.units[index];
  std::vector<Reading> readings;
  const auto add = [&](const std::vector<double>& times, int output, const Marks& marks, int place,
                       int first, bool is_observed) {
    const bool is_counted = problem.system.has_increment(output);
    const Intervals intervals = marks.empty() ? Intervals{times} : marks[place];
    for (int i = 0; i < length(times); ++i) {
      const double mark = is_counted ? std::max(intervals.start_of(times[i]), unit.t0) : times[i];
      readings.push_back({times[i], output, mark, first + i, is_observed,
                          is_observed ? problem.space.noise[place].sd_output : -1});
    }
  };
  for (int v = 0; with_data && v < problem.n_variables(); ++v) {
    add(unit.series[v].times, problem.outputs[v], unit.marks, v, unit.series[v].first, true);
  }
  for (int i = 0; i < length(outputs); ++i) {
    add(request.times, outputs[i], request.marks, i, i * length(request.times), false);
  }
  std::stable_sort(readings.begin(), readings.end(),
                   [](const Reading& a, const Reading& b) { return a.time < b.time; });
  return readings;
}

Grid::Grid(const NoisyPlan& plan, const Unit& unit, int refinement, double end)
    : times{unit.t0}, step(std::ldexp(plan.options.step, -refinement)) {
  const double last = unit.times.back();
  end = std::max(end, last);
  if (!((end - unit.t0) / step < kMostNodes)) {
    throw Failure("limit", "The grid of the noisy path would have over 5 million nodes.");
  }
  std::vector<std::pair<double, bool>> stops;  // each time, and whether there is a jump
  for (double time : unit.times) stops.emplace_back(time, false);
  for (const Intervals& intervals : unit.marks) {
    for (double time : intervals.marks) stops.emplace_back(std::min(time, last), false);
  }
  for (const Event& event : unit.events) {
    stops.emplace_back(event.time, event.duration == 0.0);
    stops.emplace_back(event.time + event.duration, false);
  }
  std::sort(stops.begin(), stops.end());
  stops.erase(std::unique(stops.begin(), stops.end()), stops.end());
  const auto fill = [&](double to, double width, bool is_stop) {
    const double from = times.back();
    for (int i = 1; times.back() < to && (!is_stop || from + (i + 1e-3) * width < to); ++i) {
      times.push_back(from + i * width);
    }
    if (is_stop && to > from) times.push_back(to);
  };
  for (const auto& [time, jumps] : stops) {
    if (time < unit.t0) continue;
    if (time > last && time >= end + step) break;
    const double gap = time - times.back();
    const double count = std::max(std::ceil(gap / plan.options.step - 1e-6), 1.0);
    fill(time, time > last ? step : std::ldexp(gap / count, -refinement), true);
    if (jumps) times.push_back(time);
  }
  fill(end, step, false);
}

int Grid::floor(double time) const {
  if (time < times[0]) return static_cast<int>(std::floor((time - times[0]) / step));
  return static_cast<int>(std::upper_bound(times.begin(), times.end(), time) - times.begin()) - 1;
}

int Grid::ceiling(double time) const {
  if (time < times[0]) return static_cast<int>(std::ceil((time - times[0]) / step));
  return static_cast<int>(std::lower_bound(times.begin(), times.end(), time) - times.begin());
}

void NoisyPath::resize(int n_states, int n_past, int last) {
  if (!empty() && n_past == n_past_ && last == this->last()) return;
  std::vector<double> values(static_cast<std::size_t>(n_past + last + 1) * n_states, 0.0);
  for (int node = -n_past; !empty() && node <= last; ++node) {
    std::copy_n((*this)[std::clamp(node, -n_past_, this->last())], n_states,
                &values[static_cast<std::size_t>(node + n_past) * n_states]);
  }
  n_states_ = n_states;
  n_past_ = n_past;
  values_ = std::move(values);
}

NoisyPath transfer(const NoisyPath& path, int n_states, const Grid& from, const Grid& to) {
  NoisyPath result;
  result.resize(n_states, static_cast<int>(std::lround(path.n_past() * from.step / to.step)),
                to.last());
  for (int node = -result.n_past(); node <= to.last(); ++node) {
    const double time = to.time(node);
    const bool is_after_jump = node > 0 && to.times[node - 1] == time;
    const int right = std::clamp(is_after_jump ? from.floor(time) : from.ceiling(time),
                                 -path.n_past(), from.last());
    const int left = std::max(right - 1, -path.n_past());
    const double width = from.time(right) - from.time(left);
    const double share = width > 0.0 ? (from.time(right) - time) / width : 0.0;
    for (int state = 0; state < n_states; ++state) {
      result[node][state] = path[right][state] + share * (path[left][state] - path[right][state]);
    }
  }
  return result;
}

}  // namespace lagfit
