// The implicit Radau IIA method of order 5, after Hairer and Wanner (1996), Solving Ordinary
// Differential Equations II, section IV.8.
#ifndef LAGFIT_SOLVE_RADAU_STEPPER_H
#define LAGFIT_SOLVE_RADAU_STEPPER_H

#include <complex>
#include <vector>

#include "core/work_meter.h"
#include "solve/dynamics.h"
#include "solve/newton_matrix.h"
#include "solve/stepper.h"
#include "solve/tolerance.h"

namespace lagfit {

// States and sensitivities are solved for together. Newton's matrix is the states' own Jacobian,
// which is the diagonal block of the whole system's, so one factorisation serves every column.
class RadauStepper final : public Stepper {
 public:
  RadauStepper(Dynamics& dynamics, const Tolerance& tolerance, WorkMeter& meter)
      : dynamics_(dynamics),
        tolerance_(tolerance),
        meter_(meter),
        real_lu_(meter),
        complex_lu_(meter) {}

  // Of a step, if the Jacobian is sparse.
  double expected_work() const;

  void reset() override;
  Attempt attempt(const Step& step, double* y1, double* f1) override;
  void dense(const Step& step, const double* f1, double* terms) const override;
  double fastest_rate() const override { return fastest_rate_; }

 private:
  bool factor(const Step& step);
  void predict(const Step& step);
  bool solve_stages(const Step& step, double* y1, double* terms);
  double newton_update(const Step& step, double* y1);
  double defect(const Step& step, const double* terms, double theta, const double* y1);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  WorkMeter& meter_;
  std::ptrdiff_t size_ = 0;
  std::vector<double> increments_;  // each of the three stages, less the start of the step
  std::vector<double> rates_;       // at each stage
  std::vector<double> point_;
  std::vector<double> real_;
  std::vector<std::complex<double>> complex_;
  std::vector<double> jacobian_;
  NewtonMatrix<double> real_lu_;
  NewtonMatrix<std::complex<double>> complex_lu_;
  double fastest_rate_ = 0.0;
  double factored_width_ = 0.0;  // zero if the factors are not to be used again
  int iterations_ = 0;
  bool just_rejected_ = false;
  bool has_previous_ = false;
};

}  // namespace lagfit

#endif
