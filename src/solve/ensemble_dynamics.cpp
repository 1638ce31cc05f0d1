#include "solve/ensemble_dynamics.h"

#include <algorithm>

namespace lagfit {
namespace {

std::vector<char> state_flags(const System& system) {
  std::vector<char> flags;
  flags.reserve(system.variables.size());
  for (const Variable& variable : system.variables) {
    flags.push_back(static_cast<char>(variable.kind == Variable::Kind::state));
  }
  return flags;
}

}  // namespace

BatchDynamics::BatchDynamics(const SolvePlan& plan, const std::vector<char>& own_values)
    : plan_(plan),
      system_(*plan.system),
      rates_(plan.rates.plain, state_flags(system_), own_values),
      quantities_(plan.quantities.plain, state_flags(system_), own_values),
      delays_(plan.delays) {}

bool BatchDynamics::bind(const Table& values, double t0, double end) {
  values_ = &values;
  lanes_ = values.rows();
  t0_ = t0;
  rates_time_ = NAN;
  rates_.set_parameters(values);
  quantities_.set_parameters(values);
  delays_.bind(values[0], false);
  history_.reset(size());
  cursors_.assign(system_.n_delays(), 0);
  pieces_.assign(system_.n_variables(), Piece());
  double longest = 0.0;
  for (int delay = 0; delay < system_.n_delays(); ++delay) {
    if (!std::isfinite(delays_.length(delay)) || delays_.length(delay) < 0.0) return false;
    longest = std::max(longest, delays_.length(delay));
  }
  magnitude_ = std::fabs(t0) + std::min(end - t0, 1.0) + std::min(longest, 1e3 * (end - t0));
  instant_ = nudge(t0);
  shortest_delay_ = INFINITY;
  for (int delay : plan_.feedback_delays) {
    const double length = delays_.length(delay);
    if (length > instant_) shortest_delay_ = std::min(shortest_delay_, length);
  }
  memory_ = 0.0;
  for (int delay : plan_.memory_delays) memory_ = std::max(memory_, delays_.length(delay));
  return true;
}

void BatchDynamics::initial_values(double* y) const {
  std::fill_n(y, size(), 0.0);
  for (int state = 0; state < system_.n_declared; ++state) {
    for (int lane = 0; lane < lanes_; ++lane) {
      y[state * lanes_ + lane] = (*values_)[lane][system_.layout.initial[state]];
    }
  }
}

double BatchDynamics::read_input(int source, double time) {
  Piece& piece = pieces_[source];
  if (time >= piece.from && time < piece.to) return piece.value + piece.slope * (time - piece.from);
  const Signal& signal = system_.layout.parameters[system_.variables[source].index];
  const double* values = (*values_)[0];
  const SignalStencil stencil = signal.at(time, values);
  const int left = stencil.first - signal.offset;
  const double* knots = signal.knots(values);
  if (signal.degree <= 1 && left + 1 < signal.size() && time >= knots[left]) {
    piece = {knots[left], knots[left + 1], values[stencil.first], stencil.slope(values)};
  }
  return stencil.value(values);
}

void BatchDynamics::read_lagged(const Variable& variable, double time, double* lanes) {
  if (time >= t0_ && !history_.empty()) {
    const DensePoint point = history_.at(time, cursors_[variable.delay]);
    const int first = variable.index * lanes_;
    for (int lane = 0; lane < lanes_; lane += 2) store(lanes + lane, point.pair(first + lane));
  } else if (variable.index < system_.n_declared) {
    const SignalStencil stencil = system_.layout.history[variable.index].at(time, (*values_)[0]);
    for (int lane = 0; lane < lanes_; ++lane) lanes[lane] = stencil.value((*values_)[lane]);
  } else {
    std::fill_n(lanes, lanes_, 0.0);
  }
}

void BatchDynamics::run(const Formulas& formulas, LaneEvaluator& evaluator, double time,
                        const double* y, bool is_new_time) {
  std::copy_n(y, size(), evaluator.own_variable(0));
  for (int source : formulas.sources) {
    const Variable& variable = system_.variables[source];
    const double delay = delays_.length(variable.delay);
    double then = time - delay;
    if (variable.kind == Variable::Kind::state && delay <= instant_) {
      std::copy_n(y + variable.index * lanes_, lanes_, evaluator.own_variable(source));
    } else if (!is_new_time) {
      continue;
    } else if (variable.kind == Variable::Kind::state) {
      // An output that rounding has put just before the start reads the initial value.
      if (&evaluator == &quantities_ && then >= t0_ - instant_) then = std::max(then, t0_);
      read_lagged(variable, then, evaluator.own_variable(source));
    } else {
      evaluator.shared_variable(source) =
          variable.kind == Variable::Kind::time ? then : read_input(source, then);
    }
  }
  if (is_new_time) evaluator.run_shared();
  evaluator.run_own();
}

void BatchDynamics::rates(double time, const double* y, double* f) {
  run(plan_.rates, rates_, time, y, time != rates_time_);
  rates_time_ = time;
  for (int state = 0; state < system_.n_states(); ++state) {
    std::copy_n(rates_.output(state), lanes_, f + state * lanes_);
  }
}

void BatchDynamics::outputs(double time, const double* y, double* values) {
  const bool all_states = plan_.quantities.n_roots == 0;
  if (!all_states) run(plan_.quantities, quantities_, time, y, true);
  for (int output = 0; output < plan_.n_outputs(); ++output) {
    std::copy_n(all_states ? y + plan_.outputs[output] * lanes_ : quantities_.output(output),
                lanes_, values + output * lanes_);
  }
}

}  // namespace lagfit
