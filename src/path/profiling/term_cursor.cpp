#include "path/profiling/term_cursor.h"

#include <cmath>

namespace lagfit {
namespace {

// A history of zero on the log scale reads as the log of this.
constexpr double kLeastHistory = 1e-300;

}  // namespace

double TermCursor::time_at(int slot, int point) const {
  return stream_->points.time_at(point, *stream_->group, slot, context_->delays);
}

void TermCursor::start(const SplineContext& context, const Stream& stream, bool full) {
  context_ = &context;
  stream_ = &stream;
  order_ = context.basis->order();
  const TermGroup& group = *stream.group;
  if (full && !full_) full_.emplace(group.full);
  active_ = full && full_ ? &*full_ : &inner_;
  active_->set_parameters(context.values);
  int n_sites = 0;
  for (const Term& term : group.terms) n_sites = std::max(n_sites, length(term.sites));
  if (!context.integrals.empty()) integral_rows_.resize(n_sites);
  slot_moves_.assign(group.delays.size(), 0);
  if (!full) return;
  shifts_.reset(length(group.delays), context.n_free);
  variations_.reset(length(group.variables), context.n_free);
  targets_.reset(1 + n_sites, context.n_free);
  variable_moves_.assign(group.variables.size(), 0);
}

void TermCursor::splines(int state, int slot, bool slope, double* __restrict to) const {
  if (order_ != 4) {
    for (int lane = 0; lane < count_; ++lane) to[lane] = spline(state, slot, first_ + lane, slope);
    return;
  }
  const PointSet::Slot& own = stream_->points.slots[slot];
  const double* row = &own.values[std::size_t{8} * first_ + (slope ? 4 : 0)];
  const double* coefficients = context_->coefficients + state;
  const int* first = &own.first[first_];
  const std::ptrdiff_t n = context_->n_states;
  for (int lane = 0, count = count_; lane < count; ++lane, row += 8) {
    to[lane] = cubic(row, coefficients + first[lane] * n, n);
  }
}

void TermCursor::load() {
  for (const TermGroup::Input& input : stream_->group->variables) {
    const Variable& variable = variable_of(input);
    double* lanes = active_->variable(input.index);
    if (variable.kind == Variable::Kind::state && variable.index < context_->n_states &&
        !system().varies(variable.delay) &&
        !reads_history(variable.index, stream_->points.slots[input.slot], first_)) {
      splines(variable.index, input.slot, false, lanes);
      continue;
    }
    for (int lane = 0; lane < count_; ++lane) lanes[lane] = read(input, first_ + lane);
  }
  active_->run_lanes(count_);
}

void TermCursor::values(const Term& term, double* to) const {
  const double* value = outputs(term.value);
  if (!term.is_equation) {
    std::copy_n(value, count_, to);
    return;
  }
  splines(term.index, 0, true, to);
  for (int lane = 0; lane < count_; ++lane) to[lane] = value[lane] - to[lane];
}

double TermCursor::read(const TermGroup::Input& input, int point) const {
  const Variable& variable = variable_of(input);
  const double time = time_at(input.slot, point);
  if (variable.derivative == 1) return slope_in_time(input, point);
  if (variable.derivative == 2) return bend_in_time(input, point);
  if (variable.kind == Variable::Kind::anchor)
    return stream_->points.slots[input.slot].anchors[point];
  if (variable.kind == Variable::Kind::time) return time;
  if (variable.kind == Variable::Kind::inflow) return context_->inflows[variable.index].at(time);
  if (variable.kind == Variable::Kind::input) {
    return system()
        .layout.parameters[variable.index]
        .at(time, context_->values)
        .value(context_->values);
  }
  const int state = variable.index;
  if (state >= context_->n_states) {
    double value = 0.0;
    context_->integrals[state - context_->n_states].integral(stream_->positions[input.slot][point],
                                                             IntegralTable::kValue, 1, &value);
    return value;
  }
  if (!reads_history(state, stream_->points.slots[input.slot], point)) {
    return spline(state, input.slot, point, false);
  }
  const double past =
      system().layout.history[state].at(time, context_->values).value(context_->values);
  return context_->plan->log_scale[state] ? std::log(std::max(past, kLeastHistory)) : past;
}

double TermCursor::slope_in_time(const TermGroup::Input& input, int point) const {
  const Variable& variable = variable_of(input);
  const double time = time_at(input.slot, point);
  if (variable.kind == Variable::Kind::time) return 1.0;
  if (variable.kind == Variable::Kind::inflow || variable.kind == Variable::Kind::anchor)
    return 0.0;
  if (variable.kind == Variable::Kind::input) {
    return system()
        .layout.parameters[variable.index]
        .at(time, context_->values)
        .slope(context_->values);
  }
  const int state = variable.index;
  if (state >= context_->n_states) {
    double slope = 0.0;
    context_->integrals[state - context_->n_states].integrand(stream_->positions[input.slot][point],
                                                              IntegralTable::kValue, 1, &slope);
    return slope;
  }
  if (!reads_history(state, stream_->points.slots[input.slot], point)) {
    return spline(state, input.slot, point, true);
  }
  const SignalStencil past = system().layout.history[state].at(time, context_->values);
  const double slope = past.slope(context_->values);
  if (!context_->plan->log_scale[state]) return slope;
  return slope / std::max(past.value(context_->values), kLeastHistory);
}

// That of an input or a history is left out. It would be needed only for the second derivatives of
// a delay that depends on a state, and is zero if they are joined by lines.
double TermCursor::bend_in_time(const TermGroup::Input& input, int point) const {
  const Variable& variable = variable_of(input);
  const PointSet::Slot& slot = stream_->points.slots[input.slot];
  if (variable.kind != Variable::Kind::state || reads_history(variable.index, slot, point))
    return 0.0;
  const std::ptrdiff_t n = context_->n_states, order = order_;
  const double* c = context_->coefficients + slot.first[point] * n + variable.index;
  double sum = 0.0;
  for (std::ptrdiff_t j = 0; j < order; ++j) sum += slot.bends[order * point + j] * c[j * n];
  return sum;
}

// What a term reads changes with theta because the time of reading moves (with a delay, or with
// the end of a piece of the quadrature), or because it is an estimated input or an integral.
void TermCursor::vary_variables() {
  const TermGroup& group = *stream_->group;
  const int n = context_->n_free, motion = stream_->points.motion_of[point_];
  for (int slot = 0; slot < length(group.delays); ++slot) {
    const int delay = group.delays[slot];
    const bool delay_moves = delay >= 0 && context_->delays.moves[delay] != 0;
    slot_moves_[slot] = static_cast<char>(delay_moves || motion != kAbsent);
    for (int k = 0; slot_moves_[slot] != 0 && k < n; ++k) {
      shifts_[slot][k] = (motion != kAbsent ? stream_->points.motion[motion + k] : 0.0) -
                         (delay_moves ? context_->delays.gradients[delay][k] : 0.0);
    }
  }
  for (int i = 0; i < length(group.variables); ++i) {
    const TermGroup::Input& input = group.variables[i];
    const Variable& variable = variable_of(input);
    const bool is_input = variable.kind == Variable::Kind::input && variable.derivative == 0;
    const bool is_integral =
        variable.kind == Variable::Kind::state && variable.index >= context_->n_states;
    variable_moves_[i] = static_cast<char>(is_input || is_integral || slot_moves_[input.slot] != 0);
    if (variable_moves_[i] == 0) continue;
    double* variation = variations_[i];
    std::fill_n(variation, n, 0.0);
    if (is_integral) {
      context_->integrals[variable.index - context_->n_states].integral(
          stream_->positions[input.slot][point_], IntegralTable::kFirstFree, n, variation);
    } else if (is_input) {
      const SignalStencil at = system().layout.parameters[variable.index].at(
          time_at(input.slot, point_), context_->values);
      for (int node = 0; node < at.count; ++node) {
        const int k = context_->plan->free_index[at.first + node];
        if (k != kAbsent) variation[k] = at.weight[node];
      }
    }
    if (slot_moves_[input.slot] != 0 && variable.derivative < 2) {
      const double slope =
          variable.derivative == 0 ? slope_in_time(input, point_) : bend_in_time(input, point_);
      add_scaled(n, slope, shifts_[input.slot], variation);
    }
  }
}

const Table& TermCursor::vary(const Term& term) {
  const int n = context_->n_free;
  std::fill_n(targets_[0], (1 + term.sites.size()) * n, 0.0);
  for (const Partial& partial : term.partials) {
    double* target = targets_[partial.target];
    if (!partial.of_variable) {
      target[partial.source] += output(partial.output);
    } else if (variable_moves_[partial.source] != 0) {
      const double slope = output(partial.output);
      const double* variation = variations_[partial.source];
      // A slope may be infinite, as that of a root at zero, where its variable cannot move.
      for (int k = 0; k < n; ++k) target[k] += variation[k] == 0.0 ? 0.0 : slope * variation[k];
    }
  }
  if (term.is_equation && slot_moves_[0] != 0) {
    const double bend = context_->basis->value(context_->coefficients + term.index,
                                               context_->n_states, time_at(0, point_), 2);
    add_scaled(n, -bend, shifts_[0], targets_[0]);
  }
  return targets_;
}

std::array<double, kMaxOrder> TermCursor::bends() const {
  std::array<double, kMaxOrder> result{};
  const double time = time_at(0, point_);
  context_->basis->evaluate(context_->basis->locate(time), time, 2, result.data());
  return result;
}

SiteRow TermCursor::integral_row(const Site& site, int index) {
  if (time_at(site.slot, point_) <= context_->basis->edges().front()) return {};
  SparseRow& row = integral_rows_[index];
  context_->integrals[site.state - context_->n_states].differentiate(position(site), row);
  return {0, 0, length(row.index), row.value.data(), row.slope.data(), row.index.data()};
}

}  // namespace lagfit
