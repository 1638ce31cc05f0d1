// Judges fits from different starts: whether one looks like a local minimum, and which is best.
#ifndef LAGFIT_ESTIMATE_RANKING_H
#define LAGFIT_ESTIMATE_RANKING_H

#include <vector>

#include "estimate/problem.h"

namespace lagfit {

constexpr double kAboutAsWell = 3.0;  // in log-likelihood

// A local minimum leaves residuals that run in long stretches, or explains little.
bool looks_poor(const Problem& problem, const Task& task, const Estimate& fit);

// Ranks fits by log-likelihood, less Schwarz's price for what their splines take for themselves: a
// delay one period longer can fit as well, and frees the splines for longer. Where even the best
// leaves correlated residuals, there are fewer independent observations than there seem, and
// likelihoods count for less. A parameter that has changed sign since the start is suspect: in an
// oscillation that can mimic half a period's delay.
class Ranking {
 public:
  // `fits` must not be empty, and must stay as they are while this is in use.
  Ranking(const Problem& problem, const Task& task, const std::vector<Estimate>& fits);

  const Estimate& best() const { return *best_; }
  bool has_sound_fit() const { return merit(*best_).is_sound; }
  // A log-likelihood that cannot rival the best, with room to spare.
  double hopeless() const;
  // The other optima that fit about as well as the best.
  std::vector<std::vector<double>> rivals() const;

 private:
  // Profiling that stopped at a low weight, or whose splines all but interpolate, fits well for the
  // wrong reason. It is not sound, and ranks below all that are.
  struct Merit {
    bool is_sound;
    double score;
  };
  Merit merit(const Estimate& fit) const;
  // A hollow fit that the search came upon does not displace the user's own, nor one that leaves
  // no pattern in its residuals. If it fits better, it is a rival.
  bool is_set_aside(const Estimate& fit) const;
  bool is_users_own(const Estimate& fit) const { return !task_.is_guess && &fit == &fits_.front(); }
  bool beats_best(const Estimate& fit) const;

  const Problem& problem_;
  const Task& task_;
  const std::vector<Estimate>& fits_;
  double independent_share_;
  const Estimate* best_;
};

}  // namespace lagfit

#endif
