// A pull of the shared unknowns towards a point, which stands for priors and penalties in a refit
// to pseudo-data. The objective gains half the squares of `rows` times their distance from it.
#ifndef LAGFIT_PROBLEM_ANCHOR_H
#define LAGFIT_PROBLEM_ANCHOR_H

#include <optional>
#include <vector>

#include "optim/levenberg_marquardt.h"

namespace lagfit {

struct Anchor {
  const Table& rows;
  std::vector<double> centre;
};

class AnchoredObjective : public Objective {
 public:
  // Both must outlive it.
  AnchoredObjective(Objective& objective, const Anchor& anchor)
      : objective_(objective), anchor_(anchor) {}

  std::optional<double> evaluate(const std::vector<double>& x) override;
  void accept() override;
  double linearize(NormalEquations& equations) override;
  bool reweight(bool at_minimum) override { return objective_.reweight(at_minimum); }
  double dispersion(double value) const override {
    return objective_.dispersion(value - loss(current_));
  }

 private:
  static double loss(const std::vector<double>& gaps) {
    return 0.5 * dot(length(gaps), gaps.data(), gaps.data());
  }

  Objective& objective_;
  const Anchor& anchor_;
  std::vector<double> trial_, current_;  // each row's gap
};

}  // namespace lagfit

#endif
