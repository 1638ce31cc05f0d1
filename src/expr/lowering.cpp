#include "expr/lowering.h"

#include <algorithm>

#include "core/failure.h"
#include "expr/signal_formula.h"

namespace lagfit {
namespace {

constexpr int kMaxDepth = 4000;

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

}  // namespace

Lowering::Lowering(const Model& model, System& system, int kernel_points)
    : model_(model),
      system_(system),
      initial_(model.formulas("initial")),
      history_(model.formulas("history")),
      steady_(model.formulas("steady")),
      kernel_points_(kernel_points),
      plain_(model.rows.size(), kNoNode) {
  for (int state = 0; state < system.n_declared; ++state) leaf(Variable::Kind::state, state);
  for (int row = 0; row < static_cast<int>(model.rows.size()); ++row) {
    for (int arg : model.rows[row].args) require_intact(arg >= -1 && arg < row, "equations");
  }
  is_decisive_ = decisive_rows(model);
  const std::vector<int> formulas = model.formulas("recurrent");
  for (std::size_t i = 0; i < formulas.size(); ++i)
    system.recurrences[i].is_recurrent = formulas[i] >= 0;
}

// The integrals, and then the accumulators.
void Lowering::add_hidden_states() {
  for (int row = 0; row < static_cast<int>(model_.rows.size()); ++row) {
    if (!model_.rows[row].has_own_state()) continue;
    const int state = system_.n_declared + static_cast<int>(integrals_.size());
    integrals_.emplace(row, state);
    leaf(Variable::Kind::state, state);
  }
  if (system_.n_variables() == 0) leaf(Variable::Kind::state, 0);
  first_accumulator_ = system_.n_variables();
  for (int i = 0; i < system_.n_accumulators; ++i) {
    leaf(Variable::Kind::state, first_accumulator_ + i);
  }
}

int Lowering::lower_model() {
  add_hidden_states();
  for (int row : model_.rates) system_.rates.push_back(lower(row));
  for (const auto& [row, state] : integrals_) {
    const NodeId followed = lower(model_.rows[row].args[0]);
    const bool is_integral = model_.rows[row].is_integral();
    if (!is_integral) system_.maxima.push_back({state, followed});
    system_.rates.push_back(is_integral ? followed : Graph::kZero);
    system_.state_names.push_back(model_.rows[row].op + " " +
                                  std::to_string(state - system_.n_declared + 1));
  }
  system_.rates.resize(first_accumulator_, Graph::kZero);
  system_.state_names.resize(first_accumulator_, "idle");
  for (int state = 0; state < system_.n_declared; ++state) {
    system_.outputs.push_back(system_.graph.variable(state));
    system_.initial.push_back(initial_value(state, 0));
    if (history_[state] >= 0) system_.layout.has_history[state] = true;
  }
  for (int row : model_.quantities) system_.outputs.push_back(lower(row));
  for (const ModelRow& row : model_.rows) {
    if (row.op == "reset") system_.resets.push_back(reset_of(row));
    if (row.op == "rest") system_.rest = Program(system_.graph, {lower(row.args[0], kAtStart)}, 0);
  }
  system_.held_rates = system_.rates;
  system_.held_outputs = system_.outputs;
  if (system_.has_recurrence()) close_recurrences();
  for (std::size_t i = 0; i < accumulated_.size(); ++i) {
    system_.rates.push_back(accumulated_[i]);
    system_.state_names.push_back(accumulator_names_[i]);
  }
  return static_cast<int>(accumulated_.size());
}

Reset Lowering::reset_of(const ModelRow& row) {
  Reset reset{checked_index(row, model_.state_names), lower(row.args[0]), lower(row.args[1]),
              Graph::kZero, system_.graph.constant(-INFINITY)};
  if (row.args[2] < 0) return reset;
  const ModelRow& timing = model_.rows[row.args[2]];
  require_intact(timing.op == "timing" && timing.value >= 0.0 && timing.value < 1e9, "resets");
  reset.delay = lower(timing.args[0]);
  if (timing.args[1] >= 0) reset.priority = lower(timing.args[1]);
  const int code = static_cast<int>(timing.value);
  reset.event = code / 4;
  reset.is_early = code % 4 >= 2;
  reset.is_persistent = code % 2 == 0;
  return reset;
}

NodeId Lowering::lower(int row, int delay, int depth) {
  require_intact(row >= 0 && row < static_cast<int>(model_.rows.size()), "equations");
  if (depth > kMaxDepth) {
    throw Failure("limit", "The equations are nested more than 4000 operations deep.");
  }
  const bool is_plain = delay == kNoDelay && !is_averaged_;
  NodeId& node = is_plain ? plain_[row]
                          : lowered_.try_emplace({row, delay, is_averaged_}, kNoNode).first->second;
  if (node == kNoNode) node = translate(row, delay, depth + 1);
  return node;
}

NodeId Lowering::translate(int row_index, int delay, int depth) {
  const ModelRow& row = model_.rows[row_index];
  Graph& graph = system_.graph;
  if (const Operation* operation = find_operation(row.op)) {
    return operate(*operation, row_index, delay, depth);
  }
  if (row.op == "number") return graph.constant(row.value);
  if (row.op == "time") return time(delay);
  if (row.op == "state") return state(checked_index(row, model_.state_names), delay, depth);
  if (row.op == "settled") {
    const int index = checked_index(row, model_.state_names);
    require_intact(delay == kAtStart && steady_[index] >= 0, "a steady state");
    return settled(index, depth);
  }
  if (row.op == "parameter") {
    const int index = checked_index(row, model_.parameter_names);
    const Signal& signal = system_.layout.parameters[index];
    require_intact(!system_.layout.is_density[index], "a density in place of a number");
    if (signal.is_constant()) return graph.parameter(signal.offset);
    return delay == kAtStart ? signal_formula(graph, signal, time(delay))
                             : leaf(Variable::Kind::input, index, delay);
  }
  if (row.op == "integral") return leaf(Variable::Kind::state, integrals_[row_index], delay);
  if (row.op == "running_max") {
    const NodeId now = lower(row.args[0], delay, depth);
    return graph.make(Op::max, now, leaf(Variable::Kind::state, integrals_[row_index], delay));
  }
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

NodeId Lowering::operate(const Operation& operation, int row_index, int delay, int depth) {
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

NodeId Lowering::time(int delay) {
  if (system_.varies(delay)) {
    return system_.graph.make(Op::subtract, time(kNoDelay), system_.delays[delay]);
  }
  if (delay != kAtStart) return leaf(Variable::Kind::time, 0, delay);
  require_intact(system_.layout.start >= 0, "the start");
  return system_.graph.parameter(system_.layout.start);
}

NodeId Lowering::state(int index, int delay, int depth) {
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

NodeId Lowering::settled(int state, int /*depth*/) { return system_.graph.variable(state); }

NodeId Lowering::initial_value(int state, int depth) {
  if (steady_[state] >= 0 && initial_[state] < 0) return settled(state, depth);
  const Layout& layout = system_.layout;
  const int position = layout.initial[state];
  if (std::count(layout.derived.begin(), layout.derived.end(), position) == 0) {
    return system_.graph.parameter(position);
  }
  return lower(initial_[state] >= 0 ? initial_[state] : history_[state], kAtStart, depth);
}

int Lowering::input_of(const ModelRow& row) const {
  require_intact(row.args[0] >= 0 && model_.rows[row.args[0]].op == "parameter", "an input");
  const int index = checked_index(model_.rows[row.args[0]], model_.parameter_names);
  require_intact(!system_.layout.is_density[index], "a density in place of a number");
  return index;
}

NodeId Lowering::value_at(const ModelRow& row, int delay, int depth) {
  const Signal& signal = system_.layout.parameters[input_of(row)];
  if (signal.is_constant()) return system_.graph.parameter(signal.offset);
  return signal_formula(system_.graph, signal, lower(row.args[1], delay, depth));
}

int Lowering::checked_index(const ModelRow& row, const std::vector<std::string>& names) {
  require_intact(row.value >= 0 && row.value < static_cast<double>(names.size()), "equations");
  return static_cast<int>(row.value);
}

NodeId Lowering::leaf(Variable::Kind kind, int index, int delay) {
  require_intact(delay != kAtStart, "initial values");
  const auto [entry, added] = leaves_.try_emplace({kind, index, delay}, system_.n_variables());
  if (added) system_.variables.push_back({kind, index, delay});
  return system_.graph.variable(entry->second);
}

void lower_model(const Model& model, int kernel_points, System& system) {
  require_intact(
      kernel_points == 0 || (kernel_points >= 3 && kernel_points <= Lowering::kMaxDelays),
      "quadrature points");
  // States lead the variables, so accumulators have to be counted before anything is lowered.
  if ((kernel_points == 0 && model.has("distributed_lag")) || model.has("recurrent")) {
    System trial = system;
    system.n_accumulators = Lowering(model, trial, kernel_points).lower_model();
  }
  Lowering(model, system, kernel_points).lower_model();
}

}  // namespace lagfit
