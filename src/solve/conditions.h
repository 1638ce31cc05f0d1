// The conditions of resets, which may hold for an instant only.
#ifndef LAGFIT_SOLVE_CONDITIONS_H
#define LAGFIT_SOLVE_CONDITIONS_H

#include <cstdint>
#include <vector>

#include "solve/dynamics.h"

namespace lagfit {

// The solver stops just beyond each change of a comparison or a floor, and never on it. So one
// whose guard has only just met its threshold is pinned to the value that it has when the two are
// equal. Likewise a side of an inequality that has only just met zero is pinned to that.
class Conditions {
 public:
  // At the `instant`, guards that have met their thresholds are on them. `after` takes all as they
  // are, and on `leaving` an equality no longer holds if its sides move apart.
  enum class Moment : std::uint8_t { instant, after, leaving };
  // The rates of the states, and how long ago a guard may have met its threshold.
  struct Motion {
    const double* f;
    double reach;
  };

  explicit Conditions(Dynamics& dynamics)
      : dynamics_(dynamics), plan_(dynamics.plan().conditions), evaluator_(plan_.formulas) {}

  void bind();
  bool has_equality() const;
  // Its outputs begin with the condition of each reset.
  const ScalarEvaluator& evaluate(Moment moment, double time, const double* y,
                                  const Motion& motion);

 private:
  bool pin(Moment moment, const ScalarEvaluator& now);

  Dynamics& dynamics_;
  const ConditionFormulas& plan_;
  FormulaEvaluator evaluator_;
  std::vector<double> values_;  // the system's, then the pins
  std::vector<double> ahead_, later_;
};

}  // namespace lagfit

#endif
