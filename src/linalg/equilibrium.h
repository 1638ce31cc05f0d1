// The linear equations z' = J z + f beside an equilibrium, in states that are all of size one.
#ifndef LAGFIT_LINALG_EQUILIBRIUM_H
#define LAGFIT_LINALG_EQUILIBRIUM_H

#include <memory>
#include <vector>

#include "core/vectors.h"

namespace lagfit {

// Each row of J is taken relative to its own length, so that a slow state counts as a fast one
// does. A combination of states whose rate J cannot change is a conserved total.
class Equilibrium {
 public:
  // A state whose row is shorter than `slowest` is a total by itself.
  Equilibrium(const Table& jacobian, double slowest);
  Equilibrium(const Equilibrium&) = delete;
  Equilibrium& operator=(const Equilibrium&) = delete;
  ~Equilibrium();

  // Overwrites the rates f with Newton's step, which keeps the totals. Returns the largest relative
  // rate that no step can bring to zero.
  double step(std::vector<double>& rates) const;
  // How far a `move` changes the totals of several states.
  double drift(const std::vector<double>& move) const;
  // Whether no disturbance that keeps the totals grows.
  bool is_stable() const;
  double fastest_rate() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace lagfit

#endif
