// Solves small ordinary equations for up to kLanes units at once, one to a vector lane.
#ifndef LAGFIT_SOLVE_LANE_SOLVER_H
#define LAGFIT_SOLVE_LANE_SOLVER_H

#include <array>
#include <vector>

#include "core/work_meter.h"
#include "solve/lane_stepper.h"
#include "solve/recorder.h"
#include "solve/step_control.h"

namespace lagfit {

// One unit's solve.
struct UnitJob {
  std::vector<double> values;
  SolveRequest request;
  SolverOptions options;
  Solution solution;
  bool is_solved = false;
  double work_alone = 0.0;  // that the solution takes without lanes
};

// The working memory of one thread. Each unit has its own steps, times and events. One that is
// stiff, has a state too small for atol, or has no solution, is left for Solver.
class LaneSolver {
 public:
  // The equations must depend on the current states alone, and be smooth between events.
  static bool suits(const SolvePlan& plan, const SolverOptions& options, bool sensitivities);

  // The plan must outlive it.
  LaneSolver(const SolvePlan& plan, bool sensitivities);

  // Sets `is_solved` and the solution's `work` in each job.
  void solve(const std::vector<UnitJob*>& jobs, const Executor& executor);

 private:
  // A unit's progress, other than that of its steps.
  struct Course {
    UnitJob* job = nullptr;
    Tolerance tolerance;
    Infusions infusions;
    std::vector<double> stops;   // descending, from the end to the next
    std::vector<double> points;  // the solution at each time that it has passed
    std::size_t next_event = 0, next_time = 0;
    double nudge = 0.0;  // the largest Dynamics::nudge() over its span
    double usual_steps = 0.0, most_steps = 0.0;
  };

  struct Lane {
    Course* course = nullptr;
    StepControl control;
    double planned = 0.0;  // the width; zero before the first step
    double longest = 0.0, shortest = 0.0, stop = 0.0, next_output = 0.0;
  };

  void bind(UnitJob& job);
  bool load(int lane, Course& course);
  static void list_stops(Course& course);
  bool restart(int lane);
  void choose_widths();
  bool judge(int lane);
  bool is_worthwhile(int lane) const;
  void record(int lane, double until, bool is_stepping);
  void finish(int lane);
  void drop(int lane);

  bool sensitivities_;
  Dynamics dynamics_;
  Recorder recorder_;
  Shape shape_;
  LaneStepper stepper_;
  WorkMeter meter_;
  std::array<Course, kLanes> courses_;
  std::array<Lane, kLanes> lanes_;
  int n_ = 0;  // lanes in use
  long attempts_ = 0;
  bool has_restarted_ = false;
  Lanes time_{}, width_{}, reach_{};
  std::vector<double> y_, f_;
};

}  // namespace lagfit

#endif
