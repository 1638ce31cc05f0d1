// The inner criterion of profiling for one unit (Wang and Cao 2012): the misfit of the splines to
// the data, plus the weighted integral of their squared misfit to the equations.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_CRITERION_H
#define LAGFIT_PATH_PROFILING_SPLINE_CRITERION_H

#include <cstdint>
#include <vector>

#include "path/profiling/spline_terms.h"
#include "path/profiling/term_assembly.h"

namespace lagfit {

struct CriterionWeights {
  const NoiseModel* noise = nullptr;     // null leaves the data out
  std::vector<double> equation;          // per state
  double spacing = 1.0;                  // of the unit's observations
  const Table* roughness = nullptr;      // from roughness_form(), or null
  std::vector<double> roughness_factor;  // per state
};

class SplineCriterion {
 public:
  enum class Mode : std::uint8_t { value, gauss_newton, newton };

  SplineCriterion(const TermPlan& plan, int degree, const Executor& executor)
      : terms(plan, degree), hessian(plan), executor_(executor) {}

  // The criterion. Beyond Mode::value it also sets `gradient` and `hessian`.
  double evaluate(const std::vector<double>& coefficients, Mode mode);
  // Of evaluate(), and of a factorisation alone, in the units of Executor::charge().
  double work(bool with_hessian);
  double factor_work();
  // The local derivatives of the gradient: a row per unknown of the Hessian.
  void differentiate_gradient(const std::vector<double>& coefficients, Table& mixed);
  // Such rows for the coefficients alone, which the unknowns of any integrals follow.
  Table fold(Table rows);
  // For each interval of the basis, the part of the penalty that varies too fast to be a real
  // misfit of the equations, and so comes from the basis itself.
  std::vector<double> unresolved(const std::vector<double>& coefficients);

  SplineTerms terms;  // place these first
  CriterionWeights weights;
  std::vector<double> gradient;
  SplineHessian hessian;

 private:
  // What a block of the terms works with.
  struct Bench {
    std::vector<Pulls> pulls;  // per term of a group
    TermAssembly assembly;
    double value = 0.0;
  };
  template <class Add>
  double visit_terms(bool exact, bool full, Add add);
  double pull_equations(const TermCursor& cursor, const Stream& stream, Pulls* pulls) const;
  double pull_data(const TermCursor& cursor, const Stream& stream, bool exact, Pulls& pulls) const;
  void pass_back(TermCursor& cursor, const Term& term, double slope);
  void add_mixed(TermCursor& cursor, const Term& term, double slope, double curvature,
                 Table& mixed) const;
  double tie_weight(const Tie& tie) const;
  double add_ties(const std::vector<double>& coefficients, Mode mode);
  double add_roughness(const std::vector<double>& coefficients, int part, bool with_derivatives);

  const Executor& executor_;
  std::vector<Bench> benches_;
};

}  // namespace lagfit

#endif
