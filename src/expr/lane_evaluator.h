// One program run for several sets of values at once, with what they share computed once.
#ifndef LAGFIT_EXPR_LANE_EVALUATOR_H
#define LAGFIT_EXPR_LANE_EVALUATOR_H

#include <vector>

#include "core/vectors.h"
#include "expr/program.h"

namespace lagfit {

class LaneEvaluator {
 public:
  // The flags mark the variables, and the values, that may differ between lanes. The program must
  // outlive the evaluator.
  LaneEvaluator(const Program& program, const std::vector<char>& own_variables,
                const std::vector<char>& own_values);

  // A row of values for each lane. There must be an even number of them.
  void set_parameters(const Table& values);

  double& shared_variable(int index) { return shared_[index]; }
  double* own_variable(int index) { return lanes_[index]; }
  // Follows a change of the shared variables, and comes before run_own().
  void run_shared();
  void run_own();
  const double* output(int root) const { return lanes_[program_->outputs[root]]; }

 private:
  const Program* program_;
  std::vector<Instruction> shared_body_, own_body_;
  std::vector<int> copied_;  // the shared registers that lanes read
  std::vector<double> shared_;
  Table lanes_;  // a row per register
};

}  // namespace lagfit

#endif
