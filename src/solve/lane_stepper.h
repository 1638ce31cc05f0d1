// Explicit steps of ordinary equations that several units take at once, each of its own width.
#ifndef LAGFIT_SOLVE_LANE_STEPPER_H
#define LAGFIT_SOLVE_LANE_STEPPER_H

#include <array>
#include <vector>

#include "solve/plan.h"
#include "solve/tolerance.h"

namespace lagfit {

constexpr int kLanes = kBatchLanes;

// A number for each unit.
struct alignas(64) Lanes : std::array<double, kLanes> {};

// The arithmetic of one lane never reads another, so a unit's steps do not depend on its place.
// Single units come and go as vectors in the layout of `shape`.
class LaneStepper {
 public:
  // The plan must outlive it.
  LaneStepper(const SolvePlan& plan, const Shape& shape);

  // Puts a unit in the lane, at y. restart() must follow.
  void load(int lane, const double* values, double time, const double* y);
  void copy_lane(int from, int to);
  void read(int lane, double* y) const { gather(y_, lane, y); }
  void read_rates(int lane, double* f) const { gather(f_, lane, f); }
  // The largest size that each state has had.
  void read_peaks(int lane, double* peaks) const;
  // Sets out anew from y, with that `inflow` to each state. find_rates() must follow.
  void restart(int lane, double time, const double* y, const double* inflow,
               const Tolerance& tolerance);

  // These work on the first `n` lanes, and perhaps on up to three more.
  void find_rates(int n);
  // Takes a step of `width` from `time`, and sets `square` and `is_sunken`.
  void attempt(int n, const Lanes& time, const Lanes& width);
  // After that: the solution at a `share` of the step, and the width times the fastest rate.
  void interpolate(int lane, double width, double share, double* y) const;
  double stiffness(int lane, double width) const;
  // Moves on to the end of the step, in every lane that is not held back first.
  void hold_back(int lane);
  void commit();

  // Of one lane's step, in the units of Executor::charge().
  double step_work() const { return step_work_; }

  Lanes square{};     // as Tolerance::square_norm()
  Lanes is_sunken{};  // not zero if a state multiplies while too small for atol; see troughs.h

 private:
  using Vector = std::vector<Lanes>;  // the states, then the sensitivities of each in turn

  void gather(const Vector& from, int lane, double* to) const;
  // Sets the lane's y, and raises its peaks to that.
  void write(int lane, const double* y);
  void rates(int n, const Vector& y, Vector& f);
  void chain(int n, const Vector& y, Vector& f, bool is_guarded);
  void measure(int n, const Lanes& width);
  void watch(int n, const Lanes& time, const Lanes& width);
  std::array<const Lanes*, 7> stages() const;

  const Formulas& formulas_;
  Shape shape_;
  std::vector<std::ptrdiff_t> places_;  // of each entry in the shape
  BatchEvaluator evaluator_;
  double step_work_;
  Vector y_, f_, y1_, f1_, point_;
  std::array<Vector, 5> inner_;           // the rates at stages 2 to 6
  Vector inflow_, atol_, sunken_, peak_;  // per state
  Vector since_;                          // per state: when it began to grow while sunken
  Vector inverse_size_;                   // per free value
  Lanes rtol_{}, row_weight_{};
};

}  // namespace lagfit

#endif
