// The linear systems of an implicit step, with or without a spline mesh.
#ifndef LAGFIT_SOLVE_NEWTON_MATRIX_H
#define LAGFIT_SOLVE_NEWTON_MATRIX_H

#include <vector>

#include "linalg/sparse_lu.h"
#include "solve/shape.h"
#include "solve/spline_mesh.h"

namespace lagfit {

// Solves (shift * I - J) x = b. On a mesh with the mass matrix Q this is
// (shift * Q - H - E J) x = Q b, which is tridiagonal but for the model's Jacobian at node 0.
// Eliminating from the far end leaves the model's own system there, with another shift.
template <class Scalar>
class NewtonMatrix {
 public:
  explicit NewtonMatrix(WorkMeter& meter) : lu_(meter) {}

  // `jacobian` is the model's, and `mesh` may be null. Returns false if the matrix is singular.
  bool factor(const Elimination& order, Scalar shift, const double* jacobian,
              const SplineMesh* mesh) {
    mesh_ = mesh;
    if (mesh == nullptr) return lu_.factor(order, shift, jacobian);
    const Scalar beside = shift * (mesh->spacing() / 6.0);
    lower_ = beside - 0.5;
    upper_ = beside + 0.5;
    inverse_pivot_.resize(mesh->elements() + 1);
    Scalar pivot = 2.0 * beside + 0.5;
    for (int node = mesh->elements(); node > 0; --node) {
      inverse_pivot_[node] = 1.0 / pivot;
      const Scalar diagonal = node > 1 ? 4.0 * beside : 2.0 * beside + shift - 0.5;
      pivot = diagonal - upper_ * lower_ * inverse_pivot_[node];
    }
    return lu_.factor(order, pivot, jacobian);
  }

  // Solves in place for the states, and for each column of sensitivities.
  void solve(const Shape& shape, Scalar* vector) {
    if (mesh_ == nullptr) return solve_model(shape, vector);
    const std::ptrdiff_t n = mesh_->n_model_states();
    eliminate(vector, n);
    eliminate(vector + shape.head, n * shape.width);
    solve_model(shape, vector);
    substitute(vector, n);
    substitute(vector + shape.head, n * shape.width);
  }

 private:
  void solve_model(const Shape& shape, Scalar* vector) {
    lu_.solve(vector);
    if (shape.n_free > 0) lu_.solve(vector + shape.head, shape.width);
  }

  // Multiplies by Q on the way. A node has `count` entries.
  void eliminate(Scalar* block, std::ptrdiff_t count) {
    const double beside = mesh_->spacing() / 6.0;
    const int last = mesh_->elements();
    older_.resize(count);
    for (int node = last; node >= 0; --node) {
      Scalar* at = block + node * count;
      const Scalar multiplier = node < last ? product(upper_, inverse_pivot_[node + 1]) : 0.0;
      for (std::ptrdiff_t i = 0; i < count; ++i) {
        const Scalar given = at[i];
        Scalar sum = node > 0 ? beside * (2.0 * given + at[i - count]) : given;
        if (node < last) {
          sum += beside * (2.0 * given + older_[i]) - product(multiplier, at[i + count]);
        }
        older_[i] = given;
        at[i] = sum;
      }
    }
  }

  void substitute(Scalar* block, std::ptrdiff_t count) const {
    for (int node = 1; node <= mesh_->elements(); ++node) {
      Scalar* at = block + node * count;
      const Scalar inverse = inverse_pivot_[node];
      const Scalar multiplier = product(lower_, inverse);
      for (std::ptrdiff_t i = 0; i < count; ++i) {
        at[i] = product(inverse, at[i]) - product(multiplier, at[i - count]);
      }
    }
  }

  SparseLu<Scalar> lu_;
  const SplineMesh* mesh_ = nullptr;
  Scalar lower_ = 0.0;
  Scalar upper_ = 0.0;
  std::vector<Scalar> inverse_pivot_;
  std::vector<Scalar> older_;  // the right side at the node before, as it was given
};

}  // namespace lagfit

#endif
