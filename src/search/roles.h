// What the form of the equations says about each free value.
#ifndef LAGFIT_SEARCH_ROLES_H
#define LAGFIT_SEARCH_ROLES_H

#include <vector>

#include "problem/problem.h"

namespace lagfit {

class Roles {
 public:
  // The problem must outlive this.
  explicit Roles(const Problem& problem);

  // Whether its sign says nothing about the kind of model: it is a logarithm, a logit, a phase or
  // the amplitude of a wave.
  bool may_be_negative(int k) const { return is_signed_[k] != 0; }
  // Whether only a formula of `sd` uses it.
  bool is_noise(int k) const { return is_noise_[k] != 0; }
  // The least change in it that leaves the model as it is at theta, or zero if there is none.
  double period(int k, const std::vector<double>& theta) const;
  // Whether the model is the same at both points, as far as one state and time show.
  bool is_same_model(const std::vector<double>& theta, const std::vector<double>& other) const;

 private:
  const Problem& problem_;
  std::vector<NodeId> roots_;  // all that the likelihood reads
  std::vector<char> is_signed_, is_noise_;
  // Per free value: the changes that take a repeating function of it once round.
  std::vector<Program> turns_;
};

}  // namespace lagfit

#endif
