// Finds every time at which one switch of time alone changes.
#ifndef LAGFIT_SOLVE_GUARD_SEARCH_H
#define LAGFIT_SOLVE_GUARD_SEARCH_H

#include <vector>

#include "solve/delays.h"
#include "solve/time_guard.h"

namespace lagfit {

// The span is cut into stretches on which the guard is monotone: at the breakpoints of what is
// inside it and, if it is curved, at its extrema. Bisection then finds each change to the last
// bit, so a pulse is found however narrow it is.
class GuardSearch {
 public:
  GuardSearch(const System& system, const TimeGuard& guard, const std::vector<int>& column,
              int n_free, const double* values, const BoundDelays& delays);

  // `points` holds the ascending breakpoints of the inputs and earlier switches, and is added to.
  void add_roots(double from, double to, std::vector<Breakpoint>& points);

 private:
  struct Sample {
    double time, value, slope, level;
  };

  Sample sample(double time);
  template <class Same>
  void bisect(Sample& left, Sample& right, Same same);
  void search_curved(Sample left, const Sample& end);
  void search_with_extremum(const Sample& left, const Sample& right);
  void search_monotone(Sample left, const Sample& end);
  std::vector<double> root_gradient(double time);

  const System& system_;
  const TimeGuard& guard_;
  const std::vector<int>& column_;
  int n_free_;
  const double* values_;
  const BoundDelays& delays_;
  FormulaEvaluator evaluator_;
  std::vector<double> slopes_;  // per variable
  std::vector<double> rows_;
  std::vector<Breakpoint>* points_ = nullptr;
  double span_ = 0.0;
  double scan_step_ = 0.0;
  long samples_ = 0;
};

}  // namespace lagfit

#endif
