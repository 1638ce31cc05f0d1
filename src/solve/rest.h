// Tells when a solution has come to rest, and finishes the way there by Newton's method.
#ifndef LAGFIT_SOLVE_REST_H
#define LAGFIT_SOLVE_REST_H

#include <vector>

#include "core/work_meter.h"
#include "linalg/equilibrium.h"
#include "solve/tolerance.h"

namespace lagfit {

// The states are compared each time that the time has doubled, so no unit of time enters, and by
// their relative size. They are at rest when they have hardly moved, no total of theirs drifts, and
// Newton's method finds a stable equilibrium as near. Those that count are the steady states, or in
// the model itself all that are declared, and any that steer them.
class RestWatch {
 public:
  RestWatch(Dynamics& dynamics, const Tolerance& tolerance, WorkMeter& meter)
      : dynamics_(dynamics), tolerance_(tolerance), meter_(meter) {}

  void stop() {
    next_ = INFINITY;
    meanwhile_.clear();
  }
  // A solve from y at `t0` to `end`, which is first looked at after a `span`.
  void start(double t0, double span, double end, const std::vector<double>& y);
  // How long after the start the next look is due.
  double next() const { return next_; }
  // Takes that look. Returns whether the states have hardly moved since the last.
  bool is_quiet(double time, const std::vector<double>& y);
  // Follows that, with every lag read as the present. If they are at rest, y and its sensitivities
  // are moved there.
  bool finish(double time, std::vector<double>& y);
  // After a solve that has failed: moves y to where the steady states last rested while a state
  // that they read ran on. False if they did not.
  bool fall_back(std::vector<double>& y) const;
  // Whether the last equilibrium that they came near was unstable.
  bool was_unstable() const { return was_unstable_; }

 private:
  double near() const;
  double slowest() const { return 1.0 / (end_ - t0_); }
  bool lands(double time, std::vector<double>& y);
  double size_of(int state, double value) const;
  void linearize(double time, const std::vector<double>& y);
  void add_feeders();
  Table scaled_jacobian(const std::vector<int>& states) const;
  // Newton's step in `step_`, from the rates in `f_`. Returns its size, or infinity if there is
  // none.
  double find_step(const Equilibrium& equilibrium);
  // The latest time at which the rates can be had, or NaN if by then they call for another rest.
  double last_time(const Equilibrium& equilibrium, double time, const std::vector<double>& y);
  void polish(double time, std::vector<double>& y);
  void polish_sensitivities(const Equilibrium& equilibrium, std::vector<double>& y);

  Dynamics& dynamics_;
  const Tolerance& tolerance_;
  WorkMeter& meter_;
  double t0_ = 0.0, end_ = 0.0, next_ = INFINITY;
  bool was_unstable_ = false;
  std::vector<int> read_, counted_;
  std::vector<char> has_moved_;  // this and the next three are per state
  std::vector<double> last_, move_, sizes_;
  std::vector<double> entries_, f_, step_, meanwhile_;
};

}  // namespace lagfit

#endif
