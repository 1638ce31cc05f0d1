#include "expr/lane_evaluator.h"

#include <algorithm>

#include "core/wide.h"
#include "expr/execute.h"

namespace lagfit {

LaneEvaluator::LaneEvaluator(const Program& program, const std::vector<char>& own_variables,
                             const std::vector<char>& own_values)
    : program_(&program), shared_(program.n_registers, kMoments) {
  std::vector<char> is_own = own_variables;
  is_own.resize(program.n_registers, 0);
  for (const auto& [home, value] : program.constants) *shared_[home] = value;
  for (const auto& [home, index] : program.parameters) is_own[home] = own_values[index];
  const auto inherits = [&](const Instruction& step) {
    return is_own[step.result] =
               static_cast<char>(is_own[step.a] | is_own[step.b] | is_own[step.c]);
  };
  for (const Instruction& step : program.setup) inherits(step);
  for (const Instruction& step : program.body) {
    (inherits(step) != 0 ? own_body_ : shared_body_).push_back(step);
  }
  std::vector<char> is_read(program.n_registers, 0);
  for (const Instruction& step : own_body_) is_read[step.a] = is_read[step.b] = is_read[step.c] = 1;
  for (int home : program.outputs) is_read[home] = 1;
  for (int home = 0; home < program.first_fixed; ++home) {
    if (is_read[home] != 0 && is_own[home] == 0) copied_.push_back(home);
  }
}

void LaneEvaluator::set_parameters(const Table& values) {
  lanes_.reset(program_->n_registers, values.rows());
  for (int lane = 0; lane < values.rows(); ++lane) {
    for (const auto& [home, index] : program_->parameters) *shared_[home] = values[lane][index];
    execute<1, Dispatch::per_instruction>(program_->setup, shared_[0], kStride<kMoments>);
    for (int home = program_->first_fixed; home < program_->n_registers; ++home) {
      std::fill_n(shared_[home], kMoments, lanes_[home][lane] = *shared_[home]);
    }
  }
}

LAGFIT_WIDE void LaneEvaluator::run_shared(bool is_first_alone) {
  if (is_first_alone) {
    execute<1, Dispatch::per_instruction>(shared_body_, shared_[0], kStride<kMoments>);
  } else {
    execute<kMoments, Dispatch::per_instruction>(shared_body_, shared_[0], kStride<kMoments>);
  }
}

void LaneEvaluator::choose_moment(int moment) {
  const int n = lanes_.columns();
  for (int home : copied_) {
    const double value = shared_[home][moment];
    double* lanes = lanes_[home];
    for (int i = 0; i < n; i += 2) lanes[i] = lanes[i + 1] = value;
  }
}

void LaneEvaluator::run_own() {
  const int n = lanes_.columns();
  execute<2, Dispatch::per_instruction>(own_body_, lanes_[0], std::ptrdiff_t{n}, n);
}

}  // namespace lagfit
