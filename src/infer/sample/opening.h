// Coordinates with no bounds for a region that has bounds and linear equalities.
//
// Each equality gives one unknown from the others. Those are placed in turn, within their own
// bounds and within what leaves the rest room to meet each equality. For the nodes of a density
// that is the breaking of a stick. One bound is opened by a logarithm, and two by a logit.
#ifndef LAGFIT_INFER_SAMPLE_OPENING_H
#define LAGFIT_INFER_SAMPLE_OPENING_H

#include <cmath>
#include <vector>

#include "optim/constrained_step.h"

namespace lagfit {

class Opening {
 public:
  // The equalities keep the values that they have at `start`, as do the unknowns that are held.
  Opening(const Constraints& constraints, std::vector<double> start);

  int size() const { return length(open_); }
  // The unknown that coordinate `a` places, and whether it has any bound.
  int unknown(int a) const { return open_[a].index; }
  bool is_bounded(int a) const {
    return std::isfinite(open_[a].lower) || std::isfinite(open_[a].upper);
  }
  // The coordinates of the start. An unknown on a bound is moved in by about its `widths`.
  std::vector<double> close(const std::vector<double>& widths);

  // Puts the unknowns in x. Returns the logarithm of the Jacobian, or NaN outside the region.
  double open(const double* u, std::vector<double>& x);
  // At the last point that was opened: the gradient in the coordinates of a function with these
  // `slopes` in the unknowns, less `jacobians` times that logarithm.
  void pull_back(const std::vector<double>& slopes, double jacobians, double* gradient) const;

 private:
  // An unknown's part in an equality, and the range of all that follows it there.
  struct Share {
    int row;
    double factor, least, most;
  };
  struct Open {
    int index;
    std::vector<Share> shares{};
    // Of the last point: its range with the shares that set each end, or -1, and where it lay.
    double lower = 0.0, upper = 0.0;
    int lower_share = -1, upper_share = -1;
    double slope = 1.0, portion = 0.0;
  };

  void solve_equalities(const Table& equalities);
  void find_range(Open& open) const;
  void take(const Open& open, double x);

  std::vector<double> lower_, upper_, start_;
  std::vector<Open> open_;
  std::vector<int> given_;             // per equality, the unknown that it gives
  std::vector<double> totals_, left_;  // per equality: its value, and what the rest must make up
};

}  // namespace lagfit

#endif
