// One unit's equations and outputs on a grid, to first order about a path.
//
// A step is the midpoint rule. It reads a state at a delay as its mean over the delayed step, whose
// weights are smooth in the delay: on an even grid they are quadratic B-splines. A step in which
// the rates jump is taken in pieces.
#ifndef LAGFIT_PATH_NOISY_GRID_EQUATIONS_H
#define LAGFIT_PATH_NOISY_GRID_EQUATIONS_H

#include <string>
#include <vector>

#include "linalg/shifted_lu.h"
#include "path/noisy/grid.h"
#include "path/profiling/spline_events.h"

namespace lagfit {

// The coordinate of one state at one node, times a weight.
struct PathTerm {
  int state, node;
  double weight;
};

class GridEquations {
 public:
  // Both must outlive this.
  GridEquations(const NoisyPlan& plan, WorkMeter& meter);

  // Takes up a unit at the model's `values`, with each state's level of noise. All must outlive
  // their use. Returns why that cannot be done, or an empty string.
  std::string place(const Unit& unit, const Grid& grid, const std::vector<Reading>& readings,
                    const std::vector<double>& values, const std::vector<double>& levels);
  const Grid& grid() const { return *grid_; }
  // How many nodes before the start are read, and how far back each state is.
  int n_past() const { return n_past_; }
  double reach(int state) const { return reach_[state]; }
  double level(int state) const { return (*levels_)[state]; }
  // The mean and standard deviation of a coordinate at the start.
  double initial(int state) const { return initial_[state]; }
  double initial_spread(int state) const;

  // The step from node k to the next moves the path there by a change that is linear in a one, in
  // each noisy state's standard normal shock, and in the changes at `columns`. `block` has a row of
  // those factors for each state. False if the step cannot be taken.
  bool linearize_step(int k, const NoisyPath& path);
  Table block;
  std::vector<PathTerm> columns;
  // What the rates of that step would add to a coordinate, beyond what the path does.
  double shortfall(int state) const { return residual_[state]; }

  // The value of an output, with its slopes in `terms`.
  double read(const Reading& reading, const NoisyPath& path);
  std::vector<PathTerm> terms;

 private:
  // Sets the variables to their means from `from` to `to`. A variable's slopes in the path are then
  // the `terms_of_` from its entry of `first_term_` to the next.
  void load(const SlopedFormulas& formulas, ScalarEvaluator& evaluator, double from, double to,
            double mark, const NoisyPath& path);
  double read_state(int state, double from, double to, const NoisyPath& path);
  double read_recurrence(const Variable& variable, double from, double to, double now,
                         const NoisyPath& path);
  void weigh_point(int state, double time);
  void weigh_stretch(int state, double from, double to);
  void add_piece(int k, double from, double to, const NoisyPath& path);
  void add_jump(int k, const NoisyPath& path);
  // To the slope of a state's residual in the step from node k.
  // Its place among the columns of the step, or -1.
  int& column_of(const PathTerm& term);
  void add_slope(int k, int state, const PathTerm& term, double factor);
  void find_breaks();

  const NoisyPlan& plan_;
  const System& system_;
  WorkMeter& meter_;
  ShiftedLu lu_;
  ScalarEvaluator rates_, delays_;
  std::vector<ScalarEvaluator> outputs_;
  std::vector<char> is_set_;  // per output: its evaluator has the values
  const Unit* unit_ = nullptr;
  const Grid* grid_ = nullptr;
  const std::vector<double>*values_ = nullptr, *levels_ = nullptr;
  std::vector<Inflow> inflows_;  // per state, if there are infusions
  std::vector<double> initial_, reach_, breaks_, residual_, factors_;
  std::vector<double> implicit_;  // the slopes of the change in z[k + 1], state by state
  int n_past_ = 0, step_ = -1;
  std::vector<PathTerm> terms_of_;
  std::vector<int> first_term_;
  struct Entry {
    int state, column;
    double slope;
  };
  std::vector<Entry> entries_;
  std::vector<int> column_at_;  // by the age of a node, and then by state
};

}  // namespace lagfit

#endif
