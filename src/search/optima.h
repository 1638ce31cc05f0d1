// The fits that a search has made, ranked by likelihood.
#ifndef LAGFIT_SEARCH_OPTIMA_H
#define LAGFIT_SEARCH_OPTIMA_H

#include <vector>

#include "search/starts.h"

namespace lagfit {

class Optima {
 public:
  // Both must outlive this.
  Optima(const Problem& problem, const SearchTask& task) : problem_(problem), task_(task) {}

  // A fit that could not be evaluated is dropped.
  void add(Candidate fit);
  bool empty() const { return ranked_.empty(); }
  // Whether there is a fit whose likelihood can be compared; see slackness().
  bool is_sound() const { return !empty() && ranked_.front().slackness == 0.0; }
  int n_tried() const { return n_tried_; }
  int size() const { return length(ranked_); }

  // Needs a fit, as does arrivals(). Of those that tie with the likeliest, the best is the least
  // surprising.
  const Candidate& best() const { return best_from(leader(), {}); }
  // If the best changes a sign, and may yet prove to be no optimum: the best that does not.
  const Candidate* fallback() const;
  // How many fits reached the best one's optimum, or another as high.
  int arrivals() const;
  // The log-likelihood that a fit needs to be a contender, or -Inf if there is none to go by.
  double bar() const;
  // The best, then each distinct optimum that is at most `margin` behind it, and the best
  // hollow one if that is.
  std::vector<const Candidate*> contenders(double margin) const;

 private:
  struct Entry {
    Candidate fit;
    double likelihood, merit, slackness;
    Surprise surprise;
  };
  double likelihood(const Candidate& fit) const;
  double inflation(const Candidate& fit) const;
  double slackness(const Candidate& fit) const;
  // Whether there is an entry i, and it is at most `margin` behind the entry `leader`.
  bool is_within(int i, int leader, double margin) const;
  // The likeliest entry, unless that has changed a sign and another has tied with it without.
  int leader() const;
  // The first optimum within `margin` that changes no sign, or else entry 0.
  int first_keeping_signs(double margin) const;
  // The best of the entries from `first` on that are distinct from all of `others`, as `first` is.
  const Candidate& best_from(int first, const std::vector<const Candidate*>& others) const;
  bool is_distinct(const Candidate& fit, const std::vector<const Candidate*>& others) const;

  const Problem& problem_;
  const SearchTask& task_;
  std::vector<Entry> ranked_;  // by falling merit
  int n_tried_ = 0;
  double inflation_ = 1.0;  // by which merits divide log-likelihoods
};

}  // namespace lagfit

#endif
