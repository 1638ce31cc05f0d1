// From the optimiser's unknowns (theta) to each unit's vector of model values.
#ifndef LAGFIT_PROBLEM_PARAMETER_MAP_H
#define LAGFIT_PROBLEM_PARAMETER_MAP_H

#include <vector>

#include "optim/levenberg_marquardt.h"

namespace lagfit {

constexpr const char* kOutOfBounds = "A unit's value of a parameter is outside its bounds.";

// One model value that is estimated.
struct FreeValue {
  int value;           // its position among the model's values
  bool own;            // each unit has its own, rather than a function of shared unknowns
  int first;           // among the shared unknowns, or among one unit's own
  bool log_link;       // the value is exp(design * theta)
  double least, most;  // where bounds on theta cannot say so, as with effects
  Table design;        // a row per unit; one column of ones when there are no effects
};

// Theta holds the shared unknowns, then each unit's own. "Local" derivatives are with respect to
// one unit's free values, in the order of `free`.
struct ParameterMap {
  int n_free() const { return length(free); }
  int size() const { return n_shared + n_own * n_units; }
  std::vector<int> free_values() const;
  // The position in theta of the first unknown behind free value k.
  int position(int k, int unit) const;

  std::vector<double> values(const std::vector<double>& theta, int unit) const;
  bool allows(const std::vector<double>& values) const;
  // The chain rule: local derivatives as derivatives in the shared unknowns and then the unit's
  // own, n_shared + n_own of them.
  void chain(const std::vector<double>& values, int unit, const double* local,
             double* result) const;
  // Adds one unit's local gradient and Gauss-Newton matrix.
  void add_unit(const std::vector<double>& values, int unit, const double* gradient,
                const Table& matrix, NormalEquations& equations) const;
  // What the optimiser may rescale: all that is not already a logarithm or tied by an equality.
  std::vector<Group> groups(const Table& equalities) const;

  std::vector<double> fixed;  // every value; the free ones are overwritten
  std::vector<FreeValue> free;
  int n_shared = 0, n_own = 0, n_units = 1;
  bool clamps =
      false;  // a value beyond its bound is taken at it, as for a unit that was not fitted
};

}  // namespace lagfit

#endif
