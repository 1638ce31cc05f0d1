// The members of Dynamics that serve the time before the start, and the spline mesh.
#include <algorithm>

#include "core/failure.h"
#include "solve/dynamics.h"

namespace lagfit {

// The mesh covers every lag of the system, not only those of the plan's outputs, so that the
// solution does not depend on what is asked of it.
double Dynamics::mesh_reach(std::vector<double>& gradient) const {
  double reach = 0.0;
  gradient.assign(shape_.width, 0.0);
  for (const Variable& variable : system_.variables) {
    if (variable.kind != Variable::Kind::state || delays_.length(variable.delay) <= reach) continue;
    reach = delays_.length(variable.delay);
    const double* moves = delays_.gradient(variable.delay);
    for (int k = 0; k < shape_.width; ++k) gradient[k] = moves != nullptr ? moves[k] : 0.0;
  }
  for (int lag = 0; lag < lags_.size(); ++lag) {
    const Kernel& kernel = lags_[lag].kernel();
    const KernelSample end = kernel.mesh_end();
    if (end.age <= reach) continue;
    reach = end.age;
    gradient.assign(shape_.width, 0.0);
    for (int i = 0; i < 2; ++i) kernel.add_gradient(i, end.slope[i], shape_.width, gradient.data());
  }
  return reach;
}

double Dynamics::begin_prelude(int elements) {
  if (elements > 0 && (!varying_.empty() || system_.sets_states() || system_.has_recurrence())) {
    throw Failure("solve",
                  "The spline solver takes no delay that varies, no reset(), no running_max() and "
                  "no quantity that reads its own past. Use the default solver.");
  }
  std::vector<double> gradient;
  double reach = elements > 0 ? mesh_reach(gradient) : 0.0;
  wants_mesh_ = reach > instant_;
  if (wants_mesh_) {
    mesh_.bind(elements, reach, gradient, shape_);
  } else {
    reach = 0.0;
    if (lags_.size() == 0) return 0.0;
  }
  const double margin = 100.0 * instant_;
  lags_.plan_lookback(reach, margin);
  double lookback = reach + margin;
  for (int lag = 0; lag < lags_.size(); ++lag) lookback = std::max(lookback, lags_.lookback(lag));
  earlier_.assign(shape_.size, 0.0);
  earlier_slopes_.assign(shape_.head, 0.0);
  phase_ = Phase::prelude;
  return lookback;
}

// The states at a time before the start, from their histories.
const double* Dynamics::recall(double time) {
  for (int state = 0; state < first_accumulator(); ++state) {
    earlier_[state] =
        read_history(state, time, earlier_.data() + shape_.row(state), earlier_slopes_[state]);
  }
  return earlier_.data();
}

// Follows recall(). An accumulator rests until its lag needs it, as its expression may have no
// value earlier.
void Dynamics::finish_prelude_rates(double time, double* f, bool rows) const {
  const auto copy_state = [&](int state) {
    f[state] = earlier_[state];
    if (rows) std::copy_n(&earlier_[shape_.row(state)], shape_.width, f + shape_.row(state));
  };
  for (int state = 0; state < first_accumulator(); ++state) copy_state(state);
  for (const Recurrence& own : system_.recurrences) {
    if (own.carrier >= 0) copy_state(own.carrier);
  }
  for (int lag = 0; lag < lags_.size(); ++lag) {
    const DistributedLag& spec = lags_[lag].lag();
    if (spec.accumulates && time < t0_ - lags_.lookback(lag)) copy_state(spec.state);
  }
}

void Dynamics::empty_accumulators(double* y) const {
  if (phase_ == Phase::mesh) return;
  for (int state = phase_ == Phase::prelude ? 0 : first_accumulator(); state < n_; ++state) {
    y[state] = 0.0;
    std::fill_n(y + shape_.row(state), shape_.width, 0.0);
  }
}

void Dynamics::enter_mesh(std::vector<double>& y) {
  const std::vector<double> initial = y;
  shape_ = mesh_.shape();
  y.resize(shape_.size);
  mesh_.project_start(history_, t0_, system_.n_accumulators, initial.data(), y.data());
  history_.reset(shape_.size);
  mesh_lags_.resize(lags_.size());
  for (int lag = 0; lag < lags_.size(); ++lag) {
    mesh_lags_[lag].bind(mesh_, lags_[lag].lag(), lags_[lag].kernel());
  }
  has_instant_ = false;
  shortest_delay_ = INFINITY;
  phase_ = Phase::mesh;
}

double Dynamics::read_distributed(int lag, double time, const double* y, double* row) {
  if (phase_ == Phase::mesh) return mesh_lags_[lag].value(y, row);
  if (phase_ == Phase::prelude && !lags_.is_inner(lag)) {
    if (row != nullptr) std::fill_n(row, shape_.width, 0.0);
    return 0.0;  // nothing that is integrated before the start reads it
  }
  return lags_[lag].value(history_, time, row);
}

// Follows a run with rows. On the mesh a lag is linear in the nodal values, so its slope is the
// same lag of their rates.
double Dynamics::slope_in_time(int source, double time, const double* f) {
  if (source < n_) return in_prelude() ? earlier_slopes_[source] : f[source];
  const Variable& variable = system_.variables[source];
  if (variable.kind == Variable::Kind::distributed) {
    return phase_ == Phase::mesh ? mesh_lags_[variable.index].value(f, nullptr)
                                 : lags_[variable.index].slope(history_, time);
  }
  if (variable.kind != Variable::Kind::state || phase_ != Phase::mesh) return slopes_[source];
  double unused = 0.0;
  return mesh_.read(variable.index, delays_.length(variable.delay), f, nullptr, unused);
}

}  // namespace lagfit
