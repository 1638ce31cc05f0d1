#include "path/profiling/term_plan.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "core/failure.h"
#include "expr/derivative.h"
#include "expr/expression.h"
#include "path/profiling/data_smooth.h"

namespace lagfit {
namespace {

int place(std::vector<int>& list, int item) {
  const auto found = std::find(list.begin(), list.end(), item);
  if (found != list.end()) return static_cast<int>(found - list.begin());
  list.push_back(item);
  return length(list) - 1;
}

// Works on its own copy of the graph, in which a state on the log scale is exp(variable).
class GroupCompiler {
 public:
  explicit GroupCompiler(const TermPlan& plan)
      : graph(plan.problem.system.graph), plan_(plan), system_(plan.problem.system) {
    std::unordered_map<NodeId, NodeId> images;
    const auto add_images = [&](int delay) {
      for (int i = 0; i < system_.n_variables(); ++i) {
        const int own = plan.variables[i].delay;
        if ((system_.varies(own) ? own : kNoDelay) != delay) continue;
        const NodeId value = delay == kNoDelay ? graph.variable(i) : expand(i);
        const bool is_logged = is_spline(i) && plan.log_scale[plan_.variables[i].index];
        images[graph.variable(i)] = is_logged ? graph.make(Op::exp, value) : value;
      }
    };
    add_images(kNoDelay);
    for (int delay : system_.varying_delays) {
      lengths_[delay] = graph.substitute({system_.delays[delay]}, images)[0];
      add_images(delay);
    }
    rates = graph.substitute(system_.held_rates, images);
    outputs = graph.substitute(system_.held_outputs, images);
    for (int i = system_.n_variables(); i < length(plan.variables); ++i) {
      if (plan.variables[i].kind != Variable::Kind::inflow) continue;
      NodeId& rate = rates[plan.variables[i].index];
      rate = graph.make(Op::add, rate, graph.variable(i));
    }
    for (int state = 0; state < system_.n_declared; ++state) {
      // The gap between a recurrence and its formula counts as a slope between two observations.
      if (system_.is_recurrent(state)) {
        const Expression gap =
            Expression{&graph, rates[state]} - Expression{&graph, outputs[state]};
        rates[state] = (1.0 / typical_spacing(plan.problem) * gap).id;
      }
      if (plan.log_scale[state])
        rates[state] = graph.make(Op::divide, rates[state], outputs[state]);
    }
  }

  bool is_spline(int variable) const {
    const Variable& v = plan_.variables[variable];
    return v.kind == Variable::Kind::state && v.index < system_.n_declared;
  }

  TermGroup compile(const std::vector<int>& indices, const std::vector<NodeId>& expressions,
                    bool are_equations) {
    TermGroup group;
    group.delays = {kNoDelay};
    roots_.clear();
    variables_ = graph.leaves(expressions, Op::variable);
    for (int i : variables_) {
      group.variables.push_back({i, place(group.delays, plan_.variables[i].delay)});
    }
    for (int i = 0; i < length(indices); ++i) {
      const bool has_slope = are_equations && !system_.is_recurrent(indices[i]);
      group.terms.push_back({indices[i], has_slope, false, false, length(roots_), {}, {}, {}});
      roots_.push_back(expressions[i]);
      add_sites(group, group.terms.back());
    }
    for (const auto& [delay, node] : lengths_) {
      const auto slot = std::find(group.delays.begin(), group.delays.end(), delay);
      if (slot == group.delays.end()) continue;
      group.anchors.push_back({static_cast<int>(slot - group.delays.begin()), length(roots_)});
      roots_.push_back(node);
    }
    group.inner = Program(graph, roots_, length(plan_.variables));
    for (Term& term : group.terms) add_partials(term);
    group.full = Program(graph, roots_, length(plan_.variables));
    return group;
  }

  Graph graph;
  std::vector<NodeId> rates, outputs;

 private:
  Expression find(const Variable& wanted) {
    const auto is_it = [&](const Variable& v) {
      return std::tie(v.kind, v.index, v.delay, v.derivative) ==
             std::tie(wanted.kind, wanted.index, wanted.delay, wanted.derivative);
    };
    const auto found = std::find_if(plan_.variables.begin(), plan_.variables.end(), is_it);
    return {&graph, graph.variable(static_cast<int>(found - plan_.variables.begin()))};
  }

  NodeId expand(int variable) {
    const Variable& v = plan_.variables[variable];
    const Expression gap =
        find({Variable::Kind::anchor, 0, v.delay}) - Expression{&graph, lengths_[v.delay]};
    const Expression slope = find({v.kind, v.index, v.delay, 1}),
                     bend = find({v.kind, v.index, v.delay, 2});
    return (find(v) + gap * (slope + 0.5 * gap * bend)).id;
  }

  int add_root(NodeId node) {
    if (node == Graph::kZero) return kAbsent;
    roots_.push_back(node);
    return length(roots_) - 1;
  }

  // The term and its slope at each site.
  std::vector<NodeId> targets(const Term& term) const {
    std::vector<NodeId> result{roots_[term.value]};
    for (const Site& site : term.sites) {
      result.push_back(site.slope == kAbsent ? Graph::kZero : roots_[site.slope]);
    }
    return result;
  }

  void add_sites(TermGroup& group, Term& term) {
    const NodeId expression = roots_[term.value];
    std::vector<int> read;
    if (term.is_equation) read.push_back(term.index);  // the undelayed states lead the variables
    for (int i : graph.leaves({expression}, Op::variable)) {
      const Variable& v = plan_.variables[i];
      if (v.kind == Variable::Kind::state && v.derivative < 2) place(read, i);
    }
    std::stable_partition(read.begin(), read.end(), [&](int i) { return is_spline(i); });
    for (int i : read) {
      const Variable& v = plan_.variables[i];
      const NodeId slope = differentiate(graph, {expression}, graph.variable(i))[0];
      term.sites.push_back(
          {v.index, place(group.delays, v.delay), add_root(slope), v.derivative == 1});
      term.has_integral = term.has_integral || !is_spline(i);
    }
    const int n = length(read);
    const std::vector<NodeId> slopes = targets(term);
    term.curvature.assign(read.size() * read.size(), kAbsent);
    for (int b = 0; b < n; ++b) {
      const std::vector<NodeId> second = differentiate(graph, slopes, graph.variable(read[b]));
      for (int a = 0; a <= b; ++a) term.curvature[a * n + b] = add_root(second[1 + a]);
    }
  }

  void add_partials(Term& term) {
    const std::vector<NodeId> of = targets(term);
    const auto add = [&](NodeId leaf, bool of_variable, int source) {
      const std::vector<NodeId> slopes = differentiate(graph, of, leaf);
      for (int target = 0; target < length(slopes); ++target) {
        const int output = add_root(slopes[target]);
        if (output != kAbsent) term.partials.push_back({target, of_variable, source, output});
      }
    };
    for (int value : graph.leaves({of[0]}, Op::parameter)) {
      const int k = plan_.free_index[value];
      if (k != kAbsent) add(graph.parameter(value), false, k);
    }
    for (int i : graph.leaves({of[0]}, Op::variable)) {
      add(graph.variable(i), true, place(variables_, i));
    }
  }

  const TermPlan& plan_;
  const System& system_;
  std::vector<NodeId> roots_;
  std::vector<int> variables_;
  std::map<int, NodeId> lengths_;  // of the delays that vary
};

std::vector<Variable> list_variables(const Problem& problem) {
  std::vector<Variable> variables = problem.system.variables;
  for (Variable& v : variables) {
    if (v.kind == Variable::Kind::marked) v = {Variable::Kind::state, v.index, kToMark};
  }
  std::vector<int> infused;
  for (const Unit& unit : problem.units) {
    for (const Event& event : unit.events) {
      if (event.duration > 0.0) place(infused, event.state);
    }
  }
  for (int state : infused) variables.push_back({Variable::Kind::inflow, state, kNoDelay});
  for (int delay : problem.system.varying_delays)
    variables.push_back({Variable::Kind::anchor, 0, delay});
  for (const Variable& v : problem.system.variables) {
    if (!problem.system.varies(v.delay)) continue;
    for (int derivative : {1, 2}) variables.push_back({v.kind, v.index, v.delay, derivative});
  }
  return variables;
}

Program with_gradients(Graph& graph, const std::vector<NodeId>& formulas,
                       const ParameterSpace& space) {
  const std::size_t n = formulas.size(), n_free = space.free.size();
  std::vector<NodeId> roots = formulas;
  roots.resize(n + n * n_free);
  for (std::size_t k = 0; k < n_free && n > 0; ++k) {
    const auto slopes = differentiate(graph, formulas, graph.parameter(space.free[k].value));
    for (std::size_t i = 0; i < n; ++i) roots[n + i * n_free + k] = slopes[i];
  }
  return {graph, roots, 0};
}

}  // namespace

bool TermPlan::suits(const System& system) {
  const auto is_moving_integral = [&](const Variable& v) {
    return v.kind == Variable::Kind::state && v.index >= system.n_declared &&
           system.varies(v.delay);
  };
  return system.n_declared > 0 && !system.sets_states() && !system.settling &&
         system.distributed.empty() &&
         std::none_of(system.variables.begin(), system.variables.end(), is_moving_integral);
}

TermPlan::TermPlan(const Problem& problem, std::vector<bool> log_scale, bool constant_history)
    : problem(problem),
      log_scale(std::move(log_scale)),
      variables(list_variables(problem)),
      free_index(problem.units[0].known->size(), kAbsent),
      switches(problem.system, problem.space.free_values()) {
  const System& system = problem.system;
  if (!suits(system)) {
    throw Failure(
        "method",
        "Splines need a state. They cannot jump at a reset(), start from steady(), keep a "
        "running_max(), or read an integral() at a delay that varies. "
        "Use `method = \"trajectory\"`, which takes an unknown history to be constant.");
  }
  for (int k = 0; k < problem.space.n_free(); ++k) free_index[problem.space.free[k].value] = k;
  GroupCompiler compiler(*this);
  Graph& graph = compiler.graph;

  std::map<std::vector<int>, std::vector<int>> states_by_open_delays;
  for (int state = 0; state < system.n_declared; ++state) {
    std::vector<int> open;
    for (int i : graph.leaves({compiler.rates[state]}, Op::variable)) {
      const Variable& v = variables[i];
      if (!compiler.is_spline(i) || v.delay == kNoDelay) continue;
      place(feedback_delays, v.delay);
      place(constant_history || system.layout.has_history[v.index] ? closed_delays : open, v.delay);
    }
    std::sort(open.begin(), open.end());
    states_by_open_delays[open].push_back(state);
  }
  for (const auto& [open, states] : states_by_open_delays) {
    std::vector<NodeId> rates;
    for (int state : states) rates.push_back(compiler.rates[state]);
    equations.push_back(compiler.compile(states, rates, true));
    equations.back().open_delays = open;
  }
  for (int v = 0; v < problem.n_variables(); ++v) {
    NodeId mean = compiler.outputs[problem.outputs[v]];
    if (problem.space.noise[v].family->on_log_scale) mean = graph.make(Op::log, mean);
    observed.push_back(compiler.compile({v}, {mean}, false));
  }
  for (int output : problem.sd_outputs()) {
    sd.push_back(compiler.compile({output}, {compiler.outputs[output]}, false));
  }
  for (int state = system.n_declared; state < length(system.held_rates); ++state) {
    integrands.push_back(compiler.compile({state}, {compiler.rates[state]}, false));
    integrands.back().terms[0].is_integrand = true;
  }
  delays = with_gradients(graph, system.constant_delays(), problem.space);
  if (!system.varying_delays.empty())
    all_delays = Program(graph, system.delays, system.n_variables());
  for (int i : graph.leaves(system.delays, Op::variable)) {
    has_state_delay = has_state_delay || variables[i].kind == Variable::Kind::state;
  }
  initial = with_gradients(graph, system.initial, problem.space);
}

std::vector<TermGroup> TermPlan::compile_outputs(const std::vector<int>& outputs) const {
  GroupCompiler compiler(*this);
  std::vector<TermGroup> groups;
  groups.reserve(outputs.size());
  for (int output : outputs) {
    groups.push_back(compiler.compile({output}, {compiler.outputs[output]}, false));
  }
  return groups;
}

}  // namespace lagfit
