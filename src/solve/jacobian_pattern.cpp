#include "solve/jacobian_pattern.h"

#include <algorithm>
#include <cmath>

namespace lagfit {

// A distributed lag passes on the row of its accumulator, which has only earlier lags in it.
JacobianPattern::JacobianPattern(const System& system, const Formulas& rates)
    : places_(rates.terms.size(), -1) {
  std::vector<int> row, open;
  for (int state = 0; state < system.n_states(); ++state) {
    row.clear();
    open.assign(1, state);
    for (std::size_t next = 0; next < open.size(); ++next) {
      for (int i = rates.first_term[open[next]]; i < rates.first_term[open[next] + 1]; ++i) {
        const Variable& variable = system.variables[rates.terms[i].variable];
        if (variable.kind == Variable::Kind::state) row.push_back(variable.index);
        if (variable.kind != Variable::Kind::distributed) continue;
        const DistributedLag& lag = system.distributed[variable.index];
        row.push_back(lag.state);
        if (lag.accumulates && std::count(open.begin(), open.end(), lag.state) == 0) {
          open.push_back(lag.state);
        }
      }
    }
    pattern_.add_row(row);
    diagonal_.push_back(pattern_.find(state, state));
    for (int i = rates.first_term[state]; i < rates.first_term[state + 1]; ++i) {
      const Variable& variable = system.variables[rates.terms[i].variable];
      if (variable.kind == Variable::Kind::state) places_[i] = pattern_.find(state, variable.index);
    }
  }
}

double JacobianPattern::fastest_rate(const std::vector<double>& entries) const {
  double rate = 0.0;
  for (int at : diagonal_) rate = std::max(rate, std::fabs(entries[at]));
  return rate;
}

const Elimination& JacobianPattern::elimination() const {
  const std::lock_guard<std::mutex> lock(elimination_->mutex);
  std::optional<Elimination>& value = elimination_->value;
  return value ? *value : value.emplace(pattern_);
}

}  // namespace lagfit
