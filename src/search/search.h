// Looks for the best optimum of an estimator, and for any that rival it, within a budget of work.
#ifndef LAGFIT_SEARCH_SEARCH_H
#define LAGFIT_SEARCH_SEARCH_H

#include <utility>

#include "search/exploration.h"

namespace lagfit {

class Search {
 public:
  // The problem and the estimator must outlive this.
  Search(const Problem& problem, const Estimator& estimator, SearchOptions options)
      : problem_(problem), estimator_(estimator), options_(std::move(options)) {}

  // A warm task is only refitted.
  SearchResult fit(const SearchTask& task, const Executor& executor) const;

 private:
  Estimate complete(Task task, const Estimate& draft, const Executor& executor) const;
  double allowance() const;
  SearchResult find_best(const SearchTask& task, const Executor& executor) const;
  Optima finish(const SearchTask& task, const Optima& rough, const Executor& executor) const;

  const Problem& problem_;
  const Estimator& estimator_;
  SearchOptions options_;
};

}  // namespace lagfit

#endif
