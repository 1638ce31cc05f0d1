// Decides between the explicit and the stiff method by trying both.
#ifndef LAGFIT_SOLVE_METHOD_RACE_H
#define LAGFIT_SOLVE_METHOD_RACE_H

#include <array>

namespace lagfit {

// No test of eigenvalues tells which method is faster: at a tight tolerance the explicit one is
// held back long before it is unstable. So each step that hints at the other method adds to a
// doubt, and once the work in doubt would pay for a trial, the other takes a few steps. It stays if
// it covers more time for its work, and is in doubt again if its whole turn falls behind the pace
// that it beat. Each lost trial or turn doubles the doubt that the next one needs, so they cost a
// share of the solve that goes to zero.
class MethodRace {
 public:
  // What an attempt at a step came to.
  struct Lap {
    double work;
    double progress;     // in time; zero if it was rejected
    double rate;         // see Stepper::fastest_rate()
    double stretch;      // the time between the breakpoints on either side
    double longest;      // step that is allowed
    double left;         // the time to the end of the solve
    bool is_warming_up;  // the method has yet to show its speed
  };

  // The works are guesses for one step of each method.
  void start(double explicit_work, double stiff_work);
  bool is_stiff() const { return is_stiff_; }
  // True if the other method takes over, for which the `width` of the next step is then changed.
  bool record(const Lap& lap, double& width);

 private:
  double hint(const Lap& lap) const;
  bool begin_trial(const Lap& lap, double& width);
  bool judge_trial(const Lap& lap, double& width);

  std::array<double, 2> work_{};      // of a step, lately: explicit, then stiff
  std::array<double, 2> patience_{};  // of each method with the other
  bool is_stiff_ = false;
  double progress_ = 0.0;  // of a step, lately
  double doubt_ = 0.0;
  double trial_work_ = 0.0;  // of the last trial
  int trial_laps_ = 0;       // that remain
  double speed_to_beat_ = 0.0;
  double rival_cost_ = 0.0;  // of the other method when it last ran, per unit of time
  double lead_ = 0.0;        // the work that this turn has saved at that cost
  double width_before_ = 0.0;
};

}  // namespace lagfit

#endif
