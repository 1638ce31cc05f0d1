// The profiling criterion's expressions with their derivatives, compiled once per problem.
#ifndef LAGFIT_PATH_PROFILING_TERM_PLAN_H
#define LAGFIT_PATH_PROFILING_TERM_PLAN_H

#include <vector>

#include "expr/program.h"
#include "path/profiling/spline_fit.h"
#include "problem/predictor.h"
#include "solve/time_switches.h"

namespace lagfit {

constexpr int kAbsent = -1;
// In place of a delay: back to where the interval of an increment began.
constexpr int kToMark = -2;

// A state at one delay: a place where a term reads the splines.
struct Site {
  int state;
  int slot;              // index into TermGroup::delays
  int slope;             // the output that holds the term's derivative in it, or kAbsent
  bool is_rate = false;  // it reads the spline's slope in time
};

// A derivative needed only when theta moves: of a term (`target` 0) or of its slope at a site
// (`target` 1 + site), in a free value or in a variable.
struct Partial {
  int target;
  bool of_variable;
  int source;  // index of the free value, or into TermGroup::variables
  int output;
};

// One expression g of the splines. For a differential equation the term is g minus the slope of
// the spline at site 0. Integrals, which read all earlier coefficients, are the last sites.
struct Term {
  int index;  // of the state or observed variable
  bool is_equation;
  bool is_integrand = false;
  bool has_integral = false;
  int value;  // an output, as are the entries of `curvature`
  std::vector<Site> sites;
  std::vector<int> curvature;  // site by site, upper triangle filled; or kAbsent
  std::vector<Partial> partials;
};

// Terms that are evaluated at the same times.
struct TermGroup {
  struct Input {
    int index;  // into TermPlan::variables
    int slot;
  };
  std::vector<Term> terms;
  std::vector<int> delays;       // kNoDelay first
  std::vector<Input> variables;  // all that the terms read
  std::vector<int> open_delays;  // those that reach into an unknown history
  struct Anchor {
    int slot;
    int output;  // the length of the delay
  };
  std::vector<Anchor> anchors;  // one for each delay that varies, in their order
  Program inner, full;          // without and with the partials; outputs are numbered alike
};

// A delay d that varies moves the place at which a spline is read, with theta and perhaps with the
// coefficients. So each point is anchored at the length a that d has there now, and x(t - d) is
// written as x(t - a) + x'(t - a) (a - d) + x''(t - a) (a - d)^2 / 2. At a = d that has the same
// first and second derivatives, and reads the splines at places that stand still.
struct TermPlan {
  // Whether splines can represent the system's lags and resets.
  static bool suits(const System& system);

  // `log_scale` says which states' splines are for the logarithm. With `constant_history`, a state
  // with no history given has been constant, as in trajectory matching; otherwise its history is
  // unknown and an equation holds only from when it no longer reaches into it.
  TermPlan(const Problem& problem, std::vector<bool> log_scale, bool constant_history);

  // A group for each of some of system.outputs, on the natural scale.
  std::vector<TermGroup> compile_outputs(const std::vector<int>& outputs) const;

  const Problem& problem;
  std::vector<bool> log_scale;
  // The system's, with a marked integral as one at the delay kToMark, and then any inflows,
  // anchors and derivatives.
  std::vector<Variable> variables;
  std::vector<int> free_index;  // per model value: which free value it is, or kAbsent
  std::vector<TermGroup> equations;
  std::vector<TermGroup> observed;    // one per variable
  std::vector<TermGroup> sd;          // one per formula of a standard deviation
  std::vector<TermGroup> integrands;  // one per integral
  // Each delay or initial value, and then the local derivatives of each in turn.
  Program delays, initial;
  Program all_delays;                // their lengths from the system's variables, if any varies
  bool has_state_delay = false;      // that depends on a state or an integral
  std::vector<int> closed_delays;    // those that reach into a known history
  std::vector<int> feedback_delays;  // all at which the equations read a state
  TimeSwitches switches;
};

}  // namespace lagfit

#endif
