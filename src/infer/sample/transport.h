// A map from standard normal numbers to about the distribution of some points.
//
// It is triangular: given the coordinates before it, each is a polynomial in them, plus a skewed
// error whose logarithmic size is another. So it follows a ridge that bends or narrows. Its tails
// are heavier than a normal's, as those of a proposal should be.
#ifndef LAGFIT_INFER_SAMPLE_TRANSPORT_H
#define LAGFIT_INFER_SAMPLE_TRANSPORT_H

#include <array>
#include <vector>

#include "core/vectors.h"

namespace lagfit {

// A sum of products of up to three inputs. Inputs are standardised, and level off within a product,
// so that it grows no faster than a line.
struct Polynomial {
  using Product = std::array<int, 3>;  // the places of its factors, and then -1

  double at(const double* inputs, const double* levelled) const;

  std::vector<Product> products;
  std::vector<double> coefficients;
};

class Transport {
 public:
  // `columns` has a row for each coordinate, and the points are worth so many `independent` ones.
  Transport(const Table& columns, double independent);

  // Each returns the logarithm of the map's Jacobian, less a constant.
  double forward(const double* normals, double* x) const;
  double backward(const double* x, double* normals) const;

 private:
  struct Axis {
    // The error for a normal number, and its slope.
    std::array<double, 2> error(double normal) const;
    double normal_for(double wanted) const;

    double mean = 0.0, sd = 1.0;
    Polynomial centre{}, log_size{};
    double above = 0.0, below = 0.0;  // the rates at which the two tails stretch
  };

  template <class Solve>
  double pass(Solve solve) const;

  std::vector<Axis> axes_;
  mutable std::vector<double> plain_, levelled_;
};

}  // namespace lagfit

#endif
