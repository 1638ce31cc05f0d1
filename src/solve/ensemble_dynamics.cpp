#include "solve/ensemble_dynamics.h"

#include <algorithm>
#include <utility>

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

// Two lanes are too few for a call of the library's.
inline void copy_pairs(const double* from, int count, double* to) {
  for (int i = 0; i < count; i += 2) store(to + i, load(from + i));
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
  has_instant_ = false;
  for (int delay : plan_.memory_delays) {
    memory_ = std::max(memory_, delays_.length(delay));
    has_instant_ = has_instant_ || delays_.length(delay) <= instant_;
  }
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

void BatchDynamics::run_shared(const Formulas& formulas, LaneEvaluator& evaluator,
                               const double* times, int count) {
  for (int source : formulas.sources) {
    const Variable& variable = system_.variables[source];
    const double delay = delays_.length(variable.delay);
    for (int i = 0; variable.kind != Variable::Kind::state && i < count; ++i) {
      const double then = times[i] - delay;
      evaluator.shared_variable(source, i) =
          variable.kind == Variable::Kind::time ? then : read_input(source, then);
    }
  }
  evaluator.run_shared(count == 1);
}

void BatchDynamics::read_lags(const Formulas& formulas, LaneEvaluator& evaluator, double time) {
  for (int source : formulas.sources) {
    const Variable& variable = system_.variables[source];
    const double delay = delays_.length(variable.delay);
    if (variable.kind != Variable::Kind::state || delay <= instant_) continue;
    double then = time - delay;
    // An output that rounding has put just before the start reads the initial value.
    if (&evaluator == &quantities_ && then >= t0_ - instant_) then = std::max(then, t0_);
    read_lagged(variable, then, evaluator.own_variable(source));
  }
}

inline void BatchDynamics::run_own(const Formulas& formulas, LaneEvaluator& evaluator,
                                   const double* y) {
  copy_pairs(y, size(), evaluator.own_variable(0));
  for (int i = 0; has_instant_ && i < length(formulas.sources); ++i) {
    const Variable& variable = system_.variables[formulas.sources[i]];
    if (variable.kind == Variable::Kind::state && delays_.length(variable.delay) <= instant_) {
      copy_pairs(y + variable.index * lanes_, lanes_, evaluator.own_variable(formulas.sources[i]));
    }
  }
  evaluator.run_own();
}

void BatchDynamics::foresee(const Moments& times) {
  run_shared(plan_.rates, rates_, times.data(), length(times));
  moments_ = times;
  moment_ = -1;
}

void BatchDynamics::rates(double time, const double* y, double* f) {
  run_shared(plan_.rates, rates_, &time, 1);
  moments_[0] = time;
  moment_ = -1;
  rates_at(0, y, f);
}

void BatchDynamics::rates_at(int moment, const double* y, double* f) {
  if (std::exchange(moment_, moment) != moment) {
    rates_.choose_moment(moment);
    read_lags(plan_.rates, rates_, moments_[moment]);
  }
  run_own(plan_.rates, rates_, y);
  for (int state = 0; state < system_.n_states(); ++state) {
    copy_pairs(rates_.output(state), lanes_, f + state * lanes_);
  }
}

void BatchDynamics::outputs(double time, const double* y, double* values) {
  const bool all_states = plan_.quantities.n_roots == 0;
  if (!all_states) {
    run_shared(plan_.quantities, quantities_, &time, 1);
    quantities_.choose_moment(0);
    read_lags(plan_.quantities, quantities_, time);
    run_own(plan_.quantities, quantities_, y);
  }
  for (int output = 0; output < plan_.n_outputs(); ++output) {
    std::copy_n(all_states ? y + plan_.outputs[output] * lanes_ : quantities_.output(output),
                lanes_, values + output * lanes_);
  }
}

}  // namespace lagfit
