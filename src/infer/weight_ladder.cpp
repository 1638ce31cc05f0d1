#include "infer/weight_ladder.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "infer/misfit.h"
#include "infer/profiling_run.h"
#include "infer/weight_score.h"
#include "path/profiling/equation_starts.h"
#include "path/profiling/first_stretch.h"
#include "path/profiling/spline_curves.h"
#include "path/profiling/spline_start.h"
#include "spline/roughness.h"

namespace lagfit {
namespace {

using Rule = ProfilingOptions::Rule;

constexpr int kMostRungs = 11, kSmallSteps = 4, kMostRefinements = 12;
constexpr double kSettledMove = 0.25;  // standard errors, over a tenfold weight
constexpr double kSettledShare = 0.9;
constexpr double kSettledStray = 0.05;  // standard deviations of the noise
// Under this share the splines follow the data so closely that residuals say little of the noise.
constexpr double kNoiseShare = 0.5;
constexpr double kFirstNoiseFloor = 0.03;
constexpr int kLooseRungs = 3;      // on which the spline of a hidden state can take any shape
constexpr double kRunaway = 100.0;  // a factor on the start
// The least smoothing where no equation holds, in units of that at the data's spacing.
constexpr double kLeastSmoothing = 1e-3;
// The stretch under no equation is taken to be this share longer, or a delay that grew would leave
// one in which anything could happen.
constexpr double kFreeMargin = 0.1;
// A rung only leads to the next. Its tolerance must resolve kSettledMove, unless the last weight is
// known and nothing has to be seen to settle.
constexpr double kRungTolerance = 0.05, kPassingTolerance = 0.3;
constexpr int kRungIterations = 60;
// While the splines still follow the data, sigma is too small to judge a basis by.
constexpr int kLooseRefinements = 2;
constexpr int kFinalRounds = 4;  // of refining the basis and fitting again
// A fit has collapsed if it leaves this share of the variance, and this factor more than before.
constexpr double kCollapsed = 0.6, kCollapseFactor = 1.5;
// A higher weight takes freedom from the splines. If they gain so much, a delay has let them go.
constexpr double kLetGoFactor = 1.2, kLetGoDf = 2.0;
// The splines are stiff once a rung takes under this many degrees of freedom from each unit, or
// this share of the observations.
constexpr double kStiffDf = 0.5, kStiffShare = 0.02;
// With a loss per observation under the first, the data are nearly exact. A standard error is then
// far smaller than anyone needs, and a relative move under the second has settled.
constexpr double kExactLoss = 0.05, kTinyMove = 1e-4;

class WeightLadder {
 public:
  explicit WeightLadder(const Climb& climb)
      : plan_(climb.plan),
        problem_(plan_.problem),
        options_(climb.options),
        optimizer_(climb.optimizer),
        task_(climb.task),
        guidance_(climb.guidance),
        executor_(climb.executor),
        run_(plan_, options_.degree, task_, executor_) {
    set_out();
  }

  Estimate climb(const Estimate* lower) {
    const NoiseModel scoring_noise = run_.noise;
    // A rule that scores weights needs the fit at each.
    if (lower != nullptr && !options_.is_scored()) resume(*lower);
    Estimate best;
    std::pair<bool, double> best_score{true, INFINITY};
    while ((!settled_ || must_rise(last_)) && step()) {
      rungs_.back().score = score_weight(plan_, options_, task_, last_, scoring_noise, executor_);
      // Splines that the equations do not bind can predict well at almost any parameters.
      const bool is_loose =
          options_.rule == Rule::cross_validation && last_.uncertainty.share < kSettledShare;
      const std::pair score{is_loose, rungs_.back().score};
      if (!std::isnan(score.second) && score < best_score) {
        best_score = score;
        best = last_;
      }
    }
    if (is_first_) return last_;
    settled_ = settled_ || !best.theta.empty();
    Estimate fit = describe(finish(best.theta.empty() ? last_ : best));
    if (task_.wants_uncertainty && !fit.has_failed()) solve(fit);
    return fit;
  }

  Estimate sketch() {
    if (guidance_.guide != nullptr) {
      follow(*guidance_.guide);
    } else if (guidance_.follows_solution && !options_.is_scored()) {
      last_ = start_;
      skipped_ = std::min(kLooseRungs, n_rungs_ - 1);
    }
    while (!settled_ && step()) {
      if (skipped_ + length(rungs_) <= first_free_rung_) continue;
      // The likelihood only falls as the weight rises.
      if (last_.log_likelihood < guidance_.bar) {
        return failed_estimate(task_, "Another start fits far better.");
      }
      if (last_.uncertainty.share > kSettledShare) break;
    }
    return is_first_ ? last_ : describe(last_);
  }

 private:
  bool is_fixed() const { return options_.rule == Rule::fixed; }

  void resume(const Estimate& lower) {
    last_ = lower;
    const SplineReport& report = splines_of(lower);
    rungs_ = report.rungs;
    skipped_ = report.skipped_rungs;
    is_first_ = false;
    settled_ = report.settled;
    iterations_ = lower.summary.iterations;
    run_.noise.set_state(lower.working_noise);
    if (!rungs_.empty()) return;
    // A fit that was not climbed to here stands on the rung that is nearest to its weight.
    const double weight = report.fit.weight[lead_];
    const double rung = std::log(weight / weigh(0, lower).weight[lead_]) / std::log(rise_);
    skipped_ = is_fixed() ? n_rungs_ - 1
                          : std::clamp(static_cast<int>(std::lround(rung)), 0, n_rungs_ - 1);
    rungs_.push_back({weight, lower.theta, count_knots(report.fit), NAN});
  }

  // Sets out from the task's start, but with another fit's splines, two rungs below its own.
  void follow(const Estimate& guide) {
    last_ = guide;
    last_.theta = task_.theta;
    const SplineReport& report = splines_of(guide);
    skipped_ = report.skipped_rungs;
    rungs_.assign(report.rungs.begin(), report.rungs.end() - std::min(length(report.rungs), 3));
    run_.noise.set_state(guide.working_noise);
    if (guidance_.keeps_start) first_free_rung_ = skipped_ + length(report.rungs) - 1;
  }

  // Climbs one rung. False if there is none that can be climbed; if not even a first, `last_` says
  // why.
  bool step() {
    const int rung = skipped_ + length(rungs_);
    if (rung == n_rungs_ || is_stuck_) return false;
    Estimate next = is_first_ ? fit_rung(rung, last_) : climb_to(rung, last_);
    if (next.has_failed() || (next.summary.stop == Stop::out_of_work && !is_first_)) {
      if (is_first_) last_ = std::move(next);
      return false;
    }
    if (is_fixed()) {
      settled_ = rung + 1 == n_rungs_;
    } else {
      // On a ridge the estimates would move at any weight.
      settled_ = settled_ || (!is_first_ && rung > first_free_rung_ && has_settled(last_, next)) ||
                 (next.summary.stop == Stop::ridge && next.uncertainty.share > kSettledShare);
      is_stuck_ = run_.is_at_limit() ||
                  (rung >= std::max(kLooseRungs, first_free_rung_ + 1) && !has_run_away(next) &&
                   !next.summary.has_arrived() && !last_.summary.has_arrived());
    }
    rungs_.push_back(
        {splines_of(next).fit.weight[lead_], next.theta, count_knots(splines_of(next).fit), NAN});
    last_ = std::move(next);
    is_first_ = false;
    return true;
  }

  Estimate describe(Estimate fit) {
    if (fit.has_failed()) return fit;
    SplineReport& report = edit_splines(fit);
    report.skipped_rungs = skipped_;
    report.settled = settled_;
    report.unchecked = unchecked_share(problem_, equation_starts(plan_, fit.theta));
    if (report.unchecked > 0.0)
      report.strain = first_stretch_strain(plan_, options_.degree, fit.theta, report.fit);
    for (Rung& rung : rungs_) {
      if (rung.weight != report.fit.weight[lead_]) continue;
      rung.theta = fit.theta;
      rung.n_knots = count_knots(report.fit);
    }
    report.rungs = std::move(rungs_);
    return fit;
  }

  void solve(Estimate& fit) const {
    record_solution(
        problem_, task_,
        solve_from_splines(plan_, options_.degree, fit.theta, splines_of(fit).fit, executor_), fit);
  }

  // By default the weight rises on until the splines are a solution.
  bool must_rise(Estimate& fit) const {
    if (!options_.is_default()) return false;
    solve(fit);
    return fit.stray > kSettledStray;
  }

  static int count_knots(const SplineFit& fit) {
    int most = 0;
    for (const std::vector<double>& knots : fit.knots) most = std::max(most, length(knots));
    return most;
  }

  // The first weight lets the equations smooth about as much as cross-validation did without them.
  void set_out() {
    const DataSmooth smooth =
        smooth_on_knots(plan_, run_.noise, options_.knots, options_.degree, executor_);
    run_.noise.set_floor(kFirstNoiseFloor);
    run_.noise.update(smooth.mean);
    run_.noise.set_floor(kSplineNoiseFloor);
    start_.mean = smooth.mean;
    start_.theta = task_.theta;
    SplineFit& splines = edit_splines(start_).fit =
        start_splines(plan_, smooth, task_.theta, executor_);
    complete_knots(plan_, smooth, options_.knots, task_.theta, splines);
    const int n_states = problem_.system.n_declared;
    const double spacing = typical_spacing(problem_);
    for (int state = n_states - 1; state >= 0; --state) {
      if (problem_.variable_of(state) >= 0) lead_ = state;
    }
    for (int state = 0; state < n_states; ++state) {
      const double smoothing =
          std::max(smooth.variables[leading_variable(problem_, state)].smoothing,
                   kLeastSmoothing * roughness_unit(smooth.bases[0], spacing));
      splines.smoothing.push_back(options_.knots.is_default() ? smoothing : 0.0);
    }
    double df = 0.0;
    for (const VariableSmooth& variable : smooth.variables) {
      df += std::accumulate(variable.df.begin(), variable.df.end(), 0.0);
    }
    const double reach = std::max(0.5 * problem_.n_observations() / df, 1.0);
    first_weight_ = reach * reach * spacing;
    if (!is_fixed()) return;
    first_weight_ *= state_information(plan_, run_.noise, smooth.mean, splines)[lead_];
    const double decades = std::max(std::log10(options_.weight / first_weight_), 0.0);
    n_rungs_ = 1 + std::min(static_cast<int>(std::ceil(decades / 2.0 - 0.2)), kMostRungs);
    rise_ = std::pow(10.0, decades / std::max(n_rungs_ - 1, 1));
  }

  // The user's weight applies as it is to each observed state. The default weighs each equation
  // against the information in its own state's data, so that units of measurement do not matter.
  SplineFit weigh(double rung, const Estimate& from) const {
    SplineFit fit = splines_of(from).fit;
    const int n_states = problem_.system.n_declared;
    fit.information = state_information(plan_, run_.noise, from.mean, fit);
    fit.weight.resize(n_states);
    for (int state = 0; state < n_states; ++state) {
      if (is_fixed()) {
        const bool is_observed = problem_.variable_of(state) >= 0;
        fit.weight[state] = options_.weight * std::pow(rise_, rung + 1 - n_rungs_) *
                            (is_observed ? 1.0 : fit.information[state] / fit.information[lead_]);
      } else {
        fit.weight[state] = first_weight_ * std::pow(rise_, rung) * fit.information[state];
      }
    }
    // Under a high weight the search for a free initial value is as hard as trajectory matching,
    // and can have several minima. It is better left to the outer optimiser.
    const auto is_open = [](const TermGroup& group) { return !group.open_delays.empty(); };
    if (options_.rule == Rule::settle && !from.loss.empty() &&
        from.uncertainty.share > kNoiseShare) {
      fit.pins_initial = std::none_of(plan_.equations.begin(), plan_.equations.end(), is_open);
    }
    fit.free_until = equation_starts(plan_, from.theta);
    for (int unit = 0; unit < problem_.n_units(); ++unit) {
      double* until = fit.free_until[unit];
      for (int state = 0; state < n_states; ++state) {
        until[state] += kFreeMargin * (until[state] - problem_.units[unit].t0);
      }
    }
    return fit;
  }

  // At a low weight a parameter can grow until a slight misfit of a hidden state's equation
  // explains the data. A higher weight does not bring it back, so the next rung starts over.
  bool has_run_away(const Estimate& fit) const {
    const auto is_far = [&](int k) {
      const ParameterSpace& space = task_.space;
      const double ratio = space.value(fit.theta, k, 0) / space.value(task_.theta, k, 0);
      const double change = std::fabs(std::log(std::fabs(ratio)));
      return std::isfinite(change) && change > std::log(kRunaway);
    };
    return fit.uncertainty.share < kNoiseShare &&
           std::any_of(guidance_.sized.begin(), guidance_.sized.end(), is_far);
  }

  Estimate fit_rung(double rung, const Estimate& last) {
    if (rung > 0 && last.uncertainty.share > kNoiseShare) run_.noise.update(last.mean);
    const bool afresh = rung == 0 || has_run_away(last);
    run_.splines.load(weigh(rung, afresh ? start_ : last));
    run_.theta = afresh ? start_.theta : last.theta;
    run_.likelihood.hold_noise(true);
    // Wrong parameters strain any basis, so the first is tested only once they have been fitted,
    // here or to the solution.
    const bool is_fitted = !afresh && (!is_first_ || guidance_.follows_solution);
    if (is_fitted && options_.knots.is_default() && run_.likelihood.move_to(run_.theta)) {
      bool refined = false;
      run_.test_basis(last.uncertainty.share > kNoiseShare ? kMostRefinements : kLooseRefinements,
                      refined);
    }
    OptimizerOptions options = optimizer_;
    options.tolerance =
        std::max(options.tolerance, is_fixed() ? kPassingTolerance : kRungTolerance);
    options.max_iterations =
        rung < first_free_rung_ ? 0 : std::min(options.max_iterations, kRungIterations);
    if (!afresh && !is_first_) options.damping = kWarmDamping;
    const OptimizerSummary summary = run_.optimize(options);
    iterations_ += summary.iterations;
    return run_.report(summary, true);
  }

  // A jump in the weight can throw the splines out of phase with the data. Then the fit collapses,
  // or a delay grows until the splines are free again, and the rung is climbed in smaller steps.
  Estimate climb_to(int rung, const Estimate& last) {
    Estimate next = fit_rung(rung, last);
    if (next.has_failed() || executor_.is_spent()) return next;
    const auto unexplained = [&](const Estimate& fit) {
      return measure_misfit(problem_, run_.noise, fit).unexplained;
    };
    const double lost = unexplained(next);
    const bool collapsed = lost > kCollapsed && lost > kCollapseFactor * unexplained(last);
    const bool let_go =
        next.uncertainty.spline_df > kLetGoFactor * last.uncertainty.spline_df + kLetGoDf;
    if (!collapsed && (!let_go || has_run_away(last))) return next;
    next = last;
    run_.noise.set_state(last.working_noise);
    for (int part = kSmallSteps - 1; part >= 0 && !next.has_failed(); --part) {
      next = fit_rung(rung - static_cast<double>(part) / kSmallSteps, next);
    }
    return next;
  }

  bool is_on_bound(const Estimate& fit) const {
    const Constraints& limits = task_.space.constraints;
    for (int j = 0; j < problem_.space.n_shared; ++j) {
      if ((fit.theta[j] <= limits.lower[j]) != (fit.theta[j] >= limits.upper[j])) return true;
    }
    return false;
  }

  // The estimates have stopped moving, and not merely because the splines still ignore them.
  bool has_settled(const Estimate& last, const Estimate& next) {
    const Uncertainty& now = next.uncertainty;
    const int p = problem_.space.n_shared;
    std::vector<double> move(next.theta.begin(), next.theta.begin() + p);
    add_scaled(p, -1.0, last.theta.data(), move.data());
    double squares = 0.0;
    for (int j = 0; j < p; ++j) squares += move[j] * dot(p, now.information[j], move.data());
    double loss = 0.0;
    for (int i = 0; i < run_.noise.size(); ++i) loss += run_.noise.loss(i, next.mean[i]).value;
    const double df_lost = last.uncertainty.spline_df - now.spline_df, n = run_.noise.size();
    const bool stiff =
        std::fabs(df_lost) < kStiffDf * problem_.n_units() && now.share > 0.5 * kNoiseShare;
    // An estimate on a bound stands still, though a higher weight may yet pull it off.
    const bool binds =
        stiff || (now.share > kSettledShare && df_lost < kStiffShare * n && !is_on_bound(next));
    bool is_tiny = loss < kExactLoss * n;
    for (int j = 0; j < p; ++j) {
      is_tiny = is_tiny &&
                (now.derived[j] != 0 || std::fabs(move[j]) < kTinyMove * std::fabs(next.theta[j]));
    }
    if (is_tiny && now.share > kNoiseShare) return true;
    // The pull of the weight shrinks tenfold each time. Small moves that do not are the basis's.
    const double distance = std::sqrt(std::max(squares, 0.0) / run_.likelihood.dispersion(loss));
    const double distance_before = std::exchange(last_move_, distance);
    return binds &&
           (distance < kSettledMove || (distance < 1.0 && distance > 0.5 * distance_before));
  }

  // Converges fully at the chosen weight, with the noise set free and the basis tested once more.
  Estimate finish(const Estimate& chosen) {
    const bool holds_noise =
        chosen.uncertainty.share < kNoiseShare && run_.splines.depends_on_noise();
    if (run_.splines.weight() != splines_of(chosen).fit.weight) {
      run_.splines.load(splines_of(chosen).fit);
      run_.theta = chosen.theta;
      run_.noise.set_state(chosen.working_noise);
    }
    run_.likelihood.hold_noise(holds_noise);
    OptimizerOptions options = optimizer_;
    options.damping = kWarmDamping;
    OptimizerSummary summary;
    double basis_error = 0.0;
    bool refined = true;
    for (int round = 0; refined; ++round) {
      summary = run_.optimize(options);
      if (summary.stop == Stop::bad_start || summary.stop == Stop::out_of_work) {
        Estimate stuck = chosen;
        if (summary.stop == Stop::bad_start) stuck.summary.stop = Stop::stalled;
        return stuck;
      }
      iterations_ += summary.iterations;
      if (summary.stop != Stop::converged) break;
      basis_error = run_.test_basis(
          options_.knots.is_default() && round < kFinalRounds ? kMostRefinements : 0, refined);
    }
    summary.iterations = iterations_;
    Estimate result = run_.report(summary, true);
    if (result.has_failed()) return result;
    edit_splines(result).holds_noise = holds_noise;
    edit_splines(result).basis_error = basis_error;
    return result;
  }

  const TermPlan& plan_;
  const Problem& problem_;
  const ProfilingOptions& options_;
  const OptimizerOptions& optimizer_;
  const Task& task_;
  const Guidance& guidance_;
  const Executor& executor_;
  ProfilingRun run_;
  Estimate start_, last_;
  std::vector<Rung> rungs_;
  bool is_first_ = true, settled_ = false, is_stuck_ = false;
  int lead_ = 0, skipped_ = 0, first_free_rung_ = 0, n_rungs_ = kMostRungs, iterations_ = 0;
  double first_weight_ = 0.0, rise_ = 10.0, last_move_ = INFINITY;
};

}  // namespace

Estimate climb_weights(const Climb& climb, const Estimate* lower) {
  return WeightLadder(climb).climb(lower);
}

Estimate climb_lowest_weights(const Climb& climb) { return WeightLadder(climb).sketch(); }

}  // namespace lagfit
