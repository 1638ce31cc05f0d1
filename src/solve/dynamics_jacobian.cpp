// The members of Dynamics that look at the slopes of the rates in the states.
#include <algorithm>
#include <cmath>

#include "solve/dynamics_reading.h"

namespace lagfit {

// A kernel that lies mostly within `reach` counts as the current value of its expression, whose
// derivatives are the row of its accumulator. Those rows are completed first.
void Dynamics::jacobian(double time, const double* y, double reach, std::vector<double>& entries) {
  run(rates_, clamp(time), y, {true, false, false});
  const SparsePattern& pattern = plan_.jacobian.pattern();
  entries.assign(pattern.columns.size(), 0.0);
  for (int turn = 0, state = first_accumulator(); turn < n_; ++turn, ++state) {
    if (state == n_) state = 0;
    for (int i = plan_.rates.first_term[state]; i < plan_.rates.first_term[state + 1]; ++i) {
      const Variable& variable = system_.variables[plan_.rates.terms[i].variable];
      const double partial = rates_.partial(plan_.rates.terms[i].home);
      if (!std::isfinite(partial)) continue;
      if (variable.kind == Variable::Kind::state && delays_.length(variable.delay) <= reach) {
        entries[plan_.jacobian.place_of(i)] += partial;
      }
      if (variable.kind != Variable::Kind::distributed) continue;
      const Convolution& lag = lags_[variable.index];
      if (lag.kernel().centre() > reach) continue;
      const int source = lag.lag().state;
      if (!lag.lag().accumulates) {
        entries[pattern.find(state, source)] += partial;
        continue;
      }
      for (int at = pattern.first[source]; at < pattern.first[source + 1]; ++at) {
        entries[pattern.find(state, pattern.columns[at])] += partial * entries[at];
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

}  // namespace lagfit
