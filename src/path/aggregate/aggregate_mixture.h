// The population mean as a function of the coefficients of its distributions.
#ifndef LAGFIT_PATH_AGGREGATE_AGGREGATE_MIXTURE_H
#define LAGFIT_PATH_AGGREGATE_AGGREGATE_MIXTURE_H

#include <vector>

#include "core/vectors.h"

namespace lagfit {

// Integrates an ensemble against a tensor product of basis functions. `weights` has a table per
// axis, with a row per basis function and a column per grid point. `members` has `cells` numbers
// for each point of the grid. The result has a row per cell and a column per product. In the grid
// and among the products, the first axis varies fastest.
Table project_ensemble(const double* members, int cells, const std::vector<Table>& weights);

// One distribution: of one parameter, or of several jointly. Distributions are independent.
struct Distribution {
  // Where the coefficients begin among the values: per observed variable, and then for each further
  // unit, unless they are alike.
  std::vector<int> first;
  std::vector<int> index;  // per product: which of those coefficients it has
};

// The weight on each product under one series' distributions: a coefficient from each of them.
class Mixture {
 public:
  // `column` gives each value's place among the free ones, or -1.
  Mixture(const std::vector<Distribution>& distributions, int series,
          const std::vector<double>& values, const std::vector<int>& column);

  // Both take a row of a projected ensemble.
  double mean(const double* row) const { return dot(length(weights_), weights_.data(), row); }
  void add_gradient(const double* row, double factor, double* gradient) const {
    for (const Partial& partial : partials_) {
      gradient[partial.column] += factor * partial.slope * row[partial.product];
    }
  }

 private:
  struct Partial {
    int product, column;
    double slope;
  };
  std::vector<double> weights_;
  std::vector<Partial> partials_;
};

}  // namespace lagfit

#endif
