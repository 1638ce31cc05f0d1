// The fits that a search has made, ranked by likelihood.
#ifndef LAGFIT_SEARCH_OPTIMA_H
#define LAGFIT_SEARCH_OPTIMA_H

#include <vector>

#include "search/starts.h"

namespace lagfit {

// The squared distance to theta in standard errors of `fit`.
double separation(const Estimate& fit, const std::vector<double>& theta);

// The log-likelihood by which fits are ranked, in which a gap that no plot would show is no gap.
double visible_likelihood(const Problem& problem, const Task& task, const Estimate& fit);

class Optima {
 public:
  // Both must outlive this.
  Optima(const Problem& problem, const SearchTask& task) : problem_(problem), task_(task) {}

  // A fit that could not be evaluated is dropped.
  void add(Candidate fit);
  bool empty() const { return ranked_.empty(); }
  // Whether there is a fit whose likelihood can be compared; see slackness().
  bool is_sound() const { return !empty() && ranked_.front().slackness == 0.0; }
  // Whether the rank of a rough fit says where it would end.
  bool can_judge(const Candidate& fit) const {
    return fit.summary.has_arrived() && slackness(fit) == 0.0;
  }
  int n_tried() const { return n_tried_; }
  int size() const { return length(ranked_); }

  // Needs a fit, as does arrivals(). Of those that tie with the likeliest, the best is the least
  // surprising.
  const Candidate& best() const { return best_from(leader(), {}); }
  // Whatever its signs.
  const Candidate& likeliest() const { return ranked_.front().fit; }
  // Whether the best one pays next to nothing for its history.
  bool has_plain_history() const;
  // The median over the fits that arrived, or infinity if none has.
  double typical_work() const;
  // If the best changes a sign, and may yet prove to be no optimum: the best that does not.
  const Candidate* fallback() const;
  // How many fits reached the best one's optimum, or another as high.
  int arrivals() const;
  // The log-likelihood that a fit needs to be a contender, or -Inf if there is none to go by.
  double bar() const;
  // The best, then each distinct optimum that is at most `margin` behind it.
  std::vector<const Candidate*> contenders(double margin) const;

 private:
  struct Entry {
    Candidate fit;
    double likelihood, merit, slackness;
    Surprise surprise;
  };
  double inflation(const Candidate& fit) const;
  double slackness(const Candidate& fit) const;
  // Whether there is an entry i, and it is at most `margin` behind the entry `leader`.
  bool is_within(int i, int leader, double margin) const;
  // The likeliest entry that the rule on signs allows.
  int leader() const;
  // The first optimum within `margin` of the entry `from` that changes no sign, or else that entry.
  int first_keeping_signs(int from, double margin) const;
  bool describes_data(const Entry& entry, const Entry& likelier) const;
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
