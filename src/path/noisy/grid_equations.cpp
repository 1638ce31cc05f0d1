#include "path/noisy/grid_equations.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace lagfit {
namespace {

// The midpoint rule has a pole where a step times a rate of growth is two. This keeps clear of it.
constexpr double kLeastPivot = 0.2;
constexpr double kMostPastNodes = 1e5;
constexpr double kTermWork = 25.0, kInstructionWork = 4.0;

}  // namespace

GridEquations::GridEquations(const NoisyPlan& plan, WorkMeter& meter)
    : plan_(plan),
      system_(plan.problem.system),
      meter_(meter),
      lu_(meter_),
      rates_(plan.rates.program),
      delays_(plan.delays) {
  for (const SlopedFormulas& output : plan.outputs) outputs_.emplace_back(output.program);
}

std::string GridEquations::place(const Unit& unit, const Grid& grid,
                                 const std::vector<Reading>& readings,
                                 const std::vector<double>& values,
                                 const std::vector<double>& levels) {
  unit_ = &unit;
  grid_ = &grid;
  values_ = &values;
  levels_ = &levels;
  rates_.set_parameters(values.data());
  delays_.set_parameters(values.data());
  is_set_.assign(outputs_.size(), 0);
  for (int delay = 0; delay < system_.n_delays(); ++delay) {
    const double length = *delays_.output(delay);
    if (length >= 0.0 && length / grid.step < kMostPastNodes) continue;
    return "The value of " + system_.delay_names[delay] + " is negative or far too long.";
  }
  initial_.assign(plan_.n_states(), 0.0);
  for (int state = 0; state < system_.n_declared; ++state) {
    const double value = values[system_.layout.initial[state]];
    initial_[state] = plan_.is_logged(state) ? std::log(value) : value;
    if (std::isfinite(initial_[state])) continue;
    return "The initial value of `" + system_.state_names[state] +
           "` must be finite and, for proportional noise, positive.";
  }
  double interval = 0.0;
  for (const Reading& reading : readings)
    interval = std::max(interval, reading.time - reading.mark);
  reach_.assign(plan_.n_states(), 0.0);
  n_past_ = 0;
  for (const Variable& v : system_.variables) {
    const bool is_lagged = v.kind == Variable::Kind::state && v.delay != kNoDelay;
    if (!is_lagged && v.kind != Variable::Kind::marked) continue;
    reach_[v.index] = std::max(reach_[v.index], is_lagged ? *delays_.output(v.delay) : interval);
    if (const int carrier = system_.carrier_of(v); carrier >= 0) {
      reach_[carrier] = std::max(reach_[carrier], std::exchange(reach_[v.index], 0.0) + grid.step);
    }
    if (plan_.has_walk(v.index))
      n_past_ = std::max(n_past_, -grid.floor(unit.t0 - reach_[v.index]));
  }
  find_breaks();
  return {};
}

void GridEquations::find_breaks() {
  const Unit& unit = *unit_;
  breaks_.clear();
  if (!plan_.switches.empty()) {
    for (const Breakpoint& point :
         plan_.switches.find(values_->data(), unit.t0, grid_->times.back())) {
      if (point.order == 0) breaks_.push_back(point.time);
    }
  }
  for (int i : plan_.rates.variables) {
    const Variable& v = system_.variables[i];
    if (v.kind != Variable::Kind::state || v.delay == kNoDelay) continue;
    const double delay = *delays_.output(v.delay);
    if (plan_.has_history(v.index) || system_.carrier_of(v) >= 0)
      breaks_.push_back(unit.t0 + delay);
    for (const Event& event : unit.events) {
      if (event.state == v.index && event.duration == 0.0) breaks_.push_back(event.time + delay);
    }
  }
  std::sort(breaks_.begin(), breaks_.end());
  inflows_.clear();
  const auto is_infusion = [](const Event& event) { return event.duration > 0.0; };
  if (std::none_of(unit.events.begin(), unit.events.end(), is_infusion)) return;
  for (int state = 0; state < plan_.n_states(); ++state) inflows_.emplace_back(unit, state);
}

double GridEquations::initial_spread(int state) const {
  return plan_.has_loose_start[state] ? level(state) * std::sqrt(plan_.options.spacing) : 0.0;
}

// At the time of an event, this is the state before it.
void GridEquations::weigh_point(int state, double time) {
  const int lowest = plan_.has_walk(state) ? -n_past_ : 0;
  const int right = std::clamp(grid_->ceiling(time), lowest, grid_->last());
  const double gap = right > lowest ? grid_->time(right) - time : 0.0;
  const double share = gap > 0.0 ? gap / (grid_->time(right) - grid_->time(right - 1)) : 0.0;
  terms_of_.push_back({state, right, 1.0 - share});
  if (share > 0.0) terms_of_.push_back({state, right - 1, share});
}

void GridEquations::weigh_stretch(int state, double from, double to) {
  const int lowest = plan_.has_walk(state) ? -n_past_ : 0;
  const double scale = 1.0 / (to - from);
  const bool is_current = from >= grid_->times[step_];
  int node = is_current ? step_ : std::max(grid_->floor(from), lowest);
  terms_of_.push_back({state, node, std::max(std::min(grid_->time(node), to) - from, 0.0) * scale});
  for (; node <= step_ && grid_->time(node) < to; ++node) {
    const double left = grid_->time(node), right = grid_->time(node + 1);
    const double a = std::max(left, from), b = std::min(right, to), part = (b - a) * scale;
    const double share = b > a ? (0.5 * (a + b) - left) / (right - left) : 0.0;
    terms_of_.back().weight += part * (1.0 - share);
    terms_of_.push_back({state, node + 1, part * share});
  }
}

double GridEquations::read_state(int state, double from, double to, const NoisyPath& path) {
  const double middle = 0.5 * (from + to);
  if (middle < unit_->t0 && plan_.has_history(state)) {
    if (state >= system_.n_declared) return 0.0;
    return system_.layout.history[state].at(middle, values_->data()).value(values_->data());
  }
  const int first = length(terms_of_);
  if (to > from) {
    weigh_stretch(state, from, to);
  } else {
    weigh_point(state, from);
  }
  double value = 0.0;
  for (int i = first; i < length(terms_of_); ++i) {
    value += terms_of_[i].weight * path[terms_of_[i].node][state];
  }
  if (!plan_.is_logged(state)) return value;
  value = std::exp(value);
  for (int i = first; i < length(terms_of_); ++i) terms_of_[i].weight *= value;
  return value;
}

// The mean of a recurrence over a stretch is the slope of its carrier. For a point it is taken over
// one step about it, as far as that lies between the start and `now`.
double GridEquations::read_recurrence(const Variable& variable, double from, double to, double now,
                                      const NoisyPath& path) {
  if (0.5 * (from + to) < unit_->t0 || now <= unit_->t0) {
    return system_.layout.history[variable.index]
        .at(0.5 * (from + to), values_->data())
        .value(values_->data());
  }
  if (to == from) {
    from = std::max(from - 0.5 * grid_->step, unit_->t0);
    to = std::min(to + 0.5 * grid_->step, now);
  }
  const int carrier = system_.carrier_of(variable);
  double value = 0.0;
  for (const double sign : {-1.0, 1.0}) {
    int term = length(terms_of_);
    for (weigh_point(carrier, sign < 0.0 ? from : to); term < length(terms_of_); ++term) {
      terms_of_[term].weight *= sign / (to - from);
      value += terms_of_[term].weight * path[terms_of_[term].node][carrier];
    }
  }
  return value;
}

void GridEquations::load(const SlopedFormulas& formulas, ScalarEvaluator& evaluator, double from,
                         double to, double mark, const NoisyPath& path) {
  terms_of_.clear();
  first_term_.clear();
  for (int i : formulas.variables) {
    const Variable& v = system_.variables[i];
    const double delay = v.delay == kNoDelay ? 0.0 : *delays_.output(v.delay);
    const double time = 0.5 * (from + to) - delay;
    first_term_.push_back(length(terms_of_));
    double& value = *evaluator.variable(i) = time;
    if (system_.carrier_of(v) >= 0) {
      value = read_recurrence(v, from - delay, to - delay, to, path);
    } else if (v.kind == Variable::Kind::state) {
      value = read_state(v.index, from - delay, to - delay, path);
    }
    if (v.kind == Variable::Kind::marked) value = read_state(v.index, mark, mark, path);
    if (v.kind != Variable::Kind::input) continue;
    value = system_.layout.parameters[v.index].at(time, values_->data()).value(values_->data());
  }
  first_term_.push_back(length(terms_of_));
  evaluator.run();
  meter_.add(kTermWork * (2 + length(terms_of_)) +
             kInstructionWork * length(formulas.program.body));
}

int& GridEquations::column_of(const PathTerm& term) {
  const int place = (step_ - term.node) * plan_.n_states() + term.state;
  if (place >= length(column_at_)) column_at_.resize(place + 1, -1);
  return column_at_[place];
}

void GridEquations::add_slope(int k, int state, const PathTerm& term, double factor) {
  if (term.node == k + 1) {
    implicit_[state * plan_.n_states() + term.state] += factor * term.weight;
    return;
  }
  int& column = column_of(term);
  if (column < 0) {
    column = length(columns);
    columns.push_back(term);
  }
  entries_.push_back({state, column, factor * term.weight});
}

// Adds the piece's part of the change in each coordinate to the residual, and its slopes.
void GridEquations::add_piece(int k, double from, double to, const NoisyPath& path) {
  load(plan_.rates, rates_, from, to, from, path);
  const double width = to - from;
  const double share =
      (0.5 * (from + to) - grid_->times[k]) / (grid_->times[k + 1] - grid_->times[k]);
  factors_.assign(plan_.n_states(), width);
  for (int state = 0; state < plan_.n_states(); ++state) {
    if (plan_.is_logged(state)) {
      factors_[state] *= std::exp(-(1.0 - share) * path[k][state] - share * path[k + 1][state]);
    }
    const double inflow = inflows_.empty() ? 0.0 : inflows_[state].at(0.5 * (from + to));
    const double change = factors_[state] * (*rates_.output(state) + inflow);
    residual_[state] += change;
    if (!plan_.is_logged(state)) continue;
    add_slope(k, state, {state, k, 1.0 - share}, -change);
    add_slope(k, state, {state, k + 1, share}, -change);
  }
  for (const SlopedFormulas::Slope& slope : plan_.rates.slopes) {
    const double factor = factors_[slope.root] * *rates_.output(slope.output);
    for (int i = first_term_[slope.variable]; i < first_term_[slope.variable + 1]; ++i) {
      add_slope(k, slope.root, terms_of_[i], factor);
    }
  }
}

void GridEquations::add_jump(int k, const NoisyPath& path) {
  const std::vector<Event>& events = unit_->events;
  const auto first = std::partition_point(events.begin(), events.end(), [&](const Event& event) {
    return event.time < grid_->times[k];
  });
  for (int state = 0; state < system_.n_declared; ++state) {
    const double z = path[k][state], before = plan_.is_logged(state) ? std::exp(z) : z;
    double after = before, slope = 1.0;
    for (auto event = first; event != events.end() && event->time == grid_->times[k]; ++event) {
      if (event->state != state || event->duration > 0.0) continue;
      const bool multiplies = event->method == Event::Method::multiply;
      const double factor =
          multiplies ? event->value : (event->method == Event::Method::add ? 1 : 0);
      after = factor * after + (multiplies ? 0.0 : event->value);
      slope *= factor;
    }
    residual_[state] += (plan_.is_logged(state) ? std::log(after) : after) - z;
    add_slope(k, state, {state, k, 1.0},
              slope * (plan_.is_logged(state) ? before / after : 1.0) - 1.0);
  }
}

// With the residual e = z[k] + change - z[k + 1], and -D its slope in z[k + 1], the change there is
// D^-1 times e, the shocks and the other slopes. So the determinant of D, which the density of the
// path needs under the midpoint rule, is in the variance that the shocks give.
bool GridEquations::linearize_step(int k, const NoisyPath& path) {
  const int n = plan_.n_states(), n_shocks = length(plan_.noisy);
  const double from = grid_->times[k], to = grid_->times[k + 1];
  for (const PathTerm& term : columns) column_of(term) = -1;
  step_ = k;
  columns.clear();
  entries_.clear();
  residual_.resize(n);
  implicit_.assign(static_cast<std::size_t>(n) * n, 0.0);
  for (int state = 0; state < n; ++state) {
    residual_[state] = path[k][state] - path[k + 1][state];
    add_slope(k, state, {state, k, 1.0}, 1.0);
  }
  if (to == from) add_jump(k, path);
  auto next = std::upper_bound(breaks_.begin(), breaks_.end(), from);
  for (double start = from; start < to;) {
    const double end = next != breaks_.end() && *next < to ? *next++ : to;
    if (end - start > 1e-9 * (to - from)) add_piece(k, start, end, path);
    start = end;
  }
  block.reset(n, 1 + n_shocks + length(columns));
  for (int state = 0; state < n; ++state) block[state][0] = residual_[state];
  for (int a = 0; a < n_shocks; ++a) {
    block[plan_.noisy[a]][1 + a] = level(plan_.noisy[a]) * std::sqrt(to - from);
  }
  for (const Entry& entry : entries_)
    block[entry.state][1 + n_shocks + entry.column] += entry.slope;
  for (int state = 0; state < n; ++state) {
    if (!(1.0 - implicit_[state * n + state] > kLeastPivot)) return false;
  }
  if (!lu_.factor(1.0, implicit_.data(), n)) return false;
  lu_.solve(block[0], block.columns());
  return std::isfinite(dot(n * block.columns(), block[0], block[0]));
}

double GridEquations::read(const Reading& reading, const NoisyPath& path) {
  const SlopedFormulas& formulas = plan_.outputs[reading.output];
  ScalarEvaluator& evaluator = outputs_[reading.output];
  if (std::exchange(is_set_[reading.output], 1) == 0) evaluator.set_parameters(values_->data());
  load(formulas, evaluator, reading.time, reading.time, reading.mark, path);
  terms.clear();
  for (const SlopedFormulas::Slope& slope : formulas.slopes) {
    for (int i = first_term_[slope.variable]; i < first_term_[slope.variable + 1]; ++i) {
      terms.push_back(terms_of_[i]);
      terms.back().weight *= *evaluator.output(slope.output);
    }
  }
  return *evaluator.output(0);
}

}  // namespace lagfit
