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

  // What lanes share is computed for several moments at once, as for the stages of a step.
  static constexpr int kMoments = 5;
  double& shared_variable(int index, int moment) { return shared_[index][moment]; }
  // Follows a change of the shared variables, at every moment or at the first alone.
  void run_shared(bool is_first_alone);
  // Comes before run_own().
  void choose_moment(int moment);
  double* own_variable(int index) { return lanes_[index]; }
  void run_own();
  const double* output(int root) const { return lanes_[program_->outputs[root]]; }

 private:
  const Program* program_;
  std::vector<Instruction> shared_body_, own_body_;
  std::vector<int> copied_;  // the shared registers that lanes read
  Table shared_, lanes_;     // a row per register
};

}  // namespace lagfit

#endif
