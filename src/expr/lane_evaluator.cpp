#include "expr/lane_evaluator.h"

#include <algorithm>

#include "core/wide.h"

namespace lagfit {
namespace {

// `Count` lanes at a time, which compilers turn into vector instructions.
template <int Count, class Function>
inline void map_groups(int n, double* __restrict result, const double* __restrict a,
                       const double* __restrict b, const double* __restrict c, Function function) {
  for (int i = 0; i < n; i += Count, result += Count, a += Count, b += Count, c += Count) {
#pragma GCC unroll 5
    for (int lane = 0; lane < Count; ++lane) result[lane] = function(a[lane], b[lane], c[lane]);
  }
}

// On the first `n` columns.
template <int Count>
inline void run_on(const std::vector<Instruction>& instructions, Table& registers, int n = Count) {
  for (const Instruction& step : instructions) {
    switch (step.op) {
#define LAGFIT_ROW(id, name, arity, value)                                                       \
  case Op::id:                                                                                   \
    map_groups<Count>(                                                                           \
        n, registers[step.result], registers[step.a], registers[step.b], registers[step.c],      \
        [](double a, [[maybe_unused]] double b, [[maybe_unused]] double c) { return (value); }); \
    break;
      LAGFIT_OPERATIONS(LAGFIT_ROW)
#undef LAGFIT_ROW
      default:
        break;
    }
  }
}

}  // namespace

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
    run_on<1>(program_->setup, shared_);
    for (int home = program_->first_fixed; home < program_->n_registers; ++home) {
      std::fill_n(shared_[home], kMoments, lanes_[home][lane] = *shared_[home]);
    }
  }
}

LAGFIT_WIDE void LaneEvaluator::run_shared(bool is_first_alone) {
  is_first_alone ? run_on<1>(shared_body_, shared_) : run_on<kMoments>(shared_body_, shared_);
}

void LaneEvaluator::choose_moment(int moment) {
  const int n = lanes_.columns();
  for (int home : copied_) {
    const double value = shared_[home][moment];
    double* lanes = lanes_[home];
    for (int i = 0; i < n; i += 2) lanes[i] = lanes[i + 1] = value;
  }
}

void LaneEvaluator::run_own() { run_on<2>(own_body_, lanes_, lanes_.columns()); }

}  // namespace lagfit
