// A delay kernel at one set of values, and quadrature against it.
#ifndef LAGFIT_SOLVE_KERNEL_H
#define LAGFIT_SOLVE_KERNEL_H

#include <array>
#include <vector>

#include "expr/system.h"
#include "solve/delays.h"
#include "spline/legendre.h"

namespace lagfit {

constexpr int kFineNodes = 10;
const LegendreRule& fine_rule();

// The kernel at one age times a measure. It depends on two of the kernel's coefficients: the
// nodal values on either side, or the shape and the rate.
struct KernelSample {
  double age;
  double weight;
  int first;                    // the first of the two coefficients
  std::array<double, 2> slope;  // of the weight in each
};

class Kernel {
 public:
  // `coefficients` holds this kernel's from place `first` on. Both must outlive the kernel.
  Kernel(const KernelSpec& spec, const BoundDelays& coefficients, int first);

  // Reads the coefficients. Throws Failure if they do not make a kernel.
  void bind();

  const KernelSpec& spec() const { return *spec_; }
  int n_coefficients() const { return static_cast<int>(spec_->coefficients.size()); }
  // Adds to `row` the derivatives in the free values of something with this slope in a coefficient.
  void add_gradient(int coefficient, double slope, int width, double* row) const;

  // The ages between which the kernel lives. A gamma kernel has under 1e-14 of its mass outside.
  double shortest() const { return shortest_; }
  double longest() const { return longest_; }
  // The mean of a gamma kernel, or the middle of the nodes.
  double centre() const { return mean_; }
  // The age, with its slopes, that a mesh must reach: a gamma kernel has under 1e-7 beyond it.
  KernelSample mesh_end() const;

  KernelSample at(double age, double measure) const;
  // Whether a polynomial through kFineNodes points stands for the kernel between two ages.
  bool is_smooth(double from, double to) const;
  // Samples that integrate the kernel times any quartic between two ages at which it lives. They
  // last until the next call.
  const std::vector<KernelSample>& rule(double from, double to);

 private:
  double coefficient(int i) const { return coefficients_->length(first_ + i); }
  int interval(double age) const;
  KernelSample linear_at(int left, double age, double measure) const;
  void bind_gamma();
  double gamma_scale(double age) const;
  void add_gamma_start(double to);

  const KernelSpec* spec_;
  const BoundDelays* coefficients_;
  int first_;
  double shortest_ = 0.0;
  double longest_ = 0.0;
  double shape_ = 0.0;
  double rate_ = 0.0;
  double mean_ = 0.0;
  double spread_ = 0.0;
  double at_mean_ = 0.0;    // the density there
  double log_shift_ = 0.0;  // log(shape) - digamma(shape)
  // The rule for an interval that starts at age zero: measures, and their slopes in the shape.
  std::array<double, kFineNodes> start_measure_{};
  std::array<double, kFineNodes> start_slope_{};
  std::vector<KernelSample> samples_;
};

}  // namespace lagfit

#endif
