// The members of Dynamics that every evaluation goes through, which its source files inline.
#ifndef LAGFIT_SOLVE_DYNAMICS_READING_H
#define LAGFIT_SOLVE_DYNAMICS_READING_H

#include <algorithm>

#include "solve/dynamics.h"

namespace lagfit {

// The value of a variable. Its row takes its sensitivities at a fixed delay. A delay that varies
// may stay on a jump, as t %% 1 does, so it reads a moment later and rounding does not pick the
// side.
inline double Dynamics::read(int source, double time, const double* y, Mode mode) {
  const Variable& variable = system_.variables[source];
  const double now = time;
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
  const int carrier = system_.carrier_of(variable);
  // The state of a recurrence keeps its value from before the start.
  if (is_instant(variable) && (carrier < 0 || time <= t0_ + 2.0 * instant_)) {
    if (mode.rows) std::copy_n(y + shape_.row(index), shape_.width, row(source));
    return y[index];
  }
  if (mode.is_output && carrier >= 0) {
    time += nudge(now);  // a recurrence is its formula at the start, so it shows each jump at once
  } else if (mode.is_output) {
    if (time >= t0_ - instant_) time = std::max(time - nudge(time), t0_);
  } else if (!varying_.empty() && system_.varies(variable.delay)) {
    time += nudge(now);
    latest_read_ = std::max(latest_read_, time);
  }
  if (time < t0_ || history_.empty()) {
    return read_history(index, time, mode.rows ? row(source) : nullptr, slopes_[source]);
  }
  const DensePoint point = history_.at(time, cursors_[variable.delay]);
  if (carrier >= 0) {
    return read_carried(point, carrier, mode.rows ? row(source) : nullptr, slopes_[source]);
  }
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
  if (!varying_.empty()) move_delays(time, y, mode);
  return run_at_delays(formulas, time, y, mode);
}

inline ScalarEvaluator& Dynamics::run_at_delays(FormulaEvaluator& formulas, double time,
                                                const double* y, Mode mode) {
  ScalarEvaluator& evaluator = formulas.evaluator(mode.derivatives);
  double* registers = evaluator.variable(0);
  for (int state = 0; state + 1 < n_; state += 2) {
    store(registers + state, load(y + state));
  }
  registers[n_ - 1] = y[n_ - 1];
  for (int source : formulas.formulas().sources) registers[source] = read(source, time, y, mode);
  evaluator.run();
  if (!formulas.formulas().rooted.empty())
    lift_dips(formulas.formulas(), evaluator, mode.derivatives);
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

}  // namespace lagfit

#endif
