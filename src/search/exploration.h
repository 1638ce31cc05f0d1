// The first part of a search: rough fits from ever more costly kinds of start, until the best of
// them is beyond doubt or the budget is spent.
#ifndef LAGFIT_SEARCH_EXPLORATION_H
#define LAGFIT_SEARCH_EXPLORATION_H

#include <functional>
#include <vector>

#include "core/budget.h"
#include "search/fitter.h"
#include "search/optima.h"

namespace lagfit {

struct ExplorationSummary {
  int starts = 1, arrivals = 1;  // fits that were made, and those that reached the best optimum
  bool has_moved = false;        // that is clearly another than the one from the task's own start
  bool ran_out = false;          // the budget ended it
};

class Exploration {
 public:
  // All must outlive this. If the task's leads are `enough`, it tries no other start, and
  // the signs of the first are settled.
  Exploration(const Problem& problem, const Estimator& estimator, const SearchOptions& options,
              const Roles& roles, const SearchTask& task, const Budget& budget,
              bool enough = false);

  const Optima& found() const { return found_; }
  // The rough fit from the task's own start. It counts as failed if none was made.
  const Candidate& own() const { return own_; }
  // It needs a fit.
  ExplorationSummary summary() const;
  // The best solution misses something in the data, and too few starts agree on it.
  bool may_be_out_of_phase() const;

 private:
  using Starts = std::vector<std::vector<double>>;
  using Starter = std::function<std::vector<double>(int, const Executor&)>;
  using Sketcher = std::function<Candidate(int, const Executor&)>;

  void explore_solutions();
  void explore_splines();

  void sketch_own_start();
  void sketch_leads(const Starts& leads);
  void sketch_scattered(int end);
  void sketch_through_splines(Starts starts);
  void sketch_beside_best();
  void sketch_shorter_delays();
  void sketch_reflections();
  void sketch_up_to_zero();
  void sketch_exchanges();
  void sketch_all(const Starts& starts);
  // Makes rough fits number `first` to `end`, each with at most `share` of the budget: in waves
  // until the best is confirmed, returning where it stopped, or all at once.
  int sketch(Optima& optima, int first, int end, double share, const Sketcher& make);
  void sketch_wave(Optima& optima, int first, int end, double share, const Sketcher& make);
  Sketcher from(Starter start) const;
  Starts find_leads();
  Candidate sketch_from(const Fitter& fitter, std::vector<double> start, const Executor& executor,
                        const Estimate* guide = nullptr) const;

  bool has_pattern(const Estimate& fit) const;
  bool is_flat(const Estimate& fit) const;
  bool is_conclusive() const;
  // Whether there is no sound fit, or the best may rank first only by freeing the splines.
  bool may_owe_to_history() const;
  bool is_dear() const;
  bool leaves_noise() const;
  bool is_as_expected() const;
  bool is_confirmed(const Optima& optima) const;
  bool needs_splines() const;

  const Problem& problem_;
  const SearchOptions& options_;
  const Roles& roles_;
  const SearchTask& task_;
  const Budget& budget_;
  const Fitter fitter_;
  NoiseModel data_;
  Optima found_;
  int scattered_ = 0;
  bool ran_out_ = false;
  Candidate own_;
};

}  // namespace lagfit

#endif
