#include "solve/dynamics.h"

#include "solve/messages.h"

namespace lagfit {

Dynamics::Dynamics(const SolvePlan& plan)
    : plan_(plan),
      system_(*plan.system),
      rates_(plan.rates),
      quantities_(plan.quantities),
      guards_(plan.guards),
      delays_(plan.delays),
      cursors_(system_.n_delays()),
      rows_(system_.variables.size() * plan.rates.width),
      slopes_(system_.n_variables()),
      output_rates_(round_to_even(system_.n_states())) {}

void Dynamics::bind(const double* values, const SolveRequest& request, double end,
                    bool sensitivities) {
  values_ = values;
  past_ = request.past;
  t0_ = request.t0;
  shape_ = Shape(system_.n_states(), sensitivities ? plan_.n_free() : 0);
  history_.reset(shape_.size);
  rates_.set_parameters(values);
  quantities_.set_parameters(values);
  guards_.set_parameters(values);
  delays_.bind(values, true);
  double longest = 0.0;
  for (int delay = 0; delay < system_.n_delays(); ++delay) {
    const double length = delays_.length(delay);
    if (!std::isfinite(length) || length < 0.0) fail_delay(system_.delay_names[delay], length);
    longest = std::max(longest, length);
  }
  const double span = end - t0_;
  magnitude_ = std::fabs(t0_) + std::min(span, 1.0) + std::min(longest, 1e3 * span);
  instant_ = nudge(t0_);
  has_instant_ = std::any_of(plan_.memory_delays.begin(), plan_.memory_delays.end(),
                             [&](int delay) { return delays_.length(delay) <= instant_; });
  shortest_delay_ = std::numeric_limits<double>::infinity();
  for (int delay : plan_.feedback_delays) {
    const double length = delays_.length(delay);
    if (length > instant_) shortest_delay_ = std::min(shortest_delay_, length);
  }
}

void Dynamics::perturb(const double* values) {
  values_ = values;
  rates_.evaluator(false).set_parameters(values);
  delays_.bind(values, false);
}

void Dynamics::initial_values(double* y) const {
  std::fill_n(y, shape_.size, 0.0);
  for (int state = 0; state < shape_.n_states; ++state) {
    if (past_ != nullptr) {
      y[state] = past_->value(state, t0_);
    } else if (state < system_.n_declared) {
      const int offset = system_.layout.initial[state];
      y[state] = values_[offset];
      if (shape_.n_free > 0 && plan_.column[offset] >= 0) {
        y[shape_.row(state) + plan_.column[offset]] = 1.0;
      }
    }
  }
}

// A null signal is zero.
double Dynamics::read_signal(int source, const Signal* signal, double time, bool rows) {
  if (rows) {
    std::fill_n(row(source), shape_.width, 0.0);
    slopes_[source] = 0.0;
  }
  if (signal == nullptr) return 0.0;
  const SignalStencil stencil = signal->at(time);
  if (rows) {
    add_weights(stencil, plan_.column, row(source));
    slopes_[source] = stencil.slope(values_);
  }
  return stencil.value(values_);
}

// The value of a variable. Its row takes its sensitivities at a fixed delay.
inline double Dynamics::read(int source, double time, const double* y, Mode mode) {
  const Variable& variable = system_.variables[source];
  time -= delays_.length(variable.delay);
  if (variable.kind == Variable::Kind::time) {
    slopes_[source] = 1.0;
    if (mode.rows) std::fill_n(row(source), shape_.width, 0.0);
    return time;
  }
  const int index = variable.index;
  if (variable.kind == Variable::Kind::input) {
    return read_signal(source, &system_.layout.parameters[index], time, mode.rows);
  }
  if (is_instant(variable)) {
    if (mode.rows) std::copy_n(y + shape_.row(index), shape_.width, row(source));
    return y[index];
  }
  if (mode.is_output && time >= t0_ - instant_) time = std::max(time - nudge(time), t0_);
  if (time < t0_ || history_.empty()) {
    const bool declared = past_ == nullptr && index < system_.n_declared;
    const double value =
        read_signal(source, declared ? &system_.layout.history[index] : nullptr, time, mode.rows);
    return past_ != nullptr ? past_->value(index, time) : value;
  }
  const DensePoint point = history_.at(time, cursors_[variable.delay]);
  if (mode.rows) {
    double* to = row(source);
    const std::ptrdiff_t from = shape_.row(index);
    for (int k = 0; k < shape_.width; k += 2) store(to + k, point.pair(from + k));
    slopes_[source] = point.slope(index);
  }
  return point.value(index);
}

inline ScalarEvaluator& Dynamics::run(FormulaEvaluator& formulas, double time, const double* y,
                                      Mode mode) {
  ScalarEvaluator& evaluator = formulas.evaluator(mode.derivatives);
  double* registers = evaluator.variable(0);
  for (int state = 0; state + 1 < shape_.n_states; state += 2) {
    store(registers + state, load(y + state));
  }
  registers[shape_.n_states - 1] = y[shape_.n_states - 1];
  for (int source : formulas.formulas().sources) registers[source] = read(source, time, y, mode);
  evaluator.run();
  return evaluator;
}

// A variable v(t - delay) has the further sensitivity -v' * d delay. At a delay of zero, v' is
// the rate f, which is why this follows the run.
inline void Dynamics::chain(FormulaEvaluator& formulas, int first, int last, const double* y,
                            const double* f, double* result) {
  for (int source : formulas.formulas().sources) {
    const Variable& variable = system_.variables[source];
    if (has_instant_ && is_instant(variable)) slopes_[source] = f[variable.index];
    const double* shift = delays_.gradient(variable.delay);
    if (shift == nullptr) continue;
    double* to = row(source);
    const double slope = slopes_[source];
    for (int k = 0; k < shape_.width; k += 2) store(to + k, load(to + k) - slope * load(shift + k));
  }
  formulas.chain(first, last, {y + shape_.head, rows_.data(), shape_.n_states}, result);
}

inline void Dynamics::store_rates(const ScalarEvaluator& evaluator, double* f) const {
  const int n = shape_.n_states;
  for (int state = 0; state < n; state += 2) {
    store(f + state,
          Pair{*evaluator.output(state), state + 1 < n ? *evaluator.output(state + 1) : 0.0});
  }
}

void Dynamics::rates(double time, const double* y, double* f) {
  if (shape_.n_free == 0) return state_rates(clamp(time), y, f);
  store_rates(run(rates_, clamp(time), y, {true, true, false}), f);
  chain(rates_, 0, shape_.n_states, y, f, f + shape_.head);
}

void Dynamics::state_rates(double time, const double* y, double* f) {
  store_rates(run(rates_, time, y, {false, false, false}), f);
}

void Dynamics::jacobian(double time, const double* y, double reach, double* matrix) {
  run(rates_, clamp(time), y, {true, false, false});
  const std::ptrdiff_t n = shape_.n_states;
  std::fill_n(matrix, n * n, 0.0);
  for (int state = 0; state < n; ++state) {
    for (int i = plan_.rates.first_term[state]; i < plan_.rates.first_term[state + 1]; ++i) {
      const Formulas::Term& term = plan_.rates.terms[i];
      const Variable& variable = system_.variables[term.variable];
      const double partial = rates_.partial(term.home);
      if (variable.kind == Variable::Kind::state && delays_.length(variable.delay) <= reach &&
          std::isfinite(partial)) {
        matrix[state * n + variable.index] += partial;
      }
    }
  }
}

void Dynamics::quantities(double time, const double* y, double* values, double* rows) {
  const bool sensitivities = shape_.n_free > 0;
  if (sensitivities && has_instant_) state_rates(time, y, output_rates_.data());
  const ScalarEvaluator& evaluator =
      run(quantities_, time, y, {sensitivities, sensitivities, true});
  const int n = plan_.quantities.n_roots;
  for (int root = 0; root < n; ++root) values[root] = *evaluator.output(root);
  if (sensitivities) chain(quantities_, 0, n, y, output_rates_.data(), rows);
}

void Dynamics::switch_levels(double time, const double* y, double* levels) {
  const ScalarEvaluator& evaluator = run(guards_, clamp(time), y, {false, false, false});
  const int n = n_switches();
  for (int which = 0; which < n; ++which) levels[which] = *evaluator.output(n + which);
}

double Dynamics::guard_slope(int which, double time, const double* y, const double* f,
                             double* row) {
  run(guards_, clamp(time), y, {true, true, false});
  chain(guards_, which, which + 1, y, f, row);
  double slope = 0.0;
  for (int i = plan_.guards.first_term[which]; i < plan_.guards.first_term[which + 1]; ++i) {
    const Formulas::Term& term = plan_.guards.terms[i];
    const bool is_current = term.variable < shape_.n_states;
    slope += guards_.partial(term.home) * (is_current ? f[term.variable] : slopes_[term.variable]);
  }
  return slope;
}

}  // namespace lagfit
