// Makes one candidate of a search, under the rules that all of them obey.
//
// Signs carry meaning: a negative rate or volume is another model. So a value keeps the sign of its
// start, and crosses zero only if the fit comes to rest against it. A value that the model repeats
// in is moved to its alias nearest to the start, and one that has run away is called back.
#ifndef LAGFIT_SEARCH_FITTER_H
#define LAGFIT_SEARCH_FITTER_H

#include <optional>
#include <vector>

#include "infer/trajectory.h"
#include "search/options.h"
#include "search/roles.h"
#include "search/search_task.h"

namespace lagfit {

class Fitter {
 public:
  // All must outlive this.
  Fitter(const Problem& problem, const Estimator& estimator, const SearchOptions& options,
         const Roles& roles, const SearchTask& task);

  // As those of Estimator.
  Candidate sketch(std::vector<double> start, const Guidance& guidance,
                   const Executor& executor) const;
  Candidate finish(const Candidate& sketch, const Executor& executor) const;
  // The start with its other values fitted, while those that differ from `before` stay.
  std::vector<double> adapt(const std::vector<double>& start, const std::vector<double>& before,
                            const Executor& executor) const;
  // Finishes a refit that set out from a candidate.
  Candidate finish_refit(Estimate refit, const Candidate& from, const Executor& executor) const;

  // Theta with each value at zero that has another sign than it should.
  std::vector<double> within_signs(std::vector<double> theta) const;

 private:
  // The task from `start`, in which each value that has its sign there and at `now` keeps it.
  Task keeping_signs(const std::vector<double>& start, const std::vector<double>& now) const;
  // Frees the values that rest against zero. False if there are none.
  bool release(const Estimate& fit, Task& task) const;
  void note_signs(Candidate& fit) const;
  void appraise(Candidate& fit, const Executor& executor) const;

  const Problem& problem_;
  const Estimator& estimator_;
  const Roles& roles_;
  const SearchTask& task_;
  std::vector<int> signs_;              // per shared unknown, or zero if it may take either
  std::optional<Trajectory> constant_;  // for a history that is unknown
};

}  // namespace lagfit

#endif
