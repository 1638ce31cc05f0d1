// Looks for the best optimum of an estimator, and for any that rival it, within a budget of work.
#ifndef LAGFIT_SEARCH_SEARCH_H
#define LAGFIT_SEARCH_SEARCH_H

#include <memory>
#include <utility>
#include <vector>

#include "search/exploration.h"

namespace lagfit {

class Search : public Estimator {
 public:
  Search(const Problem& problem, std::unique_ptr<Estimator> estimator, SearchOptions options)
      : problem_(problem), estimator_(std::move(estimator)), options_(std::move(options)) {}

  Estimate fit(const Task& task, const Executor& executor) const override;
  std::vector<Curves> trace(const Task& fitted, const CurveRequest& request,
                            const Executor& executor) const override {
    return estimator_->trace(fitted, request, executor);
  }

 private:
  double allowance() const;
  Estimate find_best(const Task& task, const Executor& executor) const;
  Optima finish(const Task& task, const Optima& rough, const Executor& executor) const;

  const Problem& problem_;
  std::unique_ptr<Estimator> estimator_;
  SearchOptions options_;
};

}  // namespace lagfit

#endif
