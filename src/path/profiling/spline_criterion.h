// The inner criterion of profiling for one unit (Wang and Cao 2012): the misfit of the splines to
// the data, plus the weighted integral of their squared misfit to the equations.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_CRITERION_H
#define LAGFIT_PATH_PROFILING_SPLINE_CRITERION_H

#include <cstdint>
#include <vector>

#include "linalg/band_matrix.h"
#include "path/profiling/spline_terms.h"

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
      : terms(plan, degree), executor_(executor) {}

  // The criterion. Beyond Mode::value it also sets `gradient` and `hessian`.
  double evaluate(const std::vector<double>& coefficients, Mode mode);
  // The local derivatives of the gradient: a row per coefficient.
  void differentiate_gradient(const std::vector<double>& coefficients, Table& mixed);
  // For each interval of the basis, the part of the penalty that varies too fast to be a real
  // misfit of the equations, and so comes from the basis itself.
  std::vector<double> unresolved(const std::vector<double>& coefficients);

  SplineTerms terms;  // place these first
  CriterionWeights weights;
  std::vector<double> gradient;
  BandMatrix hessian;

 private:
  // What one term adds to the criterion, with its derivatives in the term.
  struct Pull {
    double value, slope, curvature;
  };
  template <class Add>
  double visit_terms(bool exact, bool full, Add add);
  void pass_back(TermCursor& cursor, const Term& term, double slope);
  template <int Order>
  void add_term(TermCursor& cursor, const Term& term, const Pull& pull, bool exact);
  void add_mixed(TermCursor& cursor, const Term& term, const Pull& pull, Table& mixed) const;
  double tie_weight(const Tie& tie) const;
  double add_ties(const std::vector<double>& coefficients, Mode mode);
  double add_roughness(const std::vector<double>& coefficients, bool with_derivatives);

  const Executor& executor_;
  Table halves_;  // a band on both sides of the diagonal; the Hessian is this plus its transpose
  std::vector<double> block_values_;
};

}  // namespace lagfit

#endif
