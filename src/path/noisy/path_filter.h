// Kalman's filter and smoother for the changes to a path, under equations linearised about it.
//
// The filter's state is a window of the recent nodes of each state, as far back as that is read. A
// step adds a node in time proportional to the window, and only an observation takes its square.
// No covariance is inverted, so a state may have no noise, and an observation no error. The
// smoother is that of Bryson and Frazier, as modified by Bierman (1977).
#ifndef LAGFIT_PATH_NOISY_PATH_FILTER_H
#define LAGFIT_PATH_NOISY_PATH_FILTER_H

#include <vector>

#include "path/noisy/grid_equations.h"

namespace lagfit {

class PathFilter {
 public:
  // Both must outlive this.
  PathFilter(const NoisyPlan& plan, WorkMeter& meter) : plan_(plan), meter_(meter) {}

  // Begins at node 0, with any `shift` of the means there and before. False if the window would be
  // too large.
  bool start(const GridEquations& equations, const NoisyPath& path, const NoisyPath* shift);
  // Takes the step that the equations have linearised, to the next node.
  void advance(const GridEquations& equations);

  struct Moments {
    double mean, variance;
  };
  // Of the change in a sum of terms, given the observations so far.
  Moments foresee(const std::vector<PathTerm>& terms);
  // Observes the sum that was last foreseen: `surprise` above its mean, with this total variance.
  void observe(double surprise, double variance);
  // Or keeps it, for smooth() to give its variance.
  void keep();

  // Moves the path in the window by `share` of its expected change, which is then zero. What came
  // before can no longer be smoothed.
  void absorb(NoisyPath& path, double share);
  double largest_change(int state) const;

  // The expected change at every node, given all the observations. If `variances` is given, it gets
  // those of the kept sums, in their order.
  void smooth(NoisyPath& change, std::vector<double>* variances);

 private:
  struct Record {
    enum class Kind : std::uint8_t { step, observation, kept } kind;
    int node;           // the newest
    std::size_t terms;  // where its slots and factors begin
    int n_terms;        // a step has a row of so many factors for each state
    std::size_t factors;
    std::size_t rows;  // where its rows of covariance begin; a step's end with their means
    double surprise = 0.0, variance = 0.0;
  };
  int slot(int state, int node) const {
    return first_slot_[state] + (node + n_past_) % (first_slot_[state + 1] - first_slot_[state]);
  }
  int lowest(int state) const { return plan_.has_walk(state) ? -n_past_ : 0; }
  int oldest(int state) const;  // node in the window
  void step_back(const Record& record, Table* curvature);
  void observe_back(const Record& record, Table* curvature);

  const NoisyPlan& plan_;
  WorkMeter& meter_;
  int n_past_ = 0, node_ = 0, size_ = 0;
  std::vector<int> first_slot_;  // per state, and then the size of the window
  std::vector<double> mean_, first_mean_, pull_, scratch_;
  Table covariance_, first_covariance_, fresh_;
  std::vector<Record> records_;
  std::vector<int> slots_;
  std::vector<double> factors_, rows_;
  Record foreseen_{};
};

}  // namespace lagfit

#endif
