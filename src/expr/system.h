// A model in the one form that every solver and estimator works on.
#ifndef LAGFIT_EXPR_SYSTEM_H
#define LAGFIT_EXPR_SYSTEM_H

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "expr/kernel_spec.h"
#include "expr/program.h"
#include "spline/signal.h"

namespace lagfit {

// One row of the table that de_model() writes. `op` is the name of an operation, or "number",
// "parameter", "state" (with `value` the number or index), "time", "lag", "integral",
// "increment", "running_max", "distributed_lag", "gamma_kernel" or "value_at". A row "initial" or
// "history" gives the state `value` the formula in its argument. A row "reset" gives it its first
// argument when the second becomes true. Any third is a row "timing" of its delay and any priority,
// whose `value` is four times the number of its event, plus two if it is early and one unless it is
// persistent. A row "steady" gives a state the value that it settles from, "settled" reads where it
// ends, and "steady_parameter" and "steady_time" give a parameter or t a value meanwhile, unless
// there is a "steady_clock". Where the argument of "rest" is true, every time shows the final rest.
// A row "recurrent" makes the state `value` a Recurrence, equal to its argument.
struct ModelRow {
  bool is_integral() const { return op == "integral" || op == "increment"; }
  bool has_own_state() const { return is_integral() || op == "running_max"; }

  std::string op;
  std::array<int, 3> args;  // earlier rows, or -1
  double value;
};

struct Model {
  std::vector<ModelRow> rows;
  std::vector<int> rates;       // the row of each state's derivative
  std::vector<int> quantities;  // the row of each named quantity
  bool has(const std::string& op) const;
  // Per state: the row of its formula for "initial", "history" or "steady", or -1.
  std::vector<int> formulas(const std::string& op) const;
  std::vector<std::string> state_names;
  std::vector<std::string> parameter_names;
};

// Where each of the model's unknowns is found in one flat vector of values.
struct Layout {
  int n_values = 0;
  std::vector<Signal> parameters;
  std::vector<int> initial;       // per declared state
  std::vector<Signal> history;    // per declared state; the initial value when none was given
  std::vector<bool> has_history;  // per declared state
  std::vector<bool> is_density;   // per parameter; its signal's times are then ages
  // In a model with initial() or history(): the positions of the start time, and of the initial
  // values that come from formulas. System::set_start() fills them in.
  int start = -1;
  std::vector<int> derived;
};

constexpr int kNoDelay = -1;

// A leaf that changes with time, read at t minus a delay.
struct Variable {
  // `marked` is an integral where the interval of an increment began. `inflow` is the rate of the
  // infusions into a state, which only splines read as a variable. So it is with the length of
  // a delay that varies, as an `anchor`, and with the first or second `derivative` in time.
  enum class Kind { state, input, time, distributed, marked, inflow, anchor };
  Kind kind;
  int index;  // of the state, the parameter that is a function of time, or the distributed lag
  int delay;  // index into System::delays, or kNoDelay
  int derivative = 0;
};

// A kernel applied to the past of a state. Any other expression is given a state of its own, an
// accumulator, whose rate it is; the kernel then applies to that state's slope.
struct DistributedLag {
  KernelSpec kernel;
  int state;
  bool accumulates;
  std::vector<int> inner;  // the distributed lags in its expression, which all come earlier
};

struct Reset {
  int state;
  NodeId value, condition, delay, priority;  // the last is minus infinity if there is none
  int event = 0;              // positive for the resets of one event of SBML, which act as one
  bool is_early = false;      // its value is taken when the condition turns true
  bool is_persistent = true;  // or else it is called off if the condition turns false
};

// A state with no rate, which holds the largest that `value` was at the start or at a peak since.
struct HighWater {
  int state;
  NodeId value;
};

// A quantity that reads its own past. It has a declared state with no rate, which only holds its
// history. From the start on, it is its formula wherever it is read with no delay. At a delay it is
// the slope of its `carrier`, an accumulator that it has if it is ever read so.
struct Recurrence {
  bool is_recurrent = false;
  int carrier = -1;
};

// Quadrature points per kernel that give solutions to about 1e-3 under a gamma kernel whose shape
// is 0.5 or more, and to 3e-3 if the history has a jump. A piecewise-linear kernel does better.
constexpr int kKernelPoints = 12;

// Lags are pushed down to the leaves, so lag(f(x, t), tau) is f(x(t - tau), t - tau), and nested
// lags add. A lag of a state with history() chooses between that formula and the state. Each
// integral(), increment() and running_max() is a further state, with a history of zero; one
// inside another comes first. A model with no state at all gets an idle one. Accumulators follow.
//
// A delay that varies reads only variables whose own delays come before it. Time at such a delay is
// no leaf, but t minus the delay.
struct System {
  // With `kernel_points` of zero, distributed lags are exact, and only Solver can read them. With
  // three or more, each becomes a weighted sum of about that many discrete lags (see
  // kernel_quadrature.h), and the system has no distributed leaves and no accumulators.
  System(const Model& model, Layout values_layout, int kernel_points = 0);

  int n_states() const { return static_cast<int>(rates.size()); }
  int n_variables() const { return static_cast<int>(variables.size()); }
  int n_delays() const { return static_cast<int>(delays.size()); }

  // Completes the values of a solution that starts at t0.
  void set_start(double t0, double* values) const;
  bool has_increment(int output) const;
  // Whether states are set at times that depend on the solution. Only Solver can do that.
  bool sets_states() const { return !resets.empty() || !maxima.empty() || !rest.outputs.empty(); }
  bool has_events() const;
  bool has_recurrence() const;
  bool is_recurrent(int state) const {
    return state < n_declared && recurrences[state].is_recurrent;
  }
  // Of the state that a variable reads at a delay, or else -1.
  int carrier_of(const Variable& variable) const {
    const bool is_lagged = variable.kind == Variable::Kind::state && variable.delay != kNoDelay;
    return is_lagged && variable.index < n_declared ? recurrences[variable.index].carrier : -1;
  }
  bool is_shown_at_rest(const double* values) const;
  bool varies(int delay) const { return delay >= 0 && graph[delays[delay]].varies; }
  // The delays, with zero for each that varies.
  std::vector<NodeId> constant_delays() const;
  // All that steers the solution as it goes: the rates, the delays that vary, the conditions of
  // resets, and what has a running maximum.
  std::vector<NodeId> drivers() const;

  Graph graph;  // a parameter leaf's index is a position in the vector of values
  Layout layout;
  int n_declared;                        // states declared with d(); integrals follow them
  std::vector<std::string> state_names;  // integrals included
  std::vector<Variable> variables;       // begins with every state, undelayed and in order
  std::vector<NodeId> rates;             // the derivative of each state
  std::vector<NodeId> initial;           // per declared state: an expression of parameters
  Program start;                         // those expressions, if the layout has a start
  Program rest;                          // the argument of any row "rest"
  std::vector<NodeId> outputs;           // the declared states, then the named quantities
  std::vector<NodeId> delays;            // distinct expressions
  std::vector<int> varying_delays;       // those that are not of parameters alone, ascending
  std::vector<Reset> resets;
  std::vector<HighWater> maxima;
  std::vector<std::string> delay_names;  // how messages refer to each delay
  std::vector<DistributedLag> distributed;
  std::vector<Recurrence> recurrences;  // per declared state
  // The rates, without accumulators, and the outputs for a path that holds each recurrence itself,
  // as splines do. It is read there like any state, and has its formula in place of a rate.
  std::vector<NodeId> held_rates, held_outputs;
  int n_accumulators = 0;
  // In a model with steady(): the equations that settle before the start, and the initial values,
  // in which a state's leaf is its value at rest. `initial` then has zero for those leaves.
  std::shared_ptr<const System> settling;
  std::vector<NodeId> departure;
  std::vector<int> steady;  // in `settling`: the states that must come to rest
};

// Fills in a system that has only its layout and its declared states. It is in lowering.cpp.
void lower_model(const Model& model, int kernel_points, System& system);
// The same for a model with steady(). It is in settling.cpp.
void lower_steady_model(const Model& model, int kernel_points, System& system);

}  // namespace lagfit

#endif
