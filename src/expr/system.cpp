#include "expr/system.h"

#include <algorithm>
#include <map>
#include <sstream>
#include <tuple>
#include <utility>

#include "core/failure.h"

namespace lagfit {
namespace {

constexpr int kMaxDelays = 200;
constexpr int kMaxDepth = 4000;

// Translates rows of the model into nodes of the system's graph.
class Lowering {
 public:
  Lowering(const Model& model, System& system) : model_(model), system_(system) {
    for (int state = 0; state < system.n_declared; ++state) leaf(Variable::Kind::state, state);
    for (int row = 0; row < static_cast<int>(model.rows.size()); ++row) {
      for (int arg : model.rows[row].args) require_intact(arg >= -1 && arg < row, "equations");
      if (model.rows[row].op != "integral") continue;
      const int state = system.n_declared + static_cast<int>(integrals_.size());
      integrals_.emplace(row, state);
      leaf(Variable::Kind::state, state);
    }
  }

  const std::map<int, int>& integrals() const { return integrals_; }

  NodeId lower(int row, int delay = kNoDelay, int depth = 0) {
    require_intact(row >= 0 && row < static_cast<int>(model_.rows.size()), "equations");
    if (depth > kMaxDepth) {
      throw Failure("limit", "The equations are nested more than 4000 operations deep.");
    }
    if (const auto found = lowered_.find({row, delay}); found != lowered_.end()) {
      return found->second;
    }
    const NodeId node = translate(row, delay, depth + 1);
    lowered_[{row, delay}] = node;
    return node;
  }

 private:
  NodeId translate(int row_index, int delay, int depth) {
    const ModelRow& row = model_.rows[row_index];
    Graph& graph = system_.graph;
    if (row.op == "number") return graph.constant(row.value);
    if (row.op == "time") return leaf(Variable::Kind::time, 0, delay);
    if (row.op == "integral") return leaf(Variable::Kind::state, integrals_[row_index], delay);
    if (row.op == "state") {
      return leaf(Variable::Kind::state, checked_index(row, model_.state_names), delay);
    }
    if (row.op == "parameter") {
      const int index = checked_index(row, model_.parameter_names);
      const Signal& signal = system_.layout.parameters[index];
      return signal.is_constant() ? graph.parameter(signal.offset)
                                  : leaf(Variable::Kind::input, index, delay);
    }
    if (row.op == "lag") {
      return lower(row.args[0], extend(delay, lower(row.args[1], kNoDelay, depth)), depth);
    }
    const auto& table = operations();
    const auto found = std::find_if(table.begin(), table.end(),
                                    [&](const Operation& entry) { return entry.name == row.op; });
    require_intact(!row.op.empty() && found != table.end(), "an unknown operation");
    std::array<NodeId, 3> args{kNoNode, kNoNode, kNoNode};
    for (int i = 0; i < found->arity; ++i) args[i] = lower(row.args[i], delay, depth);
    return graph.make(found->op, args[0], args[1], args[2]);
  }

  static int checked_index(const ModelRow& row, const std::vector<std::string>& names) {
    require_intact(row.value >= 0 && row.value < static_cast<double>(names.size()), "equations");
    return static_cast<int>(row.value);
  }

  NodeId leaf(Variable::Kind kind, int index, int delay = kNoDelay) {
    const auto [entry, added] = leaves_.try_emplace({kind, index, delay}, system_.n_variables());
    if (added) system_.variables.push_back({kind, index, delay});
    return system_.graph.variable(entry->second);
  }

  // The index of the delay that is `length` longer than `delay`.
  int extend(int delay, NodeId length) {
    Graph& graph = system_.graph;
    if (graph[length].varies) {
      throw Failure("value",
                    "A delay must be constant in time, but one depends on a parameter that was "
                    "given as a time_spline(). Give that parameter as a number.");
    }
    if (length == Graph::kZero) return delay;
    if (delay != kNoDelay) length = graph.make(Op::add, system_.delays[delay], length);
    const auto found = std::find(system_.delays.begin(), system_.delays.end(), length);
    if (found != system_.delays.end()) return static_cast<int>(found - system_.delays.begin());
    if (system_.n_delays() == kMaxDelays) {
      throw Failure("limit", "The model has more than 200 different delays.");
    }
    system_.delays.push_back(length);
    system_.delay_names.push_back(describe(length));
    return system_.n_delays() - 1;
  }

  std::string describe(NodeId length) const {
    const Node& node = system_.graph[length];
    std::ostringstream text;
    text << "the delay";
    if (node.op == Op::constant) text << " of " << node.value;
    const char* lead = node.op == Op::parameter ? " `" : " that depends on `";
    for (int offset : system_.graph.leaves({length}, Op::parameter)) {
      for (std::size_t i = 0; i < model_.parameter_names.size(); ++i) {
        if (system_.layout.parameters[i].offset != offset) continue;
        text << lead << model_.parameter_names[i] << "`";
        lead = " and `";
      }
    }
    return text.str();
  }

  const Model& model_;
  System& system_;
  std::map<int, int> integrals_;  // row, state
  std::map<std::pair<int, int>, NodeId> lowered_;
  std::map<std::tuple<Variable::Kind, int, int>, int> leaves_;
};

void check_layout(const Model& model, const Layout& layout) {
  const std::size_t n = model.state_names.size();
  require_intact(n > 0 && model.rates.size() == n && layout.initial.size() == n &&
                     layout.history.size() == n && layout.has_history.size() == n &&
                     layout.parameters.size() == model.parameter_names.size(),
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

System::System(const Model& model, Layout values_layout)
    : layout(std::move(values_layout)),
      n_declared(static_cast<int>(model.state_names.size())),
      state_names(model.state_names) {
  check_layout(model, layout);
  Lowering lowering(model, *this);
  for (int row : model.rates) rates.push_back(lowering.lower(row));
  for (const auto& [row, state] : lowering.integrals()) {
    rates.push_back(lowering.lower(model.rows[row].args[0]));
    state_names.push_back("integral " + std::to_string(state - n_declared + 1));
  }
  for (int state = 0; state < n_declared; ++state) outputs.push_back(graph.variable(state));
  for (int row : model.quantities) outputs.push_back(lowering.lower(row));
}

}  // namespace lagfit
