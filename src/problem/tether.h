// A pull on a function g of the unknowns, by which its likelihood is profiled.
//
// The objective gains ((g - target) / width)^2 / 2. That term is the same wherever g is, so a
// minimum of the sum is also a minimum of the objective among all points with its own value of g.
// It thus lies exactly on the profile, however far from the target it ends.
#ifndef LAGFIT_PROBLEM_TETHER_H
#define LAGFIT_PROBLEM_TETHER_H

#include <optional>
#include <vector>

#include "expr/value_formula.h"
#include "optim/levenberg_marquardt.h"
#include "problem/link.h"

namespace lagfit {

struct Tether {
  // One of the formula's values that is estimated: through its link, a sum of weighted unknowns.
  struct Input {
    int value;
    int first;  // in theta
    std::vector<double> weights;
    double offset;
    Link link;
  };

  ValueFormula formula;
  std::vector<double> values;  // of the formula; the inputs replace theirs
  std::vector<Input> inputs;   // any own unknowns among them are of one unit
  double target;
  double width;
};

class TetheredObjective : public Objective {
 public:
  // Both must outlive it.
  TetheredObjective(Objective& objective, const Tether& tether);

  std::optional<double> evaluate(const std::vector<double>& x) override;
  void accept() override;
  double linearize(NormalEquations& equations) override;
  bool reweight(bool at_minimum) override { return objective_.reweight(at_minimum); }
  double dispersion(double value) const override {
    return objective_.dispersion(value - current_.loss());
  }

 private:
  struct Slope {
    int unknown;
    double value;
  };
  // The distance from the target in widths, and its derivatives. An unknown may have several.
  struct Stretch {
    double loss() const { return 0.5 * distance * distance; }

    double distance = 0.0;
    std::vector<Slope> slopes;
  };

  bool measure(const std::vector<double>& x, Stretch& stretch);

  Objective& objective_;
  const Tether& tether_;
  ScalarEvaluator evaluator_;
  std::vector<double> values_;
  std::vector<double> gradient_;
  Stretch trial_;
  Stretch current_;
};

}  // namespace lagfit

#endif
