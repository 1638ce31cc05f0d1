// All that stays the same between a fit and its bootstrap replicates.
#ifndef LAGFIT_PROBLEM_PROBLEM_H
#define LAGFIT_PROBLEM_PROBLEM_H

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "expr/system.h"
#include "problem/parameter_space.h"
#include "problem/unit.h"
#include "solve/solver.h"

namespace lagfit {

// `index` is a position in theta, a state, or a grouping, in which `member` is a term. The
// prior of a sigma is in its NoiseSpec.
struct Prior {
  enum class Target : std::uint8_t { unknown, level, deviation };
  Target target;
  int index, member;
  PriorDensity density;
};

struct Problem {
  int n_units() const { return length(units); }
  int n_observations() const { return length(variable); }
  int n_variables() const { return length(outputs); }
  // The first variable that is this state itself, or -1 if the state is not observed directly.
  int variable_of(int state) const {
    const auto found = std::find(outputs.begin(), outputs.end(), state);
    return found == outputs.end() ? -1 : static_cast<int>(found - outputs.begin());
  }
  // The outputs that are formulas of a standard deviation, in the order of their variables.
  std::vector<int> sd_outputs() const {
    std::vector<int> result;
    for (const NoiseSpec& spec : space.noise) {
      if (spec.has_formula()) result.push_back(spec.sd_output);
    }
    return result;
  }
  // What a path must give for a prediction: the observed outputs, and then those.
  std::vector<int> predicted_outputs() const {
    std::vector<int> result = sd_outputs();
    result.insert(result.begin(), outputs.begin(), outputs.end());
    return result;
  }
  NoiseModel noise(const std::vector<double>& y) const {
    return {space.noise, variable, recording, y};
  }
  const System& solved_system() const { return exact ? *exact : system; }
  // What continues a spline. In a sum of discrete lags a recurrence would bring back too many
  // kinks.
  const System& spline_system() const { return system.has_recurrence() ? solved_system() : system; }
  // Every value of the model in one unit. Any `shift` moves each free one on its link's scale.
  std::vector<double> values(const std::vector<double>& theta, int unit,
                             const double* shift = nullptr) const {
    std::vector<double> result = *units[unit].known;
    space.fill(theta, unit, result);
    for (int k = 0; shift != nullptr && k < space.n_free(); ++k) {
      double& value = result[space.free[k].value];
      value = space.free[k].link.moved(value, shift[k]);
    }
    system.set_start(units[unit].t0, result.data());
    return result;
  }

  System system;                  // with each distributed lag as a sum of discrete ones
  std::optional<System> exact{};  // where there are any: the form in which only Solver reads them
  ParameterSpace space{};         // with no constraints yet: each task adds its own
  std::vector<Unit> units{};
  std::vector<int> outputs{};   // per variable: the index into system.outputs that it observes
  std::vector<int> variable{};  // per observation
  Recording recording{};
  std::vector<double> sketch{};  // per observation: the first data, if a delay depends on a state
  std::vector<double> state_sizes{};  // per state, by dimensional analysis; or empty
  Table roughness{};  // half the squares of its rows times the shared unknowns add to the objective
  std::vector<double> bend_targets{};  // per row: what is taken off that product, in a bootstrap
  std::vector<Prior> priors{};
  bool maximises = false;  // even a plain fit does, where a `power` would have it reweight
};

}  // namespace lagfit

#endif
