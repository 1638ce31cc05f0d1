#include "core/failure.h"
#include "core/vectors.h"
#include "solve/dynamics.h"
#include "solve/dynamics_reading.h"
#include "solve/messages.h"

namespace lagfit {

Dynamics::Dynamics(const SolvePlan& plan)
    : plan_(plan),
      system_(*plan.system),
      n_(system_.n_states()),
      rates_(plan.rates),
      quantities_(plan.quantities),
      departure_(plan.departure),
      varying_(plan.varying_delays.begin(), plan.varying_delays.end()),
      delays_(plan.delays),
      initial_(plan.initial),
      lags_(plan),
      cursors_(system_.n_delays()),
      rows_(system_.variables.size() * plan.rates.width),
      slopes_(system_.n_variables()),
      delay_slopes_(system_.n_delays() + 1),
      raw_lengths_(varying_.size()),
      output_rates_(round_to_even(system_.n_states())) {}

void Dynamics::bind(const double* values, const SolveRequest& request, double end,
                    bool sensitivities) {
  // A recurrence is its formula from the start on, and that is where a given past ends.
  if (request.past != nullptr && system_.has_recurrence()) {
    continued_.assign(values, values + system_.layout.n_values);
    continued_[system_.layout.start] = request.t0;
    values = continued_.data();
  }
  values_ = values;
  past_ = request.past;
  t0_ = request.t0;
  shape_ = Shape(system_.n_states(), sensitivities ? plan_.n_carried() : 0);
  n_sensitivities_ = sensitivities ? plan_.n_free() : 0;
  history_.reset(shape_.size);
  rates_.set_parameters(values);
  quantities_.set_parameters(values);
  for (FormulaEvaluator& delay : varying_) delay.set_parameters(values);
  delays_.bind(values, true);
  initial_.bind(values, sensitivities);
  phase_ = Phase::model;
  lags_.bind(values, shape_, t0_);
  const Formulas& rates = plan_.rates;
  rates_work_ = 250.0 + 25.0 * length(shape_.width > 0 ? rates.full.body : rates.plain.body) +
                (4.0 * length(rates.terms) + 15.0 * length(rates.sources)) * (4.0 + shape_.width) +
                15000.0 * lags_.size() + (400.0 + 30.0 * shape_.width) * length(varying_);
  double longest = lags_.longest();
  for (int delay = 0; delay < system_.n_delays(); ++delay) {
    const double length = delays_.length(delay);
    if (!std::isfinite(length) || length < 0.0) fail_delay(system_.delay_names[delay], length);
    longest = std::max(longest, length);
  }
  span_ = end - t0_;
  magnitude_ = std::fabs(t0_) + std::min(span_, 1.0) + std::min(longest, 1e3 * span_);
  if (magnitude_ == 0.0) magnitude_ = std::min(longest, 1.0);
  drop_lags(false);
  shortest_delay_ = std::numeric_limits<double>::infinity();
  for (int delay : plan_.feedback_delays) {
    const double length = delays_.length(delay);
    if (length > instant_) shortest_delay_ = std::min(shortest_delay_, length);
  }
  for (int lag : plan_.feedback_lags) {
    shortest_delay_ = std::min(shortest_delay_, lags_[lag].kernel().shortest());
  }
  bind_neutral_delays();
  infusions_.clear();
  for (const Event& event : request.events) {
    if (is_infusion(event)) infusions_.add(event);
  }
}

void Dynamics::bind_neutral_delays() {
  for (const Variable& variable : system_.variables) {
    if (system_.carrier_of(variable) < 0 || system_.varies(variable.delay) || !is_instant(variable))
      continue;
    throw Failure("solve", "`" + system_.state_names[variable.index] + "` reads its own past, so " +
                               system_.delay_names[variable.delay] + " cannot be zero.");
  }
  shortest_neutral_delay_ = INFINITY;
  for (int delay : plan_.neutral_delays) {
    if (system_.varies(delay)) continue;
    shortest_neutral_delay_ = std::min(shortest_neutral_delay_, delays_.length(delay));
  }
}

void Dynamics::drop_lags(bool drops) {
  instant_ = drops ? INFINITY : nudge(t0_);
  has_instant_ = std::any_of(plan_.memory_delays.begin(), plan_.memory_delays.end(),
                             [&](int delay) { return delays_.length(delay) <= instant_; });
}

void Dynamics::lift_dips(const Formulas& formulas, ScalarEvaluator& evaluator, bool derivatives) {
  constexpr double kDip = 100.0;  // times atol
  const auto has_dipped = [&](int variable) {
    const double value = *evaluator.variable(variable);
    if (value >= 0.0) return false;
    const Variable& read = system_.variables[variable];
    const int state =
        read.kind == Variable::Kind::distributed ? lags_[read.index].lag().state : read.index;
    return (read.kind == Variable::Kind::state || read.kind == Variable::Kind::distributed) &&
           atol_ != nullptr && state < length(*atol_) && value > -kDip * (*atol_)[state];
  };
  if (std::none_of(formulas.rooted.begin(), formulas.rooted.end(), has_dipped)) return;
  bool has_nan = false;
  for (int root = 0; root < length((derivatives ? formulas.full : formulas.plain).outputs);
       ++root) {
    has_nan = has_nan || std::isnan(*evaluator.output(root));
  }
  if (!has_nan) return;
  for (int variable : formulas.rooted) {
    if (has_dipped(variable)) *evaluator.variable(variable) = 0.0;
  }
  evaluator.run();
}

void Dynamics::depart_from(const double* y) {
  const int n = system_.n_declared;
  const bool has_rows = shape_.n_free > 0;
  ScalarEvaluator& evaluator = departure_.evaluator(has_rows);
  evaluator.set_parameters(values_);
  std::copy_n(y, n, evaluator.variable(0));
  evaluator.run();
  for (int state = 0; state < n; ++state) {
    double* row = initial_.set(state, *evaluator.output(state));
    if (has_rows) departure_.chain(state, state + 1, {y + round_to_even(n), nullptr, n}, row);
  }
}

void Dynamics::perturb(const double* values) {
  values_ = values;
  rates_.evaluator(false).set_parameters(values);
  for (FormulaEvaluator& delay : varying_) delay.evaluator(false).set_parameters(values);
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

// In the next three, a `row` that is not null takes the sensitivities, and `slope` that in time.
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

double Dynamics::read_carried(const DensePoint& point, int carrier, double* row,
                              double& slope) const {
  if (row != nullptr) {
    for (int k = 0; k < shape_.width; ++k) row[k] = point.slope(shape_.row(carrier) + k);
    slope = point.bend(carrier);
  }
  return point.slope(carrier);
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

void Dynamics::quantities(double time, const double* y, const double* marked, double* values,
                          double* rows) {
  marked_ = marked;
  const bool sensitivities = shape_.n_free > 0;
  if (sensitivities && has_instant_) state_rates(time, y, output_rates_.data());
  const ScalarEvaluator& evaluator =
      run(quantities_, time, y, {n_sensitivities_ > 0, sensitivities, true});
  require_delays(time);
  const int n = plan_.quantities.n_roots;
  for (int root = 0; root < n; ++root) values[root] = *evaluator.output(root);
  if (sensitivities) chain(quantities_, 0, n, y, output_rates_.data(), rows);
}

const ScalarEvaluator& Dynamics::evaluate(FormulaEvaluator& formulas, double time,
                                          const double* y) {
  return run(formulas, time, in_prelude() ? recall(time) : y, {false, false, false});
}

double Dynamics::motion(FormulaEvaluator& formulas, int root, double time, const double* y,
                        const double* f, double* row) {
  if (in_prelude()) y = recall(time);
  run(formulas, time, y, {true, true, false});
  chain(formulas, root, root + 1, y, in_prelude() ? earlier_slopes_.data() : f, row);
  find_delay_slopes(time, f);
  return root_slope(formulas, root, time, f);
}

double Dynamics::root_slope(FormulaEvaluator& formulas, int root, double time, const double* f) {
  const Formulas& plan = formulas.formulas();
  double slope = 0.0;
  for (int i = plan.first_term[root]; i < plan.first_term[root + 1]; ++i) {
    const int variable = plan.terms[i].variable;
    slope += formulas.partial(plan.terms[i].home) * slope_in_time(variable, time, f) *
             (1.0 - delay_slopes_[system_.variables[variable].delay + 1]);
  }
  return slope;
}

}  // namespace lagfit
