// What is unknown: how it gives each unit's model values, and where it may lie.
#ifndef LAGFIT_PROBLEM_PARAMETER_SPACE_H
#define LAGFIT_PROBLEM_PARAMETER_SPACE_H

#include <memory>
#include <optional>
#include <vector>

#include "noise/noise_model.h"
#include "optim/levenberg_marquardt.h"
#include "problem/link.h"
#include "problem/random_effects.h"

namespace lagfit {

constexpr const char* kOutOfBounds = "A unit's value of a parameter is outside its bounds.";

struct Anchor;
struct Tether;

// One model value that is estimated. Through its link it is a row of the design times its unknowns,
// plus any offset.
struct FreeValue {
  int size() const { return design->columns(); }
  const double* row(int unit) const { return (*design)[unit]; }
  double offset(int unit) const { return offsets ? (*offsets)[unit] : 0.0; }

  int value;  // its position among the model's values
  bool own;   // each unit has its own, rather than a function of shared unknowns
  int first;  // among the shared unknowns, or among one unit's own
  Link link;
  double least, most;                   // where bounds on theta cannot say so, as with effects
  std::shared_ptr<const Table> design;  // a row per unit; a column of ones if there are no effects
  std::shared_ptr<const std::vector<double>> offsets{};  // per unit, or null
  bool has_prior = false;
};

// A point of the space is theta and a NoiseState. Theta holds the shared unknowns, then each unit's
// own, and then perhaps the tail of RandomEffects, without which they are all zero. "Local"
// derivatives are with respect to one unit's free values, in the order of `free`.
// A copy is cheap. Each task has one, in which it may narrow the constraints and hold or drop what
// follows them below. The density reads the rest from the problem's.
struct ParameterSpace {
  int n_free() const { return length(free); }
  int size() const { return n_shared + n_own * n_units; }
  std::vector<int> free_values() const;
  // The position in theta of the first unknown behind free value k.
  int position(int k, int unit) const;
  // The free value behind the unknown at a position.
  int source(int position) const;

  // Free value k in one unit before any random effect: on its link's scale, and on its own.
  double linear(const std::vector<double>& theta, int k, int unit) const;
  double value(const std::vector<double>& theta, int k, int unit) const;
  // Whether those are within their bounds, which random effects do not heed.
  bool allows(const std::vector<double>& theta, int unit) const;
  // With the random effects: all of a unit's on their links' scales, and put among its `values`.
  std::vector<double> links(const std::vector<double>& theta, int unit) const;
  void fill(const std::vector<double>& theta, int unit, std::vector<double>& values) const;
  // The chain rule: local derivatives as derivatives in the shared unknowns and then the unit's
  // own, n_shared + n_own of them.
  void chain(const std::vector<double>& values, int unit, const double* local,
             double* result) const;
  // Adds one unit's local gradient and Gauss-Newton matrix.
  void add_unit(const std::vector<double>& values, int unit, const double* gradient,
                const Table& matrix, NormalEquations& equations) const;

  // Whether free value k is an unknown by itself in each unit, with no bound, equality or prior.
  bool is_unconstrained(int k) const;
  // With further unknowns after the shared ones, which have only these bounds.
  ParameterSpace with_more_shared(const Constraints& bounds) const;
  std::vector<Group> groups() const;
  // Moves theta to a minimum of the objective within the space.
  OptimizerSummary minimize(Objective& objective, std::vector<double>& theta,
                            const OptimizerOptions& options, const Executor& executor) const;

  std::vector<FreeValue> free;
  int n_shared = 0, n_own = 0, n_units = 1;
  Constraints constraints;
  bool clamps = false;           // a value beyond its bound is taken at it, as in a new unit
  std::vector<NoiseSpec> noise;  // per variable: which sigmas and shapes are unknown
  bool holds_noise = false;      // they keep the values that they start with
  // Null, unless a function of the unknowns is being profiled.
  std::shared_ptr<const Tether> tether;
  std::shared_ptr<const Anchor> anchor;         // null but in a refit to pseudo-data
  std::shared_ptr<const RandomEffects> random;  // null if none are integrated out
  std::optional<HeldSpread> held_spread;

 private:
  bool is_tied(const FreeValue& value) const;
  std::vector<double> link_reach(const FreeValue& value) const;
};

}  // namespace lagfit

#endif
