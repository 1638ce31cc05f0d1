// The lengths of a system's delays at one set of values, and how they move with the free ones.
#ifndef LAGFIT_SOLVE_DELAYS_H
#define LAGFIT_SOLVE_DELAYS_H

#include <algorithm>
#include <vector>

#include "solve/formulas.h"

namespace lagfit {

// Every function takes kNoDelay too, as a delay of zero that does not move. It serves for other
// formulas of parameters as well, such as the initial values.
class BoundDelays {
 public:
  explicit BoundDelays(const Formulas& formulas)
      : evaluator_(formulas),
        width_(formulas.width),
        lengths_(formulas.n_roots + 1, 0.0),
        moves_(formulas.n_roots + 1, 0),
        gradients_(formulas.n_roots * width_) {}

  // Without `gradients`, those of the previous call are kept.
  void bind(const double* values, bool gradients) {
    const int n = evaluator_.formulas().n_roots;
    if (n == 0) return;
    ScalarEvaluator& evaluator = evaluator_.evaluator(gradients);
    evaluator.set_parameters(values);
    for (int delay = 0; delay < n; ++delay) lengths_[delay + 1] = *evaluator.output(delay);
    if (!gradients) return;
    evaluator_.chain(0, n, {nullptr, nullptr, 0}, gradients_.data());
    for (int delay = 0; delay < n; ++delay) {
      const double* row = gradients_.data() + delay * width_;
      moves_[delay + 1] =
          static_cast<char>(std::any_of(row, row + width_, [](double x) { return x != 0.0; }));
    }
  }

  // For a delay that varies. Returns where its gradient goes.
  double* set(int delay, double length) {
    lengths_[delay + 1] = length;
    moves_[delay + 1] = static_cast<char>(width_ > 0);
    return gradients_.data() + delay * width_;
  }

  double length(int delay) const { return lengths_[delay + 1]; }
  // Null if the delay does not move.
  const double* gradient(int delay) const {
    return moves_[delay + 1] != 0 ? gradients_.data() + delay * width_ : nullptr;
  }

 private:
  FormulaEvaluator evaluator_;
  std::ptrdiff_t width_;
  std::vector<double> lengths_;
  std::vector<char> moves_;
  std::vector<double> gradients_;
};

// The lowest derivative of a signal that may jump at one of its knots.
inline int knot_order(const Signal& signal, int knot) {
  const bool is_end = knot == 0 || knot == signal.size() - 1;
  return std::min(signal.degree, is_end ? 1 : 2);
}

// Adds the derivatives of a signal's value in the free values to `row`.
inline void add_weights(const SignalStencil& stencil, const std::vector<int>& column, double* row) {
  for (int k = 0; k < stencil.count; ++k) {
    const int place = column[stencil.first + k];
    if (place >= 0) row[place] += stencil.weight[k];
  }
}

}  // namespace lagfit

#endif
