// The equations by which a model with steady() comes to rest before its start.
#include <map>
#include <memory>
#include <unordered_map>
#include <utility>

#include "expr/lowering.h"

namespace lagfit {
namespace {

// At rest a lag is the present, and no integral has begun. Inputs stand still, and so does time
// unless the model has a clock for this.
class SettlingLowering : private Lowering {
 public:
  SettlingLowering(const Model& model, System& system) : Lowering(model, system, 0) {}

  void lower_equations() {
    hold_values();
    for (int state = 0; state < system_.n_declared; ++state) {
      system_.rates.push_back(lower(model_.rates[state]));
      system_.initial.push_back(initial_value(state, 0));
      if (steady_[state] >= 0) system_.steady.push_back(state);
    }
  }

 private:
  static constexpr int kTime = -1;  // in place of a parameter

  // Their formulas read the values at the start, so none is held until all are lowered.
  void hold_values() {
    std::map<int, NodeId> held;
    for (const ModelRow& row : model_.rows) {
      if (row.op == "steady_time") held[kTime] = lower(row.args[0], kAtStart);
      if (row.op != "steady_parameter") continue;
      held[checked_index(row, model_.parameter_names)] = lower(row.args[0], kAtStart);
    }
    if (!model_.has("steady_clock")) held.try_emplace(kTime, time(kAtStart));
    held_ = std::move(held);
    forget_delayed_rows();
  }

  NodeId translate(int row_index, int delay, int depth) override {
    const ModelRow& row = model_.rows[row_index];
    if (row.is_integral()) return Graph::kZero;
    if (row.op == "lag" || row.op == "distributed_lag" || row.op == "running_max")
      return lower(row.args[0], delay, depth);
    const bool is_parameter = row.op == "parameter";
    if (is_parameter || row.op == "value_at") {
      const int index = is_parameter ? checked_index(row, model_.parameter_names) : input_of(row);
      if (const auto found = held_.find(index); found != held_.end()) return found->second;
    }
    // At the start an input is no leaf, but a formula of time().
    return Lowering::translate(row_index, is_parameter ? kAtStart : delay, depth);
  }

  NodeId time(int delay) override {
    const auto found = held_.find(kTime);
    return found != held_.end() ? found->second : Lowering::time(delay);
  }

  // The value that the state settles from.
  NodeId settled(int state, int depth) override { return lower(steady_[state], kAtStart, depth); }

  NodeId initial_value(int state, int depth) override {
    return steady_[state] >= 0 ? settled(state, depth) : Lowering::initial_value(state, depth);
  }

  std::map<int, NodeId> held_;  // by parameter: its value while the states settle
};

}  // namespace

void lower_steady_model(const Model& model, int kernel_points, System& system) {
  auto settling = std::make_shared<System>(system);
  SettlingLowering(model, *settling).lower_equations();
  lower_model(model, kernel_points, system);
  std::unordered_map<NodeId, NodeId> unknown;
  for (int state : settling->steady) unknown[system.graph.variable(state)] = Graph::kZero;
  system.departure = system.initial;
  system.initial = system.graph.substitute(system.departure, unknown);
  system.settling = std::move(settling);
}

}  // namespace lagfit
