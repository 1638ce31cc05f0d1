// Expressions compiled with their sparse first derivatives, and the chain rule over them.
#ifndef LAGFIT_SOLVE_FORMULAS_H
#define LAGFIT_SOLVE_FORMULAS_H

#include <vector>

#include "expr/program.h"
#include "expr/system.h"
#include "solve/shape.h"

namespace lagfit {

// Immutable once compiled.
struct Formulas {
  // A partial derivative in a variable that is not identically zero.
  struct Term {
    int variable;
    int home;  // its register in `full`
  };

  // A partial derivative in a value that has a place but no column.
  struct Aside {
    int root, place, home;
  };

  Formulas() = default;
  // `graph` extends the system's. `column` gives each value's place among the `n_free`, or -1, and
  // `places` likewise in a wider set.
  Formulas(Graph& graph, const System& system, const std::vector<NodeId>& roots,
           const std::vector<int>& column, int n_free, const std::vector<int>& places = {});

  int n_roots = 0;
  int width = 0;             // the number of free values, rounded to even
  Program plain;             // the roots alone
  Program full;              // the roots, then their derivatives
  std::vector<int> sources;  // the variables used, other than the current states
  std::vector<int>
      rooted;  // the variables under a root, a logarithm, or a power that may not be whole
  std::vector<Term> terms;      // root by root
  std::vector<int> first_term;  // per root, and one past the last
  std::vector<int> direct;      // [root * width + k]: the register of the partial in free value k
  std::vector<Aside> asides;
};

// The place of each of `n_values` values in `free`, or -1.
std::vector<int> free_columns(const std::vector<int>& free, int n_values);

// Where the sensitivities of each variable are found.
struct VariableRows {
  const double* states;  // the rows of the current states
  const double* others;  // indexed by variable too, but only filled beyond the states
  int n_states;
};

// One thread's registers for a set of formulas. Each call says whether it means the program with
// derivatives or the one without.
class FormulaEvaluator {
 public:
  explicit FormulaEvaluator(const Formulas& formulas)
      : formulas_(&formulas), plain_(formulas.plain), full_(formulas.full) {}

  const Formulas& formulas() const { return *formulas_; }
  ScalarEvaluator& evaluator(bool derivatives) { return derivatives ? full_ : plain_; }
  void set_parameters(const double* values) {
    plain_.set_parameters(values);
    full_.set_parameters(values);
  }

  // These follow a run with derivatives.
  double partial(int home) { return *full_.variable(home); }
  // The total derivatives in the free values of roots `first` to `last - 1`, a row for each.
  void chain(int first, int last, const VariableRows& rows, double* result);

 private:
  const Formulas* formulas_;
  ScalarEvaluator plain_;
  ScalarEvaluator full_;
};

}  // namespace lagfit

#endif
