// The explicit Runge-Kutta pair of orders 5 and 4 of Tsitouras (2011), Computers and Mathematics
// with Applications 62, 770-775, with its interpolant of order 4.
#ifndef LAGFIT_SOLVE_EXPLICIT_STEPPER_H
#define LAGFIT_SOLVE_EXPLICIT_STEPPER_H

#include <vector>

#include "core/work_meter.h"
#include "solve/dynamics.h"
#include "solve/step_control.h"
#include "solve/stepper.h"
#include "solve/tolerance.h"

namespace lagfit {

class ExplicitStepper final : public Stepper {
 public:
  ExplicitStepper(Dynamics& dynamics, const Tolerance& tolerance, WorkMeter& meter)
      : dynamics_(dynamics), tolerance_(tolerance), meter_(meter) {}

  void reset() override;
  Attempt attempt(const Step& step, double* y1, double* f1) override;
  void dense(const Step& step, const double* f1, double* terms) const override;
  double fastest_rate() const override { return fastest_rate_; }

 private:
  void run_stages(const Step& step, double* y1, double* f1);
  bool iterate_overlap(const Step& step, double* y1, double* f1);
  double rate_of_error(double time, const double* y1, const double* f1);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  WorkMeter& meter_;
  std::ptrdiff_t size_ = 0;
  std::vector<double> inner_;  // the rates at stages 2 to 6
  std::vector<double> stage_;
  std::vector<double> error_;
  StepControl control_;
  long attempts_ = 0;
  double fastest_rate_ = 0.0;
};

}  // namespace lagfit

#endif
