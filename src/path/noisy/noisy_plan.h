// A model whose equations have white noise, compiled once per problem.
//
// A state's coordinate z is its logarithm if its noise is proportional, and otherwise the state
// itself. It follows dz = g dt + s dW, where s is the state's level of noise and may be zero.
#ifndef LAGFIT_PATH_NOISY_NOISY_PLAN_H
#define LAGFIT_PATH_NOISY_NOISY_PLAN_H

#include <cstdint>
#include <vector>

#include "problem/problem.h"
#include "solve/time_switches.h"

namespace lagfit {

enum class Disturbance : std::uint8_t { none, additive, proportional };

struct ProcessOptions {
  std::vector<Disturbance> noise;  // per declared state
  double spacing = 1.0;            // a typical time between observations
  double step = 1.0;               // the longest of the coarsest grid
};

// Expressions of the states on their natural scales, and after them their slopes in the states.
struct SlopedFormulas {
  struct Slope {
    int root;
    int variable;  // a place in `variables`
    int output;
  };
  SlopedFormulas(const System& system, const std::vector<NodeId>& roots);

  std::vector<int> variables;  // all of the system's that they read
  std::vector<Slope> slopes;
  Program program;
};

struct NoisyPlan {
  // The problem must outlive this.
  NoisyPlan(const Problem& problem, ProcessOptions options);

  int n_states() const { return problem.system.n_states(); }
  bool is_noisy(int state) const { return options.noise[state] != Disturbance::none; }
  bool is_logged(int state) const { return options.noise[state] == Disturbance::proportional; }
  // Whether its past is given: by the user, or as zero for an integral.
  bool has_history(int state) const {
    return state >= problem.system.n_declared || problem.system.layout.has_history[state];
  }
  // An unknown past is a random walk backwards from the start, so without noise it is constant.
  bool has_walk(int state) const { return is_noisy(state) && !has_history(state); }

  const Problem& problem;
  ProcessOptions options;  // with an entry for each integral too
  std::vector<int> noisy;  // states
  // Per state: its initial value is estimated. The noise then has acted on it for one spacing, or
  // the likelihood would rise without end as the first observation was matched exactly.
  std::vector<bool> has_loose_start;
  SlopedFormulas rates;
  std::vector<SlopedFormulas> outputs;  // for each of the system's
  Program delays;
  TimeSwitches switches;
};

}  // namespace lagfit

#endif
