// The quadratic model of an objective.
#ifndef LAGFIT_OPTIM_NORMAL_EQUATIONS_H
#define LAGFIT_OPTIM_NORMAL_EQUATIONS_H

#include <vector>

#include "core/vectors.h"

namespace lagfit {

// g'h + h'Bh / 2 for a step h. The unknowns are the shared ones, then each unit's own. Units meet
// only through the shared unknowns, so B is an arrow and the cost is linear in the units.
struct NormalEquations {
  void reset(int n_shared, int n_own, int n_units);
  int n_shared() const { return shared.rows(); }
  int n_own() const { return own.columns(); }
  int size() const { return length(gradient); }
  double diagonal(int i) const;

  std::vector<double> multiply(const std::vector<double>& step) const;  // B h
  double decrease(const std::vector<double>& step) const;               // -(g'h + h'Bh / 2)
  // Those of the shared unknowns, if the own ones always take their best values. The logarithm of
  // the determinant of what is eliminated is added to the argument, if that is given.
  NormalEquations without_own(double* own_log_determinant = nullptr) const;

  std::vector<double> gradient;
  Table shared;  // shared by shared
  Table cross;   // a row per own unknown, against the shared ones
  Table own;     // a row per own unknown, against those of its unit
};

}  // namespace lagfit

#endif
