// What the integrator asks of a one-step method.
#ifndef LAGFIT_SOLVE_STEPPER_H
#define LAGFIT_SOLVE_STEPPER_H

namespace lagfit {

// The explicit method is stable while a step times the fastest rate of decay is under this.
constexpr double kStabilityLimit = 3.3;
// It amplifies an undamped wave markedly once a step times the frequency is over this.
constexpr double kWaveLimit = 1.5;

// A step from `time`, where the solution is y and its rate is f.
struct Step {
  double time;
  double width;
  const double* y;
  const double* f;
};

struct Attempt {
  bool accepted;
  double growth;  // the factor on the width of the next attempt
  bool finished;  // the end of the step is known, if perhaps not well enough
};

class Stepper {
 public:
  virtual ~Stepper() = default;

  // Forgets earlier steps: at the start of a solve, or on taking over from the other method.
  virtual void reset() = 0;
  // Writes the end of the step to y1 and, if it is accepted, the rate there to f1. The history is
  // left as it was.
  virtual Attempt attempt(const Step& step, double* y1, double* f1) = 0;
  // The polynomial of the step just attempted, in the form that History keeps.
  virtual void dense(const Step& step, const double* f1, double* terms) const = 0;
  // A recent estimate of the fastest rate in the equations: the size of their largest eigenvalue.
  virtual double fastest_rate() const = 0;
};

}  // namespace lagfit

#endif
