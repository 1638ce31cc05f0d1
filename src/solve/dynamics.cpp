#include "solve/dynamics.h"

#include "core/vectors.h"
#include "solve/messages.h"

namespace lagfit {

Dynamics::Dynamics(const SolvePlan& plan)
    : plan_(plan),
      system_(*plan.system),
      n_(system_.n_states()),
      rates_(plan.rates),
      quantities_(plan.quantities),
      guards_(plan.guards),
      delays_(plan.delays),
      initial_(plan.initial),
      lags_(plan),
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
  initial_.bind(values, sensitivities);
  phase_ = Phase::model;
  lags_.bind(values, shape_, t0_);
  const Formulas& rates = plan_.rates;
  rates_work_ = 250.0 + 25.0 * length(shape_.width > 0 ? rates.full.body : rates.plain.body) +
                (4.0 * length(rates.terms) + 15.0 * length(rates.sources)) * (4.0 + shape_.width) +
                15000.0 * lags_.size();
  double longest = lags_.longest();
  for (int delay = 0; delay < system_.n_delays(); ++delay) {
    const double length = delays_.length(delay);
    if (!std::isfinite(length) || length < 0.0) fail_delay(system_.delay_names[delay], length);
    longest = std::max(longest, length);
  }
  span_ = end - t0_;
  magnitude_ = std::fabs(t0_) + std::min(span_, 1.0) + std::min(longest, 1e3 * span_);
  if (magnitude_ == 0.0) magnitude_ = std::min(longest, 1.0);
  instant_ = nudge(t0_);
  has_instant_ = std::any_of(plan_.memory_delays.begin(), plan_.memory_delays.end(),
                             [&](int delay) { return delays_.length(delay) <= instant_; });
  shortest_delay_ = std::numeric_limits<double>::infinity();
  for (int delay : plan_.feedback_delays) {
    const double length = delays_.length(delay);
    if (length > instant_) shortest_delay_ = std::min(shortest_delay_, length);
  }
  for (int lag : plan_.feedback_lags) {
    shortest_delay_ = std::min(shortest_delay_, lags_[lag].kernel().shortest());
  }
  infusions_.clear();
  for (const Event& event : request.events) {
    if (is_infusion(event)) infusions_.add(event);
  }
}

void Dynamics::perturb(const double* values) {
  values_ = values;
  rates_.evaluator(false).set_parameters(values);
  delays_.bind(values, false);
}

void Dynamics::initial_values(double* y) const {
  std::fill_n(y, shape_.size, 0.0);
  for (int state = 0; state < first_accumulator(); ++state) {
    if (past_ != nullptr) {
      y[state] = past_->value(state, t0_);
    } else if (state < system_.n_declared) {
      y[state] = initial_.length(state);
      const double* gradient = initial_.gradient(state);
      if (gradient != nullptr) std::copy_n(gradient, shape_.width, y + shape_.row(state));
    }
  }
}

// In the next two, a `row` that is not null takes the sensitivities, and `slope` that in time.
double Dynamics::read_signal(const Signal& signal, double time, double* row, double& slope) const {
  const SignalStencil stencil = signal.at(time, values_);
  if (row != nullptr) {
    std::fill_n(row, shape_.width, 0.0);
    if (shape_.n_free > 0) add_weights(stencil, plan_.column, row);
    slope = stencil.slope(values_);
  }
  return stencil.value(values_);
}

double Dynamics::read_history(int state, double time, double* row, double& slope) const {
  const bool is_own = past_ == nullptr && state < system_.n_declared;
  if (is_own && system_.layout.has_history[state]) {
    return read_signal(system_.layout.history[state], time, row, slope);
  }
  if (row != nullptr) {
    const double* gradient = is_own ? initial_.gradient(state) : nullptr;
    for (int k = 0; k < shape_.width; ++k) row[k] = gradient != nullptr ? gradient[k] : 0.0;
    slope = 0.0;
  }
  if (past_ != nullptr) return past_->value(state, time);
  return is_own ? initial_.length(state) : 0.0;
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
    return read_signal(system_.layout.parameters[index], time, mode.rows ? row(source) : nullptr,
                       slopes_[source]);
  }
  if (variable.kind == Variable::Kind::marked) {
    if (mode.rows) std::copy_n(marked_ + shape_.row(index), shape_.width, row(source));
    return marked_[index];
  }
  if (variable.kind == Variable::Kind::distributed) {
    return read_distributed(index, time, y, mode.rows ? row(source) : nullptr);
  }
  if (phase_ == Phase::mesh) {
    return mesh_.read(index, delays_.length(variable.delay), y, mode.rows ? row(source) : nullptr,
                      slopes_[source]);
  }
  if (is_instant(variable)) {
    if (mode.rows) std::copy_n(y + shape_.row(index), shape_.width, row(source));
    return y[index];
  }
  if (mode.is_output && time >= t0_ - instant_) time = std::max(time - nudge(time), t0_);
  if (time < t0_ || history_.empty()) {
    return read_history(index, time, mode.rows ? row(source) : nullptr, slopes_[source]);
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
  for (int state = 0; state + 1 < n_; state += 2) {
    store(registers + state, load(y + state));
  }
  registers[n_ - 1] = y[n_ - 1];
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
  formulas.chain(first, last, {y + shape_.head, rows_.data(), n_}, result);
}

inline void Dynamics::store_rates(const ScalarEvaluator& evaluator, double* f) const {
  for (int state = 0; state < n_; state += 2) {
    store(f + state,
          Pair{*evaluator.output(state), state + 1 < n_ ? *evaluator.output(state + 1) : 0.0});
  }
  infusions_.add_to(f);
}

void Dynamics::rates(double time, const double* y, double* f) {
  time = clamp(time);
  if (shape_.n_free == 0) return state_rates(time, y, f);
  if (in_prelude()) y = recall(time);
  store_rates(run(rates_, time, y, {true, true, false}), f);
  chain(rates_, 0, n_, y, in_prelude() ? earlier_slopes_.data() : f, f + shape_.head);
  if (in_prelude()) finish_prelude_rates(time, f, true);
  if (has_mesh()) mesh_.transport(y, f, true);
}

void Dynamics::state_rates(double time, const double* y, double* f) {
  if (in_prelude()) y = recall(time);
  store_rates(run(rates_, time, y, {false, false, false}), f);
  if (in_prelude()) finish_prelude_rates(time, f, false);
  if (has_mesh()) mesh_.transport(y, f, false);
}

void Dynamics::jacobian(double time, const double* y, double reach, double* matrix) {
  run(rates_, clamp(time), y, {true, false, false});
  const std::ptrdiff_t n = n_;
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
  if (!plan_.feedback_lags.empty()) add_short_kernels(reach, matrix);
}

// A kernel that lies mostly within `reach` counts as the current value of its expression, whose
// derivatives are the row of its accumulator. Those rows are completed first.
void Dynamics::add_short_kernels(double reach, double* matrix) {
  const std::ptrdiff_t n = n_;
  for (int place = 0; place < n_; ++place) {
    const int state = (first_accumulator() + place) % n_;
    for (int i = plan_.rates.first_term[state]; i < plan_.rates.first_term[state + 1]; ++i) {
      const Variable& variable = system_.variables[plan_.rates.terms[i].variable];
      const double partial = rates_.partial(plan_.rates.terms[i].home);
      if (variable.kind != Variable::Kind::distributed || !std::isfinite(partial)) continue;
      const Convolution& lag = lags_[variable.index];
      if (lag.kernel().centre() > reach) continue;
      if (lag.lag().accumulates) {
        add_multiple(partial, matrix + lag.lag().state * n, n, matrix + state * n);
      } else {
        matrix[state * n + lag.lag().state] += partial;
      }
    }
  }
}

// x' = a x + b x(t - tau) with b < -|a| has a pair of roots on the right once
// tau sqrt(b^2 - a^2) > acos(-a / b) (Hayes 1950, Journal of the London Mathematical Society 25,
// 226-232). Of several delays the strongest is taken, and the others as zero.
int Dynamics::find_overcorrected(double time, const double* y, double reach) {
  run(rates_, clamp(time), y, {true, false, false});
  for (int state = 0; state < n_; ++state) {
    double total = 0.0, lagged = 0.0, delay = 0.0;
    for (int i = plan_.rates.first_term[state]; i < plan_.rates.first_term[state + 1]; ++i) {
      const Variable& variable = system_.variables[plan_.rates.terms[i].variable];
      if (variable.kind != Variable::Kind::state || variable.index != state) continue;
      const double partial = rates_.partial(plan_.rates.terms[i].home);
      const double length = delays_.length(variable.delay);
      total += partial;
      if (length > 0.0 && length < reach && partial < lagged) {
        lagged = partial;
        delay = length;
      }
    }
    const double ratio = (total - lagged) / -lagged;
    if (lagged < 0.0 && std::fabs(ratio) < 1.0 &&
        delay * -lagged * std::sqrt(1.0 - ratio * ratio) > std::acos(ratio)) {
      return state;
    }
  }
  return -1;
}

void Dynamics::quantities(double time, const double* y, const double* marked, double* values,
                          double* rows) {
  marked_ = marked;
  const bool sensitivities = shape_.n_free > 0;
  if (sensitivities && has_instant_) state_rates(time, y, output_rates_.data());
  const ScalarEvaluator& evaluator =
      run(quantities_, time, y, {sensitivities, sensitivities, true});
  const int n = plan_.quantities.n_roots;
  for (int root = 0; root < n; ++root) values[root] = *evaluator.output(root);
  if (sensitivities) chain(quantities_, 0, n, y, output_rates_.data(), rows);
}

void Dynamics::switch_levels(double time, const double* y, double* levels) {
  if (in_prelude()) y = recall(clamp(time));
  const ScalarEvaluator& evaluator = run(guards_, clamp(time), y, {false, false, false});
  const int n = n_switches();
  for (int which = 0; which < n; ++which) levels[which] = *evaluator.output(n + which);
}

double Dynamics::guard_slope(int which, double time, const double* y, const double* f,
                             double* row) {
  time = clamp(time);
  if (in_prelude()) y = recall(time);
  run(guards_, time, y, {true, true, false});
  chain(guards_, which, which + 1, y, in_prelude() ? earlier_slopes_.data() : f, row);
  double slope = 0.0;
  for (int i = plan_.guards.first_term[which]; i < plan_.guards.first_term[which + 1]; ++i) {
    const Formulas::Term& term = plan_.guards.terms[i];
    slope += guards_.partial(term.home) * slope_in_time(term.variable, time, f);
  }
  return slope;
}

}  // namespace lagfit
