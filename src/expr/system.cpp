#include "expr/system.h"

#include <algorithm>
#include <utility>

#include "core/failure.h"

namespace lagfit {
namespace {

void check_layout(const Model& model, const Layout& layout) {
  const std::size_t n = model.state_names.size();
  require_intact(model.rates.size() == n && layout.initial.size() == n &&
                     layout.history.size() == n && layout.has_history.size() == n &&
                     layout.parameters.size() == model.parameter_names.size() &&
                     layout.is_density.size() == layout.parameters.size(),
                 "states and parameters");
  for (int offset : layout.initial) {
    require_intact(offset >= 0 && offset < layout.n_values, "initial values");
  }
  for (const auto* signals : {&layout.parameters, &layout.history}) {
    for (const Signal& signal : *signals) {
      const auto out_of_order = [](double a, double b) { return !(a < b); };
      require_intact(signal.offset >= 0 && signal.offset <= layout.n_values - signal.size() &&
                         std::adjacent_find(signal.times.begin(), signal.times.end(),
                                            out_of_order) == signal.times.end(),
                     "values");
    }
  }
}

}  // namespace

bool Model::has(const std::string& op) const {
  return std::any_of(rows.begin(), rows.end(), [&](const ModelRow& row) { return row.op == op; });
}

std::vector<int> Model::formulas(const std::string& op) const {
  std::vector<int> found(state_names.size(), -1);
  for (const ModelRow& row : rows) {
    if (row.op != op) continue;
    require_intact(row.value >= 0 && row.value < static_cast<double>(found.size()) &&
                       row.args[0] < static_cast<int>(rows.size()),
                   "equations");
    found[static_cast<int>(row.value)] = row.args[0];
  }
  return found;
}

System::System(const Model& model, Layout values_layout, int kernel_points)
    : layout(std::move(values_layout)),
      n_declared(static_cast<int>(model.state_names.size())),
      state_names(model.state_names),
      recurrences(model.state_names.size()) {
  check_layout(model, layout);
  if (model.has("steady")) {
    lower_steady_model(model, kernel_points, *this);
  } else {
    lower_model(model, kernel_points, *this);
  }
  if (layout.start >= 0) start = Program(graph, initial, 0);
}

void System::set_start(double t0, double* values) const {
  if (layout.start < 0) return;
  values[layout.start] = t0;
  ScalarEvaluator evaluator(start);
  evaluator.set_parameters(values);
  for (int state = 0; state < n_declared; ++state)
    values[layout.initial[state]] = *evaluator.output(state);
}

bool System::has_events() const {
  return std::any_of(resets.begin(), resets.end(), [](const Reset& one) { return one.event > 0; });
}

bool System::has_recurrence() const {
  return std::any_of(recurrences.begin(), recurrences.end(),
                     [](const Recurrence& one) { return one.is_recurrent; });
}

bool System::is_shown_at_rest(const double* values) const {
  if (rest.outputs.empty()) return false;
  ScalarEvaluator evaluator(rest);
  evaluator.set_parameters(values);
  return *evaluator.output(0) != 0.0;
}

std::vector<NodeId> System::constant_delays() const {
  std::vector<NodeId> result = delays;
  for (int delay : varying_delays) result[delay] = Graph::kZero;
  return result;
}

std::vector<NodeId> System::drivers() const {
  std::vector<NodeId> result = rates;
  for (int delay : varying_delays) result.push_back(delays[delay]);
  for (const Reset& reset : resets) result.push_back(reset.condition);
  for (const HighWater& maximum : maxima) result.push_back(maximum.value);
  return result;
}

bool System::has_increment(int output) const {
  const auto is_marked = [](const Variable& v) { return v.kind == Variable::Kind::marked; };
  if (std::none_of(variables.begin(), variables.end(), is_marked)) return false;
  const std::vector<int> read = graph.leaves({outputs[output]}, Op::variable);
  return std::any_of(read.begin(), read.end(), [&](int i) { return is_marked(variables[i]); });
}

}  // namespace lagfit
