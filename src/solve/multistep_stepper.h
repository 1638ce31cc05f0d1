// The numerical differentiation formulas of orders 1 to 5, in backward differences, after Shampine
// and Reichelt (1997), SIAM Journal on Scientific Computing 18, 1-22.
#ifndef LAGFIT_SOLVE_MULTISTEP_STEPPER_H
#define LAGFIT_SOLVE_MULTISTEP_STEPPER_H

#include <vector>

#include "core/vectors.h"
#include "linalg/sparse_lu.h"
#include "solve/dynamics.h"
#include "solve/stepper.h"
#include "solve/tolerance.h"

namespace lagfit {

// A step mostly takes one evaluation and one real solve. It needs the steps before it to be smooth,
// and each step that it accepts to be kept. One factorisation serves the states and sensitivities.
class MultistepStepper final : public Stepper {
 public:
  MultistepStepper(Dynamics& dynamics, const Tolerance& tolerance, WorkMeter& meter)
      : dynamics_(dynamics), tolerance_(tolerance), meter_(meter), lu_(meter) {}

  void reset() override;
  // Follows that. Goes on from the end of another method's step, whose polynomial is `terms`, in
  // steps of this share of its width.
  void take_over(const double* terms, double width, double share);
  Attempt attempt(const Step& step, double* y1, double* f1) override;
  void dense(const Step& step, const double* f1, double* terms) const override;
  double fastest_rate() const override { return fastest_rate_; }

 private:
  void rescale(double width);
  void predict(double* y1);
  bool factor(double time, const double* y, double shift);
  bool correct(const Step& step, double shift, double* y1, double* f1);
  double growth_at(int order, double square) const;
  double choose_order(const Step& step, const double* y1, double square);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  WorkMeter& meter_;
  SparseLu<double> lu_;
  std::ptrdiff_t size_ = 0;
  Table differences_;  // of the solution at steps of `width_`, from the zeroth on
  std::vector<double> past_, correction_, jacobian_;
  int order_ = 1, dense_order_ = 1;  // of the next step, and of the last
  int even_steps_ = 0, rejections_ = 0;
  double width_ = 0.0;
  double factored_shift_ = 0.0;  // zero if the factors are not to be used again
  double contraction_ = 1.0;     // of Newton's iteration, lately
  double last_square_ = 0.0;     // of its last change
  bool is_at_once_ = false;      // that was its first
  double fastest_rate_ = 0.0;
};

}  // namespace lagfit

#endif
