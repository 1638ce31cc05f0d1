// The first part of a search: rough fits from ever more costly kinds of start, until the best of
// them is beyond doubt or the budget is spent.
#ifndef LAGFIT_SEARCH_EXPLORATION_H
#define LAGFIT_SEARCH_EXPLORATION_H

#include <cstdint>
#include <functional>
#include <vector>

#include "core/budget.h"
#include "path/profiling/profiling_options.h"
#include "search/optima.h"

namespace lagfit {

struct SearchOptions {
  enum class Target : std::uint8_t {
    solution,
    noisy_path,
    profiling,
    two_step
  };  // the estimator's kind

  // The estimator chooses its own penalty weight, which is part of the search and of its budget.
  bool chooses_weight() const { return target == Target::profiling && splines.is_default(); }

  Target target = Target::solution;
  bool is_on = true;         // otherwise only the task's own start is fitted
  int restarts = 0;          // see kPersistence
  double budget = 1.0;       // times the default
  ProfilingOptions splines;  // the estimator's, or those of the rough fits that help it
};

class Exploration {
 public:
  // All must outlive this.
  Exploration(const Problem& problem, const Estimator& estimator, const SearchOptions& options,
              const SearchTask& task, const Budget& budget);

  const Optima& found() const { return found_; }
  // It needs a fit.
  SearchSummary summary() const;

 private:
  using Starts = std::vector<std::vector<double>>;
  using Sketcher = std::function<Candidate(int, const Executor&)>;

  void explore_solutions();
  void explore_splines();

  void sketch_own_start();
  void sketch_leads(const Starts& leads);
  void sketch_scattered(int end);
  void sketch_through_splines(Starts starts);
  void sketch_beside_best();
  void sketch_reflections();
  void sketch_exchanges();
  void sketch_all(const Starts& starts);
  // Makes rough fits number `first` to `end`, each with at most `share` of the budget: in waves
  // until the best is confirmed, returning where it stopped, or all at once.
  int sketch(Optima& optima, int first, int end, double share, const Sketcher& make);
  void sketch_wave(Optima& optima, int first, int end, double share, const Sketcher& make);
  Sketcher from(std::function<std::vector<double>(int)> start) const;
  Starts find_leads();
  Candidate sketch_from(const Estimator& estimator, std::vector<double> start,
                        const Executor& executor, const Estimate* guide = nullptr) const;

  bool has_pattern(const Estimate& fit) const;
  bool is_flat(const Estimate& fit) const;
  bool is_conclusive() const;
  bool is_confirmed(const Optima& optima) const;
  bool needs_splines() const;

  const Problem& problem_;
  const Estimator& estimator_;
  const SearchOptions& options_;
  const SearchTask& task_;
  const Budget& budget_;
  NoiseModel data_;
  Optima found_;
  int scattered_ = 0;
  bool ran_out_ = false;
  double own_ = -INFINITY;  // the log-likelihood from the task's own start
};

}  // namespace lagfit

#endif
