// The Galerkin approximation of Banks and Kappel (1979), Journal of Differential Equations 34,
// 496-522: each state's recent past is a linear spline in age, and a delay equation becomes an
// ordinary one for the nodal values.
#ifndef LAGFIT_SOLVE_SPLINE_MESH_H
#define LAGFIT_SOLVE_SPLINE_MESH_H

#include <cmath>
#include <vector>

#include "solve/history.h"
#include "solve/shape.h"

namespace lagfit {

// Node j is at age j * h, and state i there is entry j * n + i of the solution, so that the
// current states come first. In the inner product of R^n x L2 the nodal values w obey
//
//   (E + h M) w' = H w + E f,
//
// where f is the model's rate, E picks out node 0, M has the rows (1, 4, 1) / 6 and H the rows
// (1, 0, -1) / 2, with half a hat at either end.
class SplineMesh {
 public:
  // `gradient` holds the derivatives of `reach` in the free values. `shape` is the model's.
  void bind(int elements, double reach, const std::vector<double>& gradient, const Shape& shape);

  int elements() const { return elements_; }
  int n_model_states() const { return n_; }
  const Shape& shape() const { return shape_; }
  double spacing() const { return spacing_; }
  // The frequency of the fastest wave that the mesh can carry.
  double top_frequency() const { return std::sqrt(3.0) / spacing_; }
  // Adds to `row` the sensitivities of something with this slope in the spacing.
  void add_stretch(double slope, double* row) const {
    if (stretches_) add_multiple(slope, stretch_.data(), shape_.width, row);
  }

  // Projects the model's initial values, and the steps of `history` before t0, onto the splines.
  void project_start(History& history, double t0, int n_accumulators, const double* initial,
                     double* y) const;
  // Projects a jump of the current states from `before` to `y`, which differ at node 0 alone.
  void project_jump(const double* before, double* y);

  // A state at some age. `row`, unless it is null, takes its sensitivities at that fixed age, and
  // `slope` its slope towards the present.
  double read(int state, double age, const double* y, double* row, double& slope) const;
  // Turns the model's rates, which f holds at node 0, into those of every node.
  void transport(const double* y, double* f, bool rows) const;

 private:
  void project_state(History& history, double t0, int state, bool accumulates, double* y) const;
  void solve_mass(double* vector) const;
  void sweep(double* block, std::ptrdiff_t count) const;

  int elements_ = 0;
  int n_ = 0;
  Shape shape_;
  Shape model_shape_;
  double spacing_ = 0.0;
  bool stretches_ = false;
  std::vector<double> stretch_;  // the derivatives of the spacing in the free values
  // The mass matrix is eliminated from its far end: each pivot's inverse, and that times h / 6.
  std::vector<double> inverse_pivot_;
  std::vector<double> multiplier_;
  std::vector<double> jump_;
};

}  // namespace lagfit

#endif
