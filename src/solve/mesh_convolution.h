// A distributed lag under the spline solver: a weighted sum of one state's nodal values.
#ifndef LAGFIT_SOLVE_MESH_CONVOLUTION_H
#define LAGFIT_SOLVE_MESH_CONVOLUTION_H

#include <array>
#include <vector>

#include "solve/kernel.h"
#include "solve/spline_mesh.h"

namespace lagfit {

// The kernel is integrated exactly against the state's spline, or against the slope of an
// accumulator's.
class MeshConvolution {
 public:
  // The mesh and the kernel must outlive the next call of value().
  void bind(const SplineMesh& mesh, const DistributedLag& lag, Kernel& kernel);
  // `row`, unless it is null, takes the sensitivities.
  double value(const double* y, double* row);

 private:
  // The slopes of the weights at an element's two nodes in two coefficients of the kernel.
  struct Piece {
    int element;
    int first;
    std::array<double, 2> younger;
    std::array<double, 2> older;
  };

  void add_element(int element, bool accumulates, Kernel& kernel);

  const SplineMesh* mesh_ = nullptr;
  const Kernel* kernel_ = nullptr;
  int state_ = 0;
  int first_node_ = 0;
  int last_node_ = 0;
  std::vector<double> weights_;     // per node
  std::vector<double> in_spacing_;  // the slope of each weight in the spacing
  std::vector<Piece> pieces_;
  std::vector<double> slopes_;  // in each coefficient of the kernel
};

}  // namespace lagfit

#endif
