// Translates the rows of a model into the nodes of a system's graph.
#include <algorithm>
#include <cmath>
#include <map>
#include <sstream>
#include <tuple>
#include <utility>

#include "core/failure.h"
#include "expr/kernel_quadrature.h"
#include "expr/signal_formula.h"
#include "expr/system.h"

namespace lagfit {
namespace {

constexpr int kMaxDelays = 200;
constexpr std::size_t kMaxDistributed = 200;
constexpr int kMaxDepth = 4000;
// In place of a delay: an expression is read at the start.
constexpr int kAtStart = -2;
constexpr int kTime = -1;  // in place of a parameter

bool has_distributed_lag(const Model& model) {
  return std::any_of(model.rows.begin(), model.rows.end(),
                     [](const ModelRow& row) { return row.op == "distributed_lag"; });
}

bool is_integral(const ModelRow& row) { return row.op == "integral" || row.op == "increment"; }

// Null if there is none of that name.
const Operation* find_operation(const std::string& name) {
  for (const Operation& operation : operations()) {
    if (!name.empty() && operation.name[0] == name[0] && operation.name == name) return &operation;
  }
  return nullptr;
}

// Whether each row goes into a rounding or a comparison, where its last bit can decide the result.
std::vector<bool> decisive_rows(const Model& model) {
  std::vector<bool> is_decisive(model.rows.size());
  for (std::size_t i = model.rows.size(); i-- > 0;) {
    const std::string& op = model.rows[i].op;
    const bool decides = is_decisive[i] || op == "floor" || op == "nearest" || op == "<" ||
                         op == "<=" || op == "==" || op == "value_at";
    for (int arg : model.rows[i].args) {
      if (decides && arg >= 0) is_decisive[arg] = true;
    }
  }
  return is_decisive;
}

class Lowering {
 public:
  // Leaves room among the states for system.n_accumulators.
  Lowering(const Model& model, System& system, int kernel_points, bool is_settling = false)
      : model_(model),
        system_(system),
        kernel_points_(kernel_points),
        is_settling_(is_settling),
        initial_(model.formulas("initial")),
        history_(model.formulas("history")),
        steady_(model.formulas("steady")),
        plain_(model.rows.size(), kNoNode) {
    for (int state = 0; state < system.n_declared; ++state) leaf(Variable::Kind::state, state);
    for (int row = 0; row < static_cast<int>(model.rows.size()); ++row) {
      for (int arg : model.rows[row].args) require_intact(arg >= -1 && arg < row, "equations");
      if (is_settling || !is_integral(model.rows[row])) continue;
      const int state = system.n_declared + static_cast<int>(integrals_.size());
      integrals_.emplace(row, state);
      leaf(Variable::Kind::state, state);
    }
    is_decisive_ = decisive_rows(model);
    first_accumulator_ = system.n_variables();
    for (int i = 0; i < system.n_accumulators; ++i) {
      leaf(Variable::Kind::state, first_accumulator_ + i);
    }
  }

  // Returns the number of accumulators that the model needs.
  int lower_model() {
    for (int row : model_.rates) system_.rates.push_back(lower(row));
    for (const auto& [row, state] : integrals_) {
      system_.rates.push_back(lower(model_.rows[row].args[0]));
      system_.state_names.push_back(model_.rows[row].op + " " +
                                    std::to_string(state - system_.n_declared + 1));
    }
    for (int state = 0; state < system_.n_declared; ++state) {
      system_.outputs.push_back(system_.graph.variable(state));
      system_.initial.push_back(initial_value(state, 0));
      if (history_[state] >= 0) system_.layout.has_history[state] = true;
    }
    for (int row : model_.quantities) system_.outputs.push_back(lower(row));
    for (const ModelRow& row : model_.rows) {
      if (row.op != "reset") continue;
      system_.resets.push_back(
          {checked_index(row, model_.state_names), lower(row.args[0]), lower(row.args[1])});
    }
    for (std::size_t i = 0; i < accumulated_.size(); ++i) {
      system_.rates.push_back(accumulated_[i]);
      system_.state_names.push_back("distributed lag " + std::to_string(i + 1));
    }
    return static_cast<int>(accumulated_.size());
  }

  // At rest a lag is the present, and no integral has begun. Time and inputs stand still.
  void lower_settling() {
    std::map<int, NodeId> held;
    for (const ModelRow& row : model_.rows) {
      if (row.op == "steady_time") held[kTime] = lower(row.args[0], kAtStart);
      if (row.op != "steady_parameter") continue;
      held[checked_index(row, model_.parameter_names)] = lower(row.args[0], kAtStart);
    }
    held.try_emplace(kTime, time(kAtStart));
    held_ = std::move(held);
    lowered_.clear();
    for (int state = 0; state < system_.n_declared; ++state) {
      system_.rates.push_back(lower(model_.rates[state]));
      system_.initial.push_back(initial_value(state, 0));
      if (steady_[state] >= 0) system_.steady.push_back(state);
    }
  }

 private:
  NodeId lower(int row, int delay = kNoDelay, int depth = 0) {
    require_intact(row >= 0 && row < static_cast<int>(model_.rows.size()), "equations");
    if (depth > kMaxDepth) {
      throw Failure("limit", "The equations are nested more than 4000 operations deep.");
    }
    const bool is_plain = delay == kNoDelay && !is_averaged_;
    NodeId& node = is_plain
                       ? plain_[row]
                       : lowered_.try_emplace({row, delay, is_averaged_}, kNoNode).first->second;
    if (node == kNoNode) node = translate(row, delay, depth + 1);
    return node;
  }

  NodeId translate(int row_index, int delay, int depth) {
    const ModelRow& row = model_.rows[row_index];
    Graph& graph = system_.graph;
    if (const Operation* operation = find_operation(row.op)) {
      return operate(*operation, row_index, delay, depth);
    }
    if (row.op == "number") return graph.constant(row.value);
    if (row.op == "time") return time(delay);
    if (row.op == "state") return state(checked_index(row, model_.state_names), delay, depth);
    if (row.op == "settled") return settled(checked_index(row, model_.state_names), delay, depth);
    if (row.op == "parameter") {
      const int index = checked_index(row, model_.parameter_names);
      if (const auto found = held_.find(index); found != held_.end()) return found->second;
      const Signal& signal = system_.layout.parameters[index];
      require_intact(!system_.layout.is_density[index], "a density in place of a number");
      if (signal.is_constant()) return graph.parameter(signal.offset);
      return delay == kAtStart || is_settling_ ? signal_formula(graph, signal, time(delay))
                                               : leaf(Variable::Kind::input, index, delay);
    }
    if (is_settling_ && is_integral(row)) return Graph::kZero;
    if (is_settling_ && (row.op == "lag" || row.op == "distributed_lag")) {
      return lower(row.args[0], delay, depth);
    }
    if (row.op == "integral") return leaf(Variable::Kind::state, integrals_[row_index], delay);
    if (row.op == "increment") {
      const int integral = integrals_[row_index];
      const NodeId now = leaf(Variable::Kind::state, integral, delay);
      return graph.make(Op::subtract, now, leaf(Variable::Kind::marked, integral));
    }
    if (row.op == "lag") {
      return lower(row.args[0], extend(delay, lower(row.args[1], delay, depth)), depth);
    }
    if (row.op == "value_at") return value_at(row, delay, depth);
    if (row.op == "distributed_lag") {
      return kernel_points_ > 0 ? sum_of_lags(row, delay, depth) : convolution(row, delay, depth);
    }
    require_intact(false, "an unknown operation");
    return kNoNode;
  }

  NodeId operate(const Operation& operation, int row_index, int delay, int depth) {
    Graph& graph = system_.graph;
    std::array<NodeId, 3> args{kNoNode, kNoNode, kNoNode};
    for (int i = 0; i < operation.arity; ++i) {
      args[i] = lower(model_.rows[row_index].args[i], delay, depth);
    }
    // The reciprocal is computed once, not in every lane. But 49 * (1 / 49) is less than one.
    if (operation.op == Op::divide && graph[args[0]].varies && !graph[args[1]].varies &&
        !is_decisive_[row_index] && graph[args[0]].op != Op::nearest) {
      return graph.make(Op::multiply, args[0], graph.make(Op::divide, Graph::kOne, args[1]));
    }
    return graph.make(operation.op, args[0], args[1], args[2]);
  }

  NodeId time(int delay) {
    if (const auto found = held_.find(kTime); found != held_.end()) return found->second;
    if (system_.varies(delay)) {
      return system_.graph.make(Op::subtract, time(kNoDelay), system_.delays[delay]);
    }
    if (delay != kAtStart) return leaf(Variable::Kind::time, 0, delay);
    require_intact(system_.layout.start >= 0, "the start");
    return system_.graph.parameter(system_.layout.start);
  }

  NodeId state(int index, int delay, int depth) {
    if (delay == kAtStart) return initial_value(index, depth);
    const NodeId solved = leaf(Variable::Kind::state, index, delay);
    if (history_[index] < 0 || (delay == kNoDelay && !is_averaged_)) return solved;
    // Time stands still in the formula once it is of no use, so that it cannot switch or overflow.
    Graph& graph = system_.graph;
    const NodeId then = time(delay), start = time(kAtStart);
    const NodeId formula = lower(history_[index], delay, depth);
    const NodeId past = graph.substitute({formula}, {{then, graph.make(Op::min, then, start)}})[0];
    return graph.make(Op::select, graph.make(Op::less, then, start), past, solved);
  }

  NodeId settled(int state, int delay, int depth) {
    require_intact(delay == kAtStart && steady_[state] >= 0, "a steady state");
    return is_settling_ ? lower(steady_[state], kAtStart, depth) : system_.graph.variable(state);
  }

  NodeId initial_value(int state, int depth) {
    if (steady_[state] >= 0 && (is_settling_ || initial_[state] < 0)) {
      return settled(state, kAtStart, depth);
    }
    const Layout& layout = system_.layout;
    const int position = layout.initial[state];
    if (std::count(layout.derived.begin(), layout.derived.end(), position) == 0) {
      return system_.graph.parameter(position);
    }
    return lower(initial_[state] >= 0 ? initial_[state] : history_[state], kAtStart, depth);
  }

  NodeId value_at(const ModelRow& row, int delay, int depth) {
    require_intact(row.args[0] >= 0 && model_.rows[row.args[0]].op == "parameter", "an input");
    const int index = checked_index(model_.rows[row.args[0]], model_.parameter_names);
    require_intact(!system_.layout.is_density[index], "a density in place of a number");
    if (const auto found = held_.find(index); found != held_.end()) return found->second;
    const Signal& signal = system_.layout.parameters[index];
    if (signal.is_constant()) return system_.graph.parameter(signal.offset);
    return signal_formula(system_.graph, signal, lower(row.args[1], delay, depth));
  }

  KernelSpec read_kernel(int row_index, int depth) {
    require_intact(row_index >= 0, "equations");
    const ModelRow& row = model_.rows[row_index];
    KernelSpec kernel;
    if (row.op == "gamma_kernel") {
      for (int i = 0; i < 2; ++i) {
        kernel.coefficients.push_back(lower(row.args[i], kNoDelay, depth));
        if (system_.graph[kernel.coefficients.back()].varies) {
          throw Failure("value",
                        "The shape and rate of a gamma_kernel() must be constant in time, but one "
                        "depends on a parameter that was given as a time_spline(). Give that "
                        "parameter as a number.");
        }
      }
      return kernel;
    }
    require_intact(row.op == "parameter", "a kernel");
    const int index = checked_index(row, model_.parameter_names);
    const Signal& signal = system_.layout.parameters[index];
    require_intact(system_.layout.is_density[index] && signal.size() > 1 &&
                       signal.times.front() >= 0.0 && std::isfinite(signal.times.back()),
                   "a kernel");
    kernel.nodes = signal.times;
    for (int node = 0; node < signal.size(); ++node) {
      kernel.coefficients.push_back(system_.graph.parameter(signal.offset + node));
    }
    return kernel;
  }

  NodeId sum_of_lags(const ModelRow& row, int delay, int depth) {
    Graph& graph = system_.graph;
    NodeId sum = Graph::kZero;
    const KernelSpec kernel = read_kernel(row.args[1], depth);
    for (const WeightedDelay& point : kernel_quadrature(graph, kernel, kernel_points_)) {
      const NodeId lagged = lower(row.args[0], extend(delay, point.delay), depth);
      sum = graph.make(Op::add, sum, graph.make(Op::multiply, point.weight, lagged));
    }
    return sum;
  }

  // A lag around a distributed lag moves inside it, so the leaf itself has no delay.
  NodeId convolution(const ModelRow& row, int delay, int depth) {
    const bool was_averaged = std::exchange(is_averaged_, system_.layout.start >= 0);
    const NodeId expression = lower(row.args[0], delay, depth);
    is_averaged_ = was_averaged;
    const std::vector<int> read = system_.graph.leaves({expression}, Op::variable);
    if (system_.varies(delay) || std::any_of(read.begin(), read.end(), [&](int variable) {
          return system_.varies(system_.variables[variable].delay);
        })) {
      throw Failure("unsupported",
                    "A delay that varies cannot stand around a distributed_lag(), or inside one.");
    }
    const Node node = system_.graph[expression];
    DistributedLag lag{read_kernel(row.args[1], depth), node.index, false, {}};
    // Only an accumulator carries the sensitivity to the time of a jump.
    const auto resets_it = [&](const ModelRow& other) {
      return other.op == "reset" && other.value == node.index;
    };
    if (node.op != Op::variable || node.index >= first_accumulator_ ||
        std::any_of(model_.rows.begin(), model_.rows.end(), resets_it)) {
      lag.state = first_accumulator_ + static_cast<int>(accumulated_.size());
      lag.accumulates = true;
      accumulated_.push_back(expression);
      for (int variable : read) {
        const Variable& inside = system_.variables[variable];
        if (inside.kind == Variable::Kind::distributed) lag.inner.push_back(inside.index);
      }
    }
    if (system_.distributed.size() == kMaxDistributed) {
      throw Failure("limit", "The model has more than 200 different distributed lags.");
    }
    system_.distributed.push_back(std::move(lag));
    return leaf(Variable::Kind::distributed, static_cast<int>(system_.distributed.size()) - 1);
  }

  static int checked_index(const ModelRow& row, const std::vector<std::string>& names) {
    require_intact(row.value >= 0 && row.value < static_cast<double>(names.size()), "equations");
    return static_cast<int>(row.value);
  }

  NodeId leaf(Variable::Kind kind, int index, int delay = kNoDelay) {
    require_intact(delay != kAtStart, "initial values");
    const auto [entry, added] = leaves_.try_emplace({kind, index, delay}, system_.n_variables());
    if (added) system_.variables.push_back({kind, index, delay});
    return system_.graph.variable(entry->second);
  }

  // The index of the delay that is `length` longer than `delay`.
  int extend(int delay, NodeId length) {
    Graph& graph = system_.graph;
    require_intact(delay != kAtStart, "initial values");
    if (length == Graph::kZero) return delay;
    if (delay != kNoDelay) length = graph.make(Op::add, system_.delays[delay], length);
    const auto found = std::find(system_.delays.begin(), system_.delays.end(), length);
    if (found != system_.delays.end()) return static_cast<int>(found - system_.delays.begin());
    if (system_.n_delays() == kMaxDelays) {
      std::string message = "The model has more than 200 different delays.";
      if (kernel_points_ > 0 && has_distributed_lag(model_)) {
        message +=
            " Under this method a distributed lag counts as a dozen, or as two per interval of "
            "its kernel if that is more. Use fewer nodes, or `method = \"trajectory\"`.";
      }
      throw Failure("limit", message);
    }
    if (graph[length].varies) system_.varying_delays.push_back(system_.n_delays());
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
    for (int i : system_.graph.leaves({length}, Op::variable)) {
      const Variable& v = system_.variables[i];
      const bool is_state = v.kind == Variable::Kind::state && v.index < system_.n_declared;
      if (!is_state && v.kind != Variable::Kind::input && v.kind != Variable::Kind::time) continue;
      const auto& names = is_state ? model_.state_names : model_.parameter_names;
      text << lead << (v.kind == Variable::Kind::time ? "t" : names[v.index]) << "`";
      lead = " and `";
    }
    return text.str();
  }

  const Model& model_;
  System& system_;
  int kernel_points_;
  bool is_settling_;
  std::vector<int> initial_, history_, steady_;  // see Model::formulas()
  std::map<int, NodeId> held_;                   // by parameter: its value while the states settle
  bool is_averaged_ = false;  // within a distributed lag that may read a history()
  int first_accumulator_ = 0;
  std::vector<bool> is_decisive_;
  std::vector<NodeId> accumulated_;  // the rate of each accumulator
  std::vector<NodeId> plain_;        // per row: its node at no delay
  std::map<int, int> integrals_;     // row, state
  std::map<std::tuple<int, int, bool>, NodeId> lowered_;
  std::map<std::tuple<Variable::Kind, int, int>, int> leaves_;
};

}  // namespace

void lower_model(const Model& model, int kernel_points, System& system) {
  require_intact(kernel_points == 0 || (kernel_points >= 3 && kernel_points <= kMaxDelays),
                 "quadrature points");
  const auto is_steady = [](const ModelRow& row) { return row.op == "steady"; };
  if (std::any_of(model.rows.begin(), model.rows.end(), is_steady)) {
    auto settling = std::make_shared<System>(system);
    Lowering(model, *settling, 0, true).lower_settling();
    system.settling = std::move(settling);
  }
  // States lead the variables, so accumulators have to be counted before anything is lowered.
  if (kernel_points == 0 && has_distributed_lag(model)) {
    System trial = system;
    system.n_accumulators = Lowering(model, trial, 0).lower_model();
  }
  Lowering(model, system, kernel_points).lower_model();
  if (!system.settling) return;
  std::unordered_map<NodeId, NodeId> unknown;
  for (int state : system.settling->steady) unknown[system.graph.variable(state)] = Graph::kZero;
  system.departure = system.initial;
  system.initial = system.graph.substitute(system.departure, unknown);
}

}  // namespace lagfit
