// Looks for the best optimum of an estimator and for any that rival it, and checks it, within a
// budget of work.
#ifndef LAGFIT_SEARCH_SEARCH_H
#define LAGFIT_SEARCH_SEARCH_H

#include <functional>
#include <memory>
#include <vector>

#include "search/examination.h"
#include "search/exploration.h"

namespace lagfit {

struct Method {
  // For the problem, or for one that a search derives from it. That must outlive the estimator.
  std::function<std::unique_ptr<Estimator>(const Problem&)> make;
  SearchOptions search;
  std::unique_ptr<Estimator> estimator{};  // for the problem itself
};

struct Rival {
  std::vector<double> theta;
  double gain;  // its log-likelihood, less that of the best
  bool changes_sign;
};

struct SearchResult {
  Estimate best;
  ExplorationSummary search{};
  std::vector<Rival> rivals{};  // other optima that fit about as well, or better
  Findings findings{};
  bool is_beaten = false;               // a check came upon a likelier fit, which was not followed
  std::vector<bool> may_be_negative{};  // per free value
  double work = 0.0;
};

// A warm task is only refitted.
SearchResult search(const Problem& problem, const Method& method, const SearchTask& task,
                    const Executor& executor);

}  // namespace lagfit

#endif
