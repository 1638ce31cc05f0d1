// What recent steps have shown of the curvature that a quadratic model misses.
//
// The model's own curvature is the first guess of limited-memory BFGS (Nocedal 1980). That acts on
// the shared unknowns, with each unit's own eliminated, so the model stays a positive arrow.
#ifndef LAGFIT_OPTIM_SECANT_MEMORY_H
#define LAGFIT_OPTIM_SECANT_MEMORY_H

#include <vector>

#include "optim/normal_equations.h"

namespace lagfit {

class SecantMemory {
 public:
  // Learns from the step that led to x, where `equations` are the model, and corrects them.
  void correct(const std::vector<double>& x, NormalEquations& equations);
  // The objective changes a little, so the next gradient cannot be compared with the last.
  void interrupt() { last_x_.clear(); }

 private:
  struct Secant {
    std::vector<double> step, change;  // of the gradient
  };
  std::vector<Secant> secants_;
  std::vector<double> last_x_, last_gradient_;
};

}  // namespace lagfit

#endif
