#include "path/profiling/point_set.h"

#include <algorithm>

namespace lagfit {

void PointSet::set_marks(const Intervals& intervals, double t0) {
  marked.clear();
  for (double time : times) marked.push_back(std::max(intervals.start_of(time), t0));
}

void PointSet::set_times(const std::vector<double>& at) {
  times = at;
  weights.assign(times.size(), 1.0);
  motion_of.assign(times.size(), kAbsent);
}

void PointSet::add_piece(const GaussRule& rule, const Breakpoint& left, const Breakpoint& right,
                         int n_free) {
  const double width = right.time - left.time;
  const bool moves = !left.gradient.empty() || !right.gradient.empty();
  piece_edges.push_back(right.time);
  for (int i = 0; i < rule.size(); ++i) {
    times.push_back(left.time + width * rule.node(i));
    weights.push_back(width * rule.weight(i));
    motion_of.push_back(moves ? length(motion) : kAbsent);
    if (!moves) continue;
    motion.insert(motion.end(), n_free, 0.0);
    motion.insert(motion.end(), n_free, 0.0);
    double* time_gradient = motion.data() + motion_of.back();
    const auto add_end = [&](const Breakpoint& end, double share, double sign) {
      const int n = length(end.gradient);
      add_scaled(n, share, end.gradient.data(), time_gradient);
      add_scaled(n, sign / width, end.gradient.data(), time_gradient + n_free);
    };
    add_end(left, 1.0 - rule.node(i), -1.0);
    add_end(right, rule.node(i), 1.0);
  }
}

void PointSet::set_quadrature(const BSplineBasis& basis, const GaussRule& rule,
                              const Breakpoint& start, const std::vector<Breakpoint>& breaks,
                              int n_free) {
  times.clear();
  weights.clear();
  motion_of.clear();
  motion.clear();
  piece_edges.assign(1, start.time);
  const std::vector<double>& edges = basis.edges();
  // Ends closer than this are one end, which moves if either does.
  const double tiny = 1e-12 * std::max(edges.back() - edges.front(), std::abs(edges.back()));
  Breakpoint left = start;
  auto next = breaks.begin();
  for (std::size_t edge = 1; edge < edges.size();) {
    const bool at_break =
        next != breaks.end() && next->time < edges[edge] + tiny && next->time < edges.back() - tiny;
    Breakpoint right = at_break ? *next++ : Breakpoint{};
    if (!at_break) right.time = edges[edge++];
    if (right.time <= left.time + tiny) continue;
    for (; at_break && next != breaks.end() && next->time <= right.time + tiny; ++next) {
      if (right.gradient.empty()) right.gradient = next->gradient;
    }
    add_piece(rule, left, right, n_free);
    left = std::move(right);
  }
}

void PointSet::allocate(const TermGroup& group, const BSplineBasis& basis, const Delays& delays) {
  slots.resize(group.delays.size());
  for (int s = 0; s < length(slots); ++s) {
    const double delay = delays.length_of(group.delays[s]);
    const auto is_before = [&](double time) { return time - delay < basis.edges().front(); };
    slots[s].n_before = static_cast<int>(
        std::partition_point(times.begin(), times.end(), is_before) - times.begin());
    slots[s].anchors.clear();
    slots[s].first.resize(times.size());
    slots[s].values.resize(times.size() * 2 * basis.order());
  }
  for (const TermGroup::Anchor& anchor : group.anchors) {
    slots[anchor.slot].anchors.assign(times.size(), 0.0);
    slots[anchor.slot].bends.resize(times.size() * basis.order());
  }
}

void PointSet::place(const TermGroup& group, const BSplineBasis& basis, const Delays& delays,
                     int begin, int end) {
  for (int slot = 0; slot < length(slots); ++slot)
    place_slot(group, slot, basis, delays, begin, end);
}

void PointSet::place_slot(const TermGroup& group, int slot, const BSplineBasis& basis,
                          const Delays& delays, int begin, int end) {
  const std::ptrdiff_t order = basis.order();
  const double t0 = basis.edges().front();
  Slot& own = slots[slot];
  int interval = 0;
  for (int point = begin; point < end; ++point) {
    const double wanted = time_at(point, group, slot, delays), time = std::max(wanted, t0);
    interval = basis.locate(time, interval);
    own.first[point] = basis.first(interval);
    double* value = &own.values[2 * order * point];
    if (order == 4) {
      basis.evaluate_both<4>(interval, time, value, value + order);
    } else {
      basis.evaluate_both<0>(interval, time, value, value + order);
    }
    if (wanted < t0) std::fill_n(value + order, order, 0.0);
    if (own.anchors.empty()) continue;
    basis.evaluate(interval, time, 2, &own.bends[order * point]);
    if (wanted < t0) std::fill_n(&own.bends[order * point], order, 0.0);
  }
}

}  // namespace lagfit
