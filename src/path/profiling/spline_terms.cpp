#include "path/profiling/spline_terms.h"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <utility>

#include "core/failure.h"

namespace lagfit {
namespace {

constexpr int kPointsPerBlock = 500, kMostBlocks = 16;
// The equations must hold on at least this share of the record.
constexpr double kLeastCovered = 0.1;
// Of the record. The error of a spline can take a vanishing delay so far below zero.
constexpr double kNegligibleDelay = 1e-4;

}  // namespace

SplineTerms::SplineTerms(const TermPlan& plan, int degree) : rule_(degree + 1) {
  context_.plan = &plan;
  context_.n_states = plan.problem.system.n_declared;
  context_.n_free = plan.problem.space.n_free();
  context_.integrals.resize(plan.integrands.size());
  int role = 0;
  for (const auto* groups : {&plan.equations, &plan.observed, &plan.integrands}) {
    for (const TermGroup& group : *groups) streams_.emplace_back().group = &group;
    first_stream_[++role] = length(streams_);
  }
}

double SplineTerms::work(bool hessian) const {
  double sum = 0.0;
  for (int i = 0; i < end_stream(Role::integrand); ++i) {
    const TermGroup& group = *streams_[i].group;
    double per_point = length(group.inner.body);
    for (const Term& term : group.terms) {
      const double sites = length(term.sites) + (term.has_integral ? 1.0 : 0.0);
      const double per_pair = term.has_integral ? 40.0 : 4.0;
      per_point += 12.0 * sites + (hessian ? per_pair * sites * sites : 0.0);
    }
    sum += per_point * length(streams_[i].points.times);
  }
  return sum;
}

std::string SplineTerms::check_delays() const {
  const std::vector<double>& edges = context_.basis->edges();
  const auto complain = [&](int delay, const char* problem) {
    std::ostringstream text;
    const System& system = context_.plan->problem.system;
    const bool is_named = system.graph[system.delays[delay]].op != Op::constant;
    text << (is_named ? "The value of " + system.delay_names[delay] : "A delay or kernel's reach")
         << ", " << context_.delays.lengths[delay] << ", " << problem;
    return text.str();
  };
  for (int delay = 0; delay < length(context_.delays.lengths); ++delay) {
    if (!(context_.delays.lengths[delay] >= 0.0)) return complain(delay, "is negative.");
  }
  for (const TermGroup& group : context_.plan->equations) {
    for (int delay : group.open_delays) {
      if (context_.delays.lengths[delay] > (1.0 - kLeastCovered) * (edges.back() - edges.front())) {
        return complain(delay, "is as long as the record, or nearly. Give a `history`.");
      }
    }
  }
  return {};
}

std::string SplineTerms::place(int unit, const BSplineBasis& basis,
                               const std::vector<double>& values, const Executor& executor,
                               const Probes& probes) {
  context_.basis = &basis;
  context_.values = values.data();
  context_.delays.compute(*context_.plan, context_.plan->problem.units[unit], values);
  if (std::string problem = check_delays(); !problem.empty()) return problem;
  try {
    lay_out_points(context_.plan->problem.units[unit], probes);
  } catch (const Failure& failure) {
    return failure.what();
  }
  place_streams(executor);
  cut_blocks();
  return {};
}

void SplineTerms::lay_out_points(const Unit& unit, const Probes& probes) {
  const TermPlan& plan = *context_.plan;
  const BSplineBasis& basis = *context_.basis;
  const double t0 = basis.edges().front();
  context_.ties =
      list_ties(unit, list_breaks(plan, unit, context_.delays), basis, context_.n_states);
  for (const Variable& variable : plan.variables) {
    if (variable.kind != Variable::Kind::inflow) continue;
    context_.inflows.resize(context_.n_states);
    context_.inflows[variable.index] = Inflow(unit, variable.index);
  }
  const auto set_times = [&](PointSet& points, const std::vector<double>& times, const Marks& marks,
                             int output) {
    points.set_times(times);
    if (context_.integrals.empty()) return;
    points.set_marks(marks.empty() ? Intervals{times} : marks[output], t0);
  };
  std::vector<Breakpoint> breaks = find_breaks(plan, unit, context_.values, context_.delays);
  for (int i = first_stream(Role::equation); i < end_stream(Role::equation); ++i) {
    streams_[i].points.set_quadrature(
        basis, rule_, context_.delays.start_of(*streams_[i].group, t0), breaks, context_.n_free);
  }
  for (int v = 0; v < length(unit.series); ++v) {
    const Observations& series = unit.series[v];
    Stream& stream = streams_[first_stream(Role::observed) + v];
    stream.first_observation = series.first;
    set_times(stream.points, series.times, unit.marks, v);
  }
  const auto moves = [](const Breakpoint& point) { return !point.gradient.empty(); };
  breaks.erase(std::remove_if(breaks.begin(), breaks.end(), moves), breaks.end());
  for (int i = first_stream(Role::integrand); i < end_stream(Role::integrand); ++i) {
    streams_[i].points.set_quadrature(basis, rule_, {t0, {}}, breaks, context_.n_free);
  }
  if (length(streams_) > first_stream(Role::probe)) cursors_.clear();
  streams_.resize(first_stream(Role::probe));
  for (int i = 0; probes.groups != nullptr && i < length(*probes.groups); ++i) {
    streams_.emplace_back().group = &(*probes.groups)[i];
    set_times(streams_.back().points, probes.times, probes.marks, i);
  }
  first_stream_.back() = length(streams_);
}

void SplineTerms::place_streams(const Executor& executor) {
  const BSplineBasis& basis = *context_.basis;
  n_points_ = 0;
  for (Stream& stream : streams_) {
    stream.points.allocate(*stream.group, basis, context_.delays);
    n_points_ += stream.points.size();
  }
  const int n_parts = std::clamp(n_points_ / (2 * kPointsPerBlock), 1, kMostBlocks);
  executor.for_each(n_parts, [&](int part) {
    for (Stream& stream : streams_) {
      const int n = stream.points.size();
      stream.points.place(*stream.group, basis, context_.delays, part_begin(n, part, n_parts),
                          part_begin(n, part + 1, n_parts));
    }
  });
  is_anchored_ = false;
  measure_reach();
  if (context_.integrals.empty()) return;
  const PointSet& nodes = streams_[first_stream(Role::integrand)].points;
  for (int i = 0; i < length(context_.integrals); ++i) {
    context_.integrals[i].attach(nodes, rule_, size() + i * (nodes.size() / rule_.size() - 1));
  }
  for (Stream& stream : streams_) {
    stream.positions.resize(stream.group->delays.size());
    for (auto& positions : stream.positions) positions.clear();
    for (const TermGroup::Input& input : stream.group->variables) {
      const Variable& variable = context_.plan->variables[input.index];
      auto& positions = stream.positions[input.slot];
      if (variable.kind != Variable::Kind::state || variable.index < context_.n_states) continue;
      for (int point = length(positions); point < stream.points.size(); ++point) {
        positions.push_back(context_.integrals[0].locate(
            stream.points.time_at(point, *stream.group, input.slot, context_.delays)));
      }
    }
  }
}

void SplineTerms::measure_reach() {
  int reach = 0;
  for (const Stream& stream : streams_) {
    const std::vector<PointSet::Slot>& slots = stream.points.slots;
    for (std::size_t s = 1; s < slots.size(); ++s) {
      for (int point = 0; point < stream.points.size(); ++point) {
        reach = std::max(reach, slots[0].first[point] - slots[s].first[point]);
      }
    }
  }
  reach_ = reach + context_.basis->order() - 1;
}

void SplineTerms::anchor(int index) {
  Stream& stream = streams_[index];
  const double least =
      -kNegligibleDelay * (context_.basis->edges().back() - context_.basis->edges().front());
  for (const TermGroup::Anchor& anchor : stream.group->anchors) {
    std::vector<double> lengths(stream.points.size());
    sweep(index, kWhole, false, [&](TermCursor& cursor, int point) {
      const double length = cursor.output(anchor.output);
      is_astray_ = is_astray_ || !(length >= least && std::isfinite(length));
      lengths[point] = length > 0.0 && std::isfinite(length) ? length : 0.0;
    });
    stream.points.slots[anchor.slot].anchors = std::move(lengths);
    stream.points.place_slot(*stream.group, anchor.slot, *context_.basis, context_.delays, 0,
                             stream.points.size());
  }
}

void SplineTerms::cut_blocks() {
  const BSplineBasis& basis = *context_.basis;
  const int least_intervals = reach_ + basis.order();
  const int n = !context_.plan->problem.system.varying_delays.empty() || !context_.integrals.empty()
                    ? 0
                    : std::min({kMostBlocks, n_points_ / kPointsPerBlock,
                                basis.n_intervals() / least_intervals}) /
                          4 * 4;
  block_edges_.clear();
  for (std::int64_t block = 1; block < n; ++block) {
    block_edges_.push_back(basis.edges()[block * basis.n_intervals() / n]);
  }
  cursors_.resize(std::max(length(cursors_), n_blocks()));
  for (std::vector<TermCursor>& cursors : cursors_) {
    while (cursors.size() < streams_.size()) cursors.emplace_back(*streams_[cursors.size()].group);
  }
}

std::pair<int, int> SplineTerms::range(const PointSet& points, int block) const {
  if (block == kWhole) return {0, points.size()};
  const auto first_from = [&](double time) {
    return static_cast<int>(std::lower_bound(points.times.begin(), points.times.end(), time) -
                            points.times.begin());
  };
  return {block == 0 ? 0 : first_from(block_edges_[block - 1]),
          block + 1 == n_blocks() ? points.size() : first_from(block_edges_[block])};
}

void SplineTerms::for_each_block(const Executor& executor,
                                 const std::function<void(int)>& task) const {
  if (n_blocks() == 1) return task(0);
  for (int parity = 0; parity < 2; ++parity) {
    executor.for_each(n_blocks() / 2, [&](int half) { task(2 * half + parity); });
  }
}

void SplineTerms::set_coefficients(const std::vector<double>& coefficients, Depth depth) {
  context_.coefficients = coefficients.data();
  const bool full = depth == Depth::everything;
  const bool moves = !context_.plan->problem.system.varying_delays.empty() &&
                     (!std::exchange(is_anchored_, true) || context_.plan->has_state_delay);
  if (moves) is_astray_ = false;
  for (int i = 0; i < length(context_.integrals); ++i) {
    IntegralTable& table = context_.integrals[i];
    const int index = first_stream(Role::integrand) + i;
    const Term& term = streams_[index].group->terms[0];
    if (moves) anchor(index);
    table.reset(full ? context_.n_free : 0);
    sweep(index, kWhole, full, [&](TermCursor& cursor, int node) {
      double* row = table.row(node);
      row[IntegralTable::kValue] = cursor.value(term);
      if (full) std::copy_n(cursor.vary(term)[0], context_.n_free, row + IntegralTable::kFirstFree);
      for (int a = 0; depth != Depth::values && a < length(term.sites); ++a) {
        const SiteRow site = cursor.row(term, a);
        const double slope = cursor.output(term.sites[a].slope);
        for (int j = 0; j < site.count; ++j)
          table.add_slope(node, site.unknown(j), slope * site.value[j]);
      }
    });
    table.accumulate();
  }
  if (!moves) return;
  for (int i = 0; i < length(streams_); ++i) {
    if (i < first_stream(Role::integrand) || i >= end_stream(Role::integrand)) anchor(i);
  }
  measure_reach();
}

void SplineTerms::read(Role role, Readings& readings) {
  int n = 0;
  for (int i = first_stream(role); i < end_stream(role); ++i) n += streams_[i].points.size();
  readings.direct.reset(n, context_.n_free);
  readings.value.clear();
  readings.start.assign(1, 0);
  readings.index.clear();
  readings.slope.clear();
  for (int i = first_stream(role); i < end_stream(role); ++i) {
    const Term& term = streams_[i].group->terms[0];
    sweep(i, kWhole, true, [&](TermCursor& cursor, int) {
      std::copy_n(cursor.vary(term)[0], context_.n_free, readings.direct[readings.size()]);
      readings.value.push_back(cursor.value(term));
      for (int a = 0; a < length(term.sites); ++a) {
        const SiteRow site = cursor.row(term, a);
        for (int j = 0; j < site.count; ++j) {
          readings.index.push_back(site.unknown(j));
          readings.slope.push_back(cursor.output(term.sites[a].slope) * site.value[j]);
        }
      }
      readings.start.push_back(length(readings.index));
    });
  }
}

double SplineTerms::state_at(int state, double time) const {
  const Layout& layout = context_.plan->problem.system.layout;
  const double t0 = context_.basis->edges().front();
  double value = 0.0;
  if (state >= context_.n_states) {
    const IntegralTable& table = context_.integrals[state - context_.n_states];
    table.integral(table.locate(time), IntegralTable::kValue, 1, &value);
    return value;
  }
  if (time < t0 && layout.has_history[state]) {
    return layout.history[state].at(time, context_.values).value(context_.values);
  }
  value =
      context_.basis->value(context_.coefficients + state, context_.n_states, std::max(time, t0));
  return context_.plan->log_scale[state] ? std::exp(value) : value;
}

}  // namespace lagfit
