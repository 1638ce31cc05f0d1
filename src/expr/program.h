// Expressions as a flat list of instructions, and the evaluator that runs it over lanes.
#ifndef LAGFIT_EXPR_PROGRAM_H
#define LAGFIT_EXPR_PROGRAM_H

#include <cstddef>
#include <utility>
#include <vector>

#include "expr/graph.h"
#include "expr/scalar_code.h"

namespace lagfit {

// Immutable once compiled, so threads can share it. Registers 0 to n_variables - 1 hold the
// variables; those from `first_fixed` on hold what depends on parameters alone.
struct Program {
  Program() = default;
  Program(const Graph& graph, const std::vector<NodeId>& roots, int n_variables);

  int n_registers = 0;
  int first_fixed = 0;
  std::vector<std::pair<int, double>> constants;  // register, value
  std::vector<std::pair<int, int>> parameters;    // register, index among the values
  std::vector<Instruction> setup;                 // runs once per set of parameters
  std::vector<Instruction> body;                  // runs once per batch
  ScalarCode code;                                // the body again
  std::vector<int> outputs;                       // the register of each root
};

constexpr int kBatchLanes = 32;

// The working memory of one thread. Each register holds `Lanes` values side by side, and each
// instruction runs over all of them. Instantiated for 1 and kBatchLanes.
template <int Lanes>
class Evaluator {
 public:
  // The program must outlive the evaluator.
  explicit Evaluator(const Program& program);

  void set_parameters(const double* values);
  void run() {
    if constexpr (Lanes == 1) {
      program_->code.run(registers_.data());
    } else {
      run_lanes(Lanes);
    }
  }

  // For lanes that have their own parameters. The first `n` are run, and perhaps three more.
  void set_lane_parameters(int lane, const double* values);
  void copy_lane(int from, int to);
  void run_lanes(int n);

  double* variable(int index) { return &registers_[offset(index)]; }
  const double* output(int root) const { return &registers_[offset(program_->outputs[root])]; }

 private:
  static std::size_t offset(int index) { return static_cast<std::size_t>(index) * Lanes; }

  const Program* program_;
  std::vector<double> registers_;
};

using ScalarEvaluator = Evaluator<1>;
using BatchEvaluator = Evaluator<kBatchLanes>;

}  // namespace lagfit

#endif
