#include "path/profiling/knots.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <numeric>

#include "path/profiling/spline_events.h"

namespace lagfit {
namespace {

constexpr int kLeastIntervals = 12;
constexpr std::size_t kMostCorners = 5000;

void divide_up_to(std::vector<double>& knots, double end, int parts) {
  const double from = knots.back();
  for (int part = 1; part < parts; ++part) knots.push_back(from + (end - from) * part / parts);
  knots.push_back(end);
}

}  // namespace

std::vector<double> first_knots(const KnotChoice& choice, const Unit& unit) {
  const double end = unit.times.back(), span = end - unit.t0;
  std::vector<double> knots{unit.t0};
  if (!choice.is_default()) {
    for (double knot : choice.positions) {
      if (knot > unit.t0 + 1e-9 * span && knot < end - 1e-9 * span) knots.push_back(knot);
    }
    divide_up_to(knots, end, std::max(choice.count - 1, 1));
    return knots;
  }
  const double gap = span / std::max(length(unit.times) - 1, kLeastIntervals);
  for (double time : unit.times) {
    const double width = time - knots.back();
    if (time < end && (width < 0.3 * gap || end - time < 0.3 * gap)) continue;
    divide_up_to(knots, time, static_cast<int>(std::ceil(width / (1.4 * gap))));
  }
  return knots;
}

std::vector<double> thin_knots(const std::vector<double>& knots, double n_intervals) {
  const int last = length(knots) - 1, step = std::max(static_cast<int>(last / n_intervals), 1);
  std::vector<double> kept;
  for (int i = 0; 2 * (last - i) >= step && i < last; i += step) kept.push_back(knots[i]);
  kept.push_back(knots.back());
  return kept;
}

std::vector<double> add_corners(const TermPlan& plan, const Unit& unit,
                                const std::vector<double>& values, std::vector<double> knots,
                                int degree) {
  const double t0 = knots.front(), end = knots.back();
  const double close = 0.1 * (end - t0) / length(knots);
  Delays delays;
  delays.compute(plan, unit, values);
  std::map<double, int> repeats;
  for (const Breakpoint& point : find_breaks(plan, unit, values.data(), delays)) {
    const double margin = 1e-3 * close;
    if (!point.gradient.empty() || !(point.time > t0 + margin && point.time < end - margin))
      continue;
    const auto near = repeats.lower_bound(point.time - margin);
    int& count = near != repeats.end() && near->first < point.time + margin ? near->second
                                                                            : repeats[point.time];
    count = std::max({count, degree - point.order, 1});
  }
  if (repeats.size() > kMostCorners) return knots;
  const auto is_crowded = [&](double knot) {
    const auto near = repeats.lower_bound(knot - close);
    return near != repeats.end() && near->first < knot + close;
  };
  knots.erase(std::remove_if(knots.begin() + 1, knots.end() - 1, is_crowded), knots.end() - 1);
  for (const auto& [time, count] : repeats) knots.insert(knots.end(), count, time);
  std::sort(knots.begin(), knots.end());
  return knots;
}

std::vector<double> refine_knots(const std::vector<double>& knots,
                                 const std::vector<double>& error) {
  std::vector<double> sorted = error;
  std::sort(sorted.begin(), sorted.end(), std::greater<>());
  double left = 0.98 * std::accumulate(sorted.begin(), sorted.end(), 0.0), least = sorted.front();
  for (std::size_t i = 0; i < sorted.size() && left > 0.0; ++i) left -= least = sorted[i];
  const double shortest = 1e-7 * (knots.back() - knots.front());
  std::vector<double> finer{knots.front()};
  for (std::size_t i = 1, interval = 0; i < knots.size(); ++i) {
    const double width = knots[i] - knots[i - 1];
    const bool halve = width > 0.0 && error[interval++] >= least && least > 0.0 && width > shortest;
    divide_up_to(finer, knots[i], halve ? 2 : 1);
  }
  return finer;
}

}  // namespace lagfit
