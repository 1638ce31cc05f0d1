#include "expr/program.h"

#include <algorithm>

#include "core/wide.h"
#include "expr/execute.h"

namespace lagfit {
namespace {

// Folds a product into the one instruction that uses it, to save a dispatch and a store.
// `nodes` is changed in place; a product that was folded is left with no uses.
void fuse_products(const std::vector<NodeId>& order, std::vector<Node>& nodes,
                   std::vector<int>& uses) {
  for (NodeId id : order) {
    Node& node = nodes[id];
    if (node.op != Op::add && node.op != Op::subtract && node.op != Op::multiply) continue;
    for (int side = 0; side < 2; ++side) {
      const NodeId product = node.args[side];
      if (nodes[product].op != Op::multiply || !nodes[product].varies || uses[product] != 1) {
        continue;
      }
      if (node.op == Op::subtract) {
        node.op = side == 0 ? Op::multiply_sub : Op::sub_multiply;
      } else {
        node.op = node.op == Op::add ? Op::multiply_add : Op::multiply_3;
      }
      node.args = {nodes[product].args[0], nodes[product].args[1], node.args[1 - side]};
      uses[product] = 0;
      break;
    }
  }
}

// Sorts the instructions by how many others they wait for, and then by operation, so that few
// dispatches serve many and neighbours do not wait for each other.
void group_alike(std::vector<Instruction>& instructions, int n_registers) {
  std::vector<int> depth(n_registers, 0);
  const auto key = [&](const Instruction& step) {
    return static_cast<std::size_t>(depth[step.result]) * operations().size() +
           static_cast<std::size_t>(step.op);
  };
  std::vector<std::uint64_t> order;
  order.reserve(instructions.size());
  for (const Instruction& step : instructions) {
    depth[step.result] = 1 + std::max({depth[step.a], depth[step.b], depth[step.c]});
    order.push_back(std::uint64_t{key(step)} << 32U | order.size());
  }
  std::sort(order.begin(), order.end());
  const std::vector<Instruction> given = instructions;
  for (std::size_t i = order.size(); i-- > 0;) {
    Instruction& step = instructions[i] = given[order[i] & 0xFFFFFFFFU];
    const bool continues = i + 1 < order.size() && instructions[i + 1].op == step.op &&
                           instructions[i + 1].alike < UINT16_MAX;
    step.alike = continues ? instructions[i + 1].alike + 1 : 1;
  }
}

LAGFIT_WIDE void execute_batch(const std::vector<Instruction>& instructions, double* registers) {
  execute<kBatchLanes, Dispatch::per_run>(instructions, registers, kStride<kBatchLanes>);
}

LAGFIT_WIDE void execute_fours(const std::vector<Instruction>& instructions, double* registers,
                               int n) {
  execute<4, Dispatch::per_run>(instructions, registers, kStride<kBatchLanes>, n);
}

}  // namespace

Program::Program(const Graph& graph, const std::vector<NodeId>& roots, int n_variables) {
  const std::vector<NodeId> order = graph.reachable(roots);
  std::vector<Node> nodes(graph.size());
  std::vector<int> uses(graph.size(), 0);
  for (NodeId root : roots) ++uses[root];
  for (NodeId id : order) {
    nodes[id] = graph[id];
    for (NodeId arg : nodes[id].args) {
      if (arg != kNoNode) ++uses[arg];
    }
  }
  fuse_products(order, nodes, uses);

  std::vector<int> home(graph.size(), 0);
  n_registers = n_variables;
  for (const bool varying : {true, false}) {
    first_fixed = n_registers;
    for (NodeId id : order) {
      if (uses[id] == 0 || nodes[id].varies != varying) continue;
      home[id] = nodes[id].op == Op::variable ? nodes[id].index : n_registers++;
    }
  }

  for (NodeId id : order) {
    const Node& node = nodes[id];
    if (uses[id] == 0 || node.op == Op::variable) continue;
    if (node.op == Op::constant) {
      constants.emplace_back(home[id], node.value);
    } else if (node.op == Op::parameter) {
      parameters.emplace_back(home[id], node.index);
    } else {
      const auto arg = [&](int i) { return home[node.args[node.args[i] == kNoNode ? 0 : i]]; };
      (node.varies ? body : setup).push_back({node.op, 1, home[id], arg(0), arg(1), arg(2)});
    }
  }
  group_alike(setup, n_registers);
  std::vector<Instruction> written = body;
  group_alike(body, n_registers);
  code = ScalarCode(std::move(written), body);
  for (NodeId root : roots) outputs.push_back(home[root]);
}

template <int Lanes>
Evaluator<Lanes>::Evaluator(const Program& program)
    : program_(&program), registers_(offset(program.n_registers), 0.0) {
  for (const auto& [home, value] : program.constants) std::fill_n(variable(home), Lanes, value);
}

template <int Lanes>
void Evaluator<Lanes>::set_parameters(const double* values) {
  for (const auto& [home, index] : program_->parameters) registers_[offset(home)] = values[index];
  execute<1, Dispatch::per_run>(program_->setup, registers_.data(), kStride<Lanes>);
  for (int home = program_->first_fixed; Lanes > 1 && home < program_->n_registers; ++home) {
    double* lanes = &registers_[offset(home)];
    std::fill(lanes + 1, lanes + Lanes, lanes[0]);
  }
}

template <int Lanes>
void Evaluator<Lanes>::set_lane_parameters(int lane, const double* values) {
  for (const auto& [home, index] : program_->parameters) variable(home)[lane] = values[index];
  execute<1, Dispatch::per_run>(program_->setup, registers_.data() + lane, kStride<Lanes>);
}

template <int Lanes>
void Evaluator<Lanes>::copy_lane(int from, int to) {
  for (int home = program_->first_fixed; home < program_->n_registers; ++home) {
    variable(home)[to] = variable(home)[from];
  }
}

template <int Lanes>
void Evaluator<Lanes>::run_lanes(int n) {
  if (Lanes == 1) return run();
  if (n > Lanes - 4) return execute_batch(program_->body, registers_.data());
  execute_fours(program_->body, registers_.data(), n);
}

template class Evaluator<1>;
template class Evaluator<kBatchLanes>;

}  // namespace lagfit
