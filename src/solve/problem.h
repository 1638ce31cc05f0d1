// What a solve is asked, and what it answers.
#ifndef LAGFIT_SOLVE_PROBLEM_H
#define LAGFIT_SOLVE_PROBLEM_H

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "core/vectors.h"

namespace lagfit {

constexpr int kMaxElements = 4096;

// A tolerance, max_step or max_steps of zero asks for the default.
struct SolverOptions {
  enum class Method { automatic, explicit_rk, stiff };
  long most_steps() const { return max_steps > 0 ? max_steps : 1000000; }

  Method method = Method::automatic;
  double rtol = 0.0;      // by default 1e-9, or 1e-6 on a spline mesh
  double atol = 0.0;      // by default rtol / 100, and less while all states are under one
  double max_step = 0.0;  // by default the widest gap between outputs if the rates use t
  long max_steps = 0;     // by default a million, beyond those that outputs and breakpoints force
  double max_work = INFINITY;  // see Executor::charge()
  // How many times looser sensitivities are controlled than states; infinity for not at all.
  double sensitivity_slack = 1.0;
  std::vector<double> state_scale;  // empty, or a factor on atol per declared state
  // If positive, the solution lists the jumps of resets, up to this long after the last time.
  double jumps_ahead = 0.0;
  int elements = 0;  // of the Banks-Kappel spline approximation; zero solves the model itself
};

// As in deSolve, an output at the time of an event shows the state before it, at the start too.
struct Event {
  int state = 0;
  double time = 0.0;
  double value = 0.0;
  enum class Method { add, multiply, replace };
  Method method = Method::add;
  // If positive, `value` is added at an even rate over this long. What falls before t0 is left out.
  double duration = 0.0;
  bool is_sampled_after = false;
  double lead = 0.0;  // by how much lead_events() has moved it
};

// Moves the events that rows at their time are to show a hair earlier, among times of about this
// `size`. Returns the start, which moves with any that were at `t0`.
double lead_events(std::vector<Event>& events, double t0, double size);

// Replaces the initial values and history of all states, integrals included. It has no
// sensitivities, and is never asked for an accumulator.
class Past {
 public:
  virtual ~Past() = default;
  virtual double value(int state, double time) const = 0;
};

// The intervals of an output's increments. Each runs from the last mark before its time, or from
// the start. With a width it is that long instead, but begins no earlier than the first mark.
struct Intervals {
  // Minus infinity stands for the start.
  double start_of(double time) const {
    if (width > 0.0) return std::max(time - width, marks.front());
    const auto next = std::lower_bound(marks.begin(), marks.end(), time);
    return next == marks.begin() ? -INFINITY : *(next - 1);
  }

  std::vector<double> marks;  // ascending
  double width = 0.0;
};

// Per output. With no entries, every time is a mark.
using Marks = std::vector<Intervals>;

struct SolveRequest {
  double t0 = 0.0;
  std::vector<double> times;  // ascending, distinct, and none before t0
  std::vector<Event> events;  // ascending; those outside the span are ignored
  const Past* past = nullptr;
  Marks marks{};
};

// Throws Failure unless it is as described there.
void check_request(const SolveRequest& request, int n_states);

// A reason to distrust a solution. In R it becomes a warning of class "lagfit_warning_<kind>".
struct Doubt {
  std::string kind;  // empty if there is none
  std::string message;
};

// What a reset adds to the outputs. The sensitivities are those at its moving time.
struct OutputJump {
  double time;
  std::vector<double> speed;  // the gradient of that time
  std::vector<double> values;
  Table sensitivities;  // a row per output
};

struct Solution {
  std::vector<double> values;         // [time * n_outputs + output]
  std::vector<double> sensitivities;  // [(time * n_outputs + output) * n_free + k]
  std::vector<OutputJump> jumps;
  std::string failure;  // empty on success, or else a sentence for the user
  Doubt doubt;
  long steps = 0;        // accepted
  long stiff_steps = 0;  // those of them that the stiff method took
  long rejected_steps = 0;
  double work = 0.0;
  double spacing = 0.0;  // the length of an element of the spline solver, if it used any
};

}  // namespace lagfit

#endif
