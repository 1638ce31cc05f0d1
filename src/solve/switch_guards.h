// The switches whose times follow from the solution itself.
#ifndef LAGFIT_SOLVE_SWITCH_GUARDS_H
#define LAGFIT_SOLVE_SWITCH_GUARDS_H

#include <vector>

#include "solve/dynamics.h"
#include "solve/schedule.h"
#include "solve/stepper.h"

namespace lagfit {

// Each has a guard that is smooth, and a level that changes where that passes a threshold. First
// come the plan's. Then each delay that varies has two: whether it is negative, and between which
// landmarks it reads.
class SwitchGuards {
 public:
  struct Sample {
    double guard, level;
  };

  SwitchGuards(Dynamics& dynamics, const Schedule& schedule)
      : dynamics_(dynamics),
        schedule_(schedule),
        formulas_(dynamics.plan().guards),
        n_formulas_(dynamics.plan().guards.n_roots / 2),
        delays_(dynamics.plan().system->varying_delays) {}

  int size() const { return n_formulas_ + 2 * static_cast<int>(delays_.size()); }
  void bind() { formulas_.set_parameters(dynamics_.values()); }
  void sample(double time, const double* y, std::vector<Sample>& samples);

  // The rest are of a switch on its way `from` one level `to` another.
  double threshold(int which, double from, double to) const;
  // Of the breakpoint that this makes.
  int order(int which, double from, double to) const;
  // The slope in time of the guard less its threshold, at the start of a step; `row` takes the
  // sensitivities.
  double motion(int which, double from, double to, const Step& step, double* row);

 private:
  // Null unless the switch is of that kind.
  const Schedule::Landmark* landmark(int which, double from, double to) const;

  Dynamics& dynamics_;
  const Schedule& schedule_;
  FormulaEvaluator formulas_;
  int n_formulas_;
  const std::vector<int>& delays_;
};

}  // namespace lagfit

#endif
