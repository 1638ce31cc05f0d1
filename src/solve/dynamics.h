// The system's expressions along the solution, with their sensitivities.
#ifndef LAGFIT_SOLVE_DYNAMICS_H
#define LAGFIT_SOLVE_DYNAMICS_H

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "solve/delays.h"
#include "solve/distributed_lags.h"
#include "solve/history.h"
#include "solve/infusions.h"
#include "solve/mesh_convolution.h"
#include "solve/plan.h"
#include "solve/problem.h"

namespace lagfit {

// Vectors y and f are laid out by shape(). Lags are read from history(), which the caller extends.
//
// A distributed lag or a spline mesh needs the time before the start as steps too. In that
// prelude the states are read from their histories, and y holds the integral of each over the
// current step. Under the spline solver, y then grows to hold every node of the mesh.
class Dynamics {
 public:
  explicit Dynamics(const SolvePlan& plan);

  // Prepares a solve that ends at `end`. Throws Failure if a delay is negative or not finite.
  void bind(const double* values, const SolveRequest& request, double end, bool sensitivities);
  // Follows bind() in a model with steady(), whose states have come to rest at `y`.
  void depart_from(const double* y);
  // Where a state is below zero by no more than its error, and a root of it has no value for that
  // reason, it counts as zero. The tolerances must outlive the solve.
  void allow_dips(const std::vector<double>& atol) { atol_ = &atol; }
  // Whether every lag reads the present, as it does at rest.
  void drop_lags(bool drops);
  // Other values for state_rates() alone, until it is called again with the bound ones.
  void perturb(const double* values);

  // Follows bind(). Returns how long the prelude is, or zero if there is none. With `elements`
  // over zero a mesh is wanted, unless no state is lagged.
  double begin_prelude(int elements);
  void end_prelude() { phase_ = Phase::model; }
  bool in_prelude() const { return phase_ == Phase::prelude; }
  bool wants_mesh() const { return wants_mesh_; }
  // Replaces the initial values y by the nodal values, and changes shape() to match.
  void enter_mesh(std::vector<double>& y);
  // The reach of the mesh over the span of the solve.
  double mesh_share() const { return mesh_.spacing() * mesh_.elements() / span_; }
  // Null until enter_mesh().
  SplineMesh* mesh() { return phase_ == Phase::mesh ? &mesh_ : nullptr; }
  bool has_mesh() const { return phase_ == Phase::mesh; }
  // Call it once a step is in the history, so that the next one counts from zero.
  void empty_accumulators(double* y) const;

  // Those of the model, which are the first in shape().
  int n_states() const { return n_; }
  const DistributedLags& lags() const { return lags_; }
  const SolvePlan& plan() const { return plan_; }
  const Shape& shape() const { return shape_; }
  // Of the solution, of which the shape has only those that are carried.
  int n_sensitivities() const { return n_sensitivities_; }
  const BoundDelays& delays() const { return delays_; }
  const double* values() const { return values_; }
  History& history() { return history_; }
  // Of the kernels, and constant delays other than zero, that feed back on the rates; infinity if
  // there is none.
  double shortest_delay() const { return shortest_delay_; }
  // The same of the delays at which they read a recurrence. No step may be longer.
  double shortest_neutral_delay() const { return shortest_neutral_delay_; }

  // Of an explicit step, in the units of Executor::charge().
  double step_work() const { return rates_work_ + 15.0 * static_cast<double>(shape_.size); }

  // A time that is negligible, yet safely more than the rounding error in `time` less a delay.
  double nudge(double time) const {
    return 32.0 * std::numeric_limits<double>::epsilon() * (std::fabs(time) + magnitude_);
  }
  bool is_infusion(const Event& event) const { return outlasts_nudge(event, nudge(event.time)); }
  // Call it at each breakpoint: the rates include the infusions that run just after `time`.
  void pass_infusions(double time) {
    if (!in_prelude()) infusions_.pass(time);
  }
  // Times are clamped to this window, which lies just inside two breakpoints, so that the ends of
  // a step see the limits from within.
  void set_window(double from, double to) {
    window_from_ = from;
    window_to_ = to;
  }
  double clamp(double time) const { return std::min(std::max(time, window_from_), window_to_); }

  void initial_values(double* y) const;
  void rates(double time, const double* y, double* f);
  // The rates of the states alone, at a time that is not clamped.
  void state_rates(double time, const double* y, double* f);
  // d rates / d states, in the plan's pattern. A lag shorter than `reach` counts as the current
  // state, and a delay as given.
  void jacobian(double time, const double* y, double reach, std::vector<double>& entries);
  // A state whose feedback on itself, through a delay shorter than `reach`, makes it oscillate
  // ever more widely; -1 if there is none.
  int find_overcorrected(double time, const double* y, double reach);
  // The plan's quantities, at a time that is not clamped; `rows` takes their sensitivities.
  // Increments run from where y was `marked`.
  void quantities(double time, const double* y, const double* marked, double* values, double* rows);
  // After that: one of their derivatives in a value that is not carried.
  double aside(int home) { return quantities_.partial(home); }

  // Any other formulas, at a time that is not clamped.
  const ScalarEvaluator& evaluate(FormulaEvaluator& formulas, double time, const double* y);
  // The slope in time of one of them, given the rates f; `row` takes its sensitivities.
  double motion(FormulaEvaluator& formulas, int root, double time, const double* y, const double* f,
                double* row);

  // The same for a delay that varies, whose sensitivities are then its gradient in delays().
  double delay_motion(int delay, double time, const double* y, const double* f);
  // The next two are of the last evaluation. A delay is negative once its margin is.
  double delay_margin(int varying) const;
  void require_delays(double time) const;
  // The latest time at which a delay that varies has read a state, since this was last called.
  double take_latest_read() { return std::exchange(latest_read_, -INFINITY); }

 private:
  enum class Phase { prelude, model, mesh };

  // What a run computes. An output reads a lagged state from the left, as it does a current one.
  struct Mode {
    bool derivatives;
    bool rows;
    bool is_output;
  };

  ScalarEvaluator& run(FormulaEvaluator& formulas, double time, const double* y, Mode mode);
  ScalarEvaluator& run_at_delays(FormulaEvaluator& formulas, double time, const double* y,
                                 Mode mode);
  void lift_dips(const Formulas& formulas, ScalarEvaluator& evaluator, bool derivatives);
  void move_delays(double time, const double* y, Mode mode);
  void find_delay_slopes(double time, const double* f);
  double root_slope(FormulaEvaluator& formulas, int root, double time, const double* f);
  double read(int source, double time, const double* y, Mode mode);
  double read_signal(const Signal& signal, double time, double* row, double& slope) const;
  double read_history(int state, double time, double* row, double& slope) const;
  double read_carried(const DensePoint& point, int carrier, double* row, double& slope) const;
  void bind_neutral_delays();
  void chain(FormulaEvaluator& formulas, int first, int last, const double* y, const double* f,
             double* result);
  void store_rates(const ScalarEvaluator& evaluator, double* f) const;
  double mesh_reach(std::vector<double>& gradient) const;
  const double* recall(double time);
  void finish_prelude_rates(double time, double* f, bool rows) const;
  double read_distributed(int lag, double time, const double* y, double* row);
  double slope_in_time(int source, double time, const double* f);
  int first_accumulator() const { return n_ - system_.n_accumulators; }
  bool is_instant(const Variable& variable) const {
    return variable.kind == Variable::Kind::state && delays_.length(variable.delay) <= instant_;
  }
  double* row(int variable) { return rows_.data() + variable * std::ptrdiff_t{shape_.width}; }

  const SolvePlan& plan_;
  const System& system_;
  int n_;
  FormulaEvaluator rates_;
  FormulaEvaluator quantities_, departure_;
  std::vector<FormulaEvaluator> varying_;  // the delays
  BoundDelays delays_, initial_;
  DistributedLags lags_;
  Infusions infusions_;
  SplineMesh mesh_;
  std::vector<MeshConvolution> mesh_lags_;
  Phase phase_ = Phase::model;
  bool wants_mesh_ = false;
  History history_;
  Shape shape_;
  int n_sensitivities_ = 0;
  const double* values_ = nullptr;
  const std::vector<double>* atol_ = nullptr;
  const double* marked_ = nullptr;
  const Past* past_ = nullptr;
  double t0_ = 0.0;
  double span_ = 0.0;
  double rates_work_ = 0.0;
  double magnitude_ = 0.0;
  double instant_ = 0.0;  // a delay up to this long is zero
  bool has_instant_ = false;
  double shortest_delay_ = 0.0, shortest_neutral_delay_ = 0.0;
  double latest_read_ = 0.0;
  std::vector<double> continued_;  // the values, with the start of a solve that continues a past
  double window_from_ = 0.0;
  double window_to_ = 0.0;
  std::vector<History::Cursor> cursors_;  // per delay
  std::vector<double> rows_;              // the sensitivities of each variable
  std::vector<double> slopes_;            // the slope in time of each variable
  std::vector<double> delay_slopes_;      // likewise, from that of kNoDelay on
  std::vector<double> raw_lengths_;       // of the delays that vary, which may be negative
  std::vector<double> output_rates_;
  std::vector<double> earlier_;  // the states in the prelude, with their sensitivities
  std::vector<double> earlier_slopes_;
};

}  // namespace lagfit

#endif
