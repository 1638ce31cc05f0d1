// The coordinates in which a fit moves: the shared unknowns, then the spreads, then each unit's own
// unknowns, with their bounds and equalities.
//
// Sigmas and shapes are in logarithms. Beside noise in the equations a sigma may be zero, as a
// level may, so both are squares. A standard deviation of random effects is e sinh(x), for the
// error e of a group's own estimate. The likelihood is then near a parabola both at zero and far
// from it, and smooth through zero. A partial correlation is the sine of an angle.
#ifndef LAGFIT_PROBLEM_CHART_H
#define LAGFIT_PROBLEM_CHART_H

#include <cstdint>
#include <optional>
#include <vector>

#include "problem/problem.h"

namespace lagfit {

// Beside noise in the equations, a sigma of this share of the data's spread stands for zero.
constexpr double kNoisyFloor = 1e-5;

struct Spread {
  enum class Kind : std::uint8_t { level, scale, shape, deviation, angle };

  double value(double x) const;  // a standard deviation, a shape or a partial correlation
  double slope(double x) const;  // of that
  double coordinate(double value) const;

  Kind kind;
  int index;  // the state, the variable, or the block of effects
  bool is_squared = false;
  double size = 0.0;  // a typical square, or e
  std::optional<PriorDensity> prior{};
};

// A slope in a covariate far from zero correlates all but perfectly with its intercept. So where
// they may correlate, the chart has the intercept at the covariate's mean, unless a prior or a
// profile names their spreads.
struct Centring {
  int intercept, slope;  // terms
  double mean;
};
std::vector<Centring> list_centrings(const Problem& problem, const ParameterSpace& space,
                                     int level);
// Turns a grouping's factor into that of the centred effects, or with a `sign` of -1 back.
void centre_factor(const std::vector<Centring>& centrings, double sign, int n_terms,
                   double* factor);

class Chart {
 public:
  // Of the unknowns alone. The problem must outlive this.
  Chart(const Problem& problem, const ParameterSpace& space);

  // These add coordinates, in this order. `levels` are as in UnitDensity::Traits, and `errors` has
  // e for each grouping and term.
  void add_noise(const NoiseModel& noise, const std::vector<double>& levels);
  void add_effects(const Table& errors);
  // Leaves the own unknowns to whoever finds the random effects.
  void drop_own();

  // In which a spread of the noise is one more free value, unless the own unknowns are dropped.
  const ParameterSpace& space() const { return space_; }
  int n_shared() const { return n_shared_; }
  int n_spreads() const { return length(spreads_); }
  int n_noise() const { return n_noise_; }  // the first so many spreads are the noise's
  const Spread& spread(int a) const { return spreads_[a]; }
  const Constraints& bounds() const { return bounds_; }  // of the spreads

  // A point's coordinates, with the spreads within their bounds. Without random effects among the
  // spreads, any tail of theta follows them.
  std::vector<double> read(const std::vector<double>& theta, const NoiseState& noise) const;
  void write_unknowns(const std::vector<double>& x, std::vector<double>& theta) const;
  std::vector<double> spreads_of(const std::vector<double>& x) const {
    return {x.begin() + n_shared_, x.begin() + n_shared_ + n_spreads()};
  }
  // The rest take the spreads' coordinates alone.
  double read_noise(int a, const NoiseState& noise) const;
  void write_noise(int a, double x, NoiseState& noise) const;
  void write_noise(const double* x, NoiseState& noise) const;
  void write_factors(const double* x, std::vector<double>& theta) const;

  // Adds the derivatives of spread_penalty() to equations in all the coordinates.
  void add_priors(const double* x, NormalEquations& equations) const;
  // Minus the logarithm of the Jacobian of the standard deviations and partial correlations. Its
  // derivatives are added to `gradient`.
  double jacobian_loss(const double* x, double* gradient) const;

  // The gradient vanishes at a variance of zero and at a correlation of one, whether or not they
  // are best. This moves x clear of such edges, and says whether it was near any.
  bool lift(std::vector<double>& x) const;
  // The edge that spread `a` is near, or else its own value.
  double nearest_edge(int a, double x) const;
  // The bounds of all coordinates within which no two points give the same covariance.
  Constraints one_sided_bounds() const;

 private:
  struct Block {
    int level, first;  // that is its first spread. Each member has its deviation, then its angles.
    std::vector<int> members;
  };

  void add(Spread spread, double lower, double upper);
  void add_noise_spread(const Spread& spread, int level, double lower, double upper);
  void add_block(int level, std::vector<int> members, const double* errors);
  void widen(int first);
  void read_block(const Block& block, const double* factor, double* x) const;
  std::optional<PriorDensity> find_prior(Prior::Target target, int index, int member) const;

  const Problem* problem_;
  ParameterSpace space_;
  int n_shared_, n_unknowns_, n_noise_ = 0;
  std::vector<Spread> spreads_;
  Constraints bounds_;
  std::vector<Block> blocks_;
  std::vector<std::vector<Centring>> centrings_;  // per grouping
};

}  // namespace lagfit

#endif
