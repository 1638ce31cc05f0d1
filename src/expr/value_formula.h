// An expression of the values alone, with its gradient.
#ifndef LAGFIT_EXPR_VALUE_FORMULA_H
#define LAGFIT_EXPR_VALUE_FORMULA_H

#include "expr/program.h"
#include "expr/system.h"

namespace lagfit {

// The last output of a system, which must not change with time. Immutable.
class ValueFormula {
 public:
  explicit ValueFormula(const System& system);

  int n_values() const { return n_values_; }
  const Program& program() const { return program_; }
  // `evaluator` is one of program(). `gradient` takes the derivative in each value.
  double evaluate(const double* values, ScalarEvaluator& evaluator, double* gradient) const;

 private:
  int n_values_;
  Program program_;
};

}  // namespace lagfit

#endif
