// The explicit Runge-Kutta pair of orders 5 and 4 of Tsitouras (2011), Computers and Mathematics
// with Applications 62, 770-775, with its interpolant of order 4.
#ifndef LAGFIT_SOLVE_EXPLICIT_STEPPER_H
#define LAGFIT_SOLVE_EXPLICIT_STEPPER_H

#include <vector>

#include "solve/dynamics.h"
#include "solve/stepper.h"
#include "solve/tolerance.h"

namespace lagfit {

// The method amplifies an undamped wave markedly once a step is longer than this over its
// frequency.
constexpr double kWaveLimit = 1.5;

class ExplicitStepper final : public Stepper {
 public:
  ExplicitStepper(Dynamics& dynamics, const Tolerance& tolerance)
      : dynamics_(dynamics), tolerance_(tolerance) {}

  void reset() override;
  Attempt attempt(const Step& step, double* y1, double* f1) override;
  void dense(const Step& step, const double* f1, double* terms) const override;
  int unsuited_steps() const override { return stiff_steps_; }

 private:
  void run_stages(const Step& step, double* y1, double* f1);
  bool iterate_overlap(const Step& step, double* y1, double* f1);
  void watch_stiffness(double width, const double* y1, const double* f1);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  std::ptrdiff_t size_ = 0;
  std::vector<double> inner_;  // the rates at stages 2 to 6
  std::vector<double> stage_;
  std::vector<double> error_;
  float previous_log_error_ = 0.0F;
  bool just_rejected_ = false;
  int stiff_steps_ = 0;
  int calm_steps_ = 0;
};

}  // namespace lagfit

#endif
