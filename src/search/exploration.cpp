#include "search/exploration.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "infer/misfit.h"
#include "infer/profiling.h"
#include "infer/trajectory.h"
#include "search/scout.h"
#include "search/settings.h"
#include "search/starts.h"

namespace lagfit {
namespace {

using Target = SearchOptions::Target;

int count_estimated_delays(const Problem& problem) {
  const System& system = problem.solved_system();
  const std::vector<int> free = problem.space.free_values();
  const auto is_estimated = [&](NodeId delay) {
    const std::vector<int> values = system.graph.leaves({delay}, Op::parameter);
    return std::find_first_of(values.begin(), values.end(), free.begin(), free.end()) !=
           values.end();
  };
  return static_cast<int>(std::count_if(system.delays.begin(), system.delays.end(), is_estimated));
}

bool has_spare_observations(const Problem& problem) {
  return problem.n_observations() - problem.space.size() >= kTellingObservations;
}

// Whether the data trace out every state of equations that do not depend on time, and so trace out
// the equations themselves. Resets may hide between observations.
bool is_telling(const Problem& problem) {
  const System& system = problem.system;
  const std::vector<int> used = system.graph.leaves(system.held_rates, Op::variable);
  const auto is_time = [&](int i) { return system.variables[i].kind == Variable::Kind::time; };
  return system.resets.empty() && has_spare_observations(problem) && sees_every_state(problem) &&
         std::none_of(used.begin(), used.end(), is_time);
}

// Smooths of the data cannot jump at events, and need a record to span.
bool allows_splines(const Problem& problem) {
  return TermPlan::suits(problem.system) &&
         std::all_of(problem.units.begin(), problem.units.end(), [](const Unit& unit) {
           return unit.events.empty() && unit.times.back() > unit.t0;
         });
}

bool can_scout(const Problem& problem) {
  return allows_splines(problem) && sees_every_state(problem);
}

std::vector<std::vector<double>> places(const Optima& optima, double margin) {
  std::vector<std::vector<double>> found;
  for (const Candidate* fit : optima.contenders(margin)) found.push_back(fit->theta);
  return found;
}

}  // namespace

Exploration::Exploration(const Problem& problem, const Estimator& estimator,
                         const SearchOptions& options, const Roles& roles, const SearchTask& task,
                         const Budget& budget, bool enough)
    : problem_(problem),
      options_(options),
      roles_(roles),
      task_(task),
      budget_(budget),
      fitter_(problem, estimator, options, roles, task),
      data_(problem.noise(task.y)),
      found_(problem, task) {
  if (enough) {
    Candidate first = sketch_from(fitter_, task.leads[0], Budget(budget, INFINITY));
    first.crossing_gain = 0.0;
    found_.add(std::move(first));
    sketch_all({task.leads.begin() + 1, task.leads.end()});
    return;
  }
  if (options.has_splines()) {
    explore_splines();
  } else {
    explore_solutions();
    sketch_exchanges();
  }
  sketch_up_to_zero();
}

void Exploration::explore_solutions() {
  sketch_own_start();
  sketch_leads(task_.leads);
  // Few data are quickly fitted from many starts, and no lead could end the search by itself.
  if (!is_telling(problem_) && options_.target == Target::solution && !is_dear())
    sketch_scattered(2 * kWave);
  Starts leads;
  if (!is_conclusive() && !is_confirmed(found_)) sketch_leads(leads = find_leads());
  if (is_conclusive() || is_as_expected()) return;
  sketch_scattered(2 * kWave);
  if (needs_splines()) sketch_through_splines(leads);
  if (is_conclusive() || is_as_expected()) return;
  sketch_scattered(kPersistence * options_.restarts);
  sketch_reflections();
}

// Splines from a mere guess can be slow to go nowhere, so the scouts go first. But they favour a
// long delay, which has less of the record to match, and then the guess is tried too.
void Exploration::explore_splines() {
  const bool is_guess = task_.has_origin(Origin::guessed);
  if (!is_guess) sketch_own_start();
  if (is_conclusive()) return;
  sketch_leads(find_leads());
  if (is_guess && may_owe_to_history()) sketch_own_start();
  if (!is_conclusive()) sketch_beside_best();
  if (may_owe_to_history()) sketch_shorter_delays();
}

// A fit from a full start runs to its end, and leaves the budget to the others. A ladder of weights
// that is cut short here goes on when it is finished.
void Exploration::sketch_own_start() {
  const bool is_limited = task_.has_origin(Origin::guessed) || options_.chooses_weight();
  Candidate fit =
      is_limited ? sketch_from(fitter_, task_.theta, Budget(budget_, kLeadShare * budget_.limit()))
                 : sketch_from(fitter_, task_.theta, Budget(budget_.parent()));
  own_ = fit;
  found_.add(std::move(fit));
}

// The first goes alone, to set the bar for the others.
void Exploration::sketch_leads(const Starts& leads) {
  const auto make = from([&](int i, const Executor&) { return leads[i]; });
  const int next = sketch(found_, 0, std::min(length(leads), 1), kLeadShare, make);
  sketch(found_, next, std::min(length(leads), kWave + 1),
         found_.is_sound() ? 2.0 * kStartShare : kLeadShare, make);
}

void Exploration::sketch_scattered(int end) {
  scattered_ = sketch(found_, scattered_, std::min(end, kPersistence * options_.restarts),
                      kStartShare, from([&](int i, const Executor&) { return scatter(task_, i); }));
}

// Descent cannot take a value through a pole, or through zero while another passes infinity. So
// other signs are tried if the best fit misses something in the data, or has run away.
void Exploration::sketch_reflections() {
  if (options_.restarts == 0) return;
  if (!found_.empty() && !has_pattern(found_.best()) && (!is_flat(found_.best()) || is_dear()) &&
      surprise(task_, found_.best().theta).farthest < 2.0 * std::log(kGuessedReach)) {
    return;
  }
  sketch_all(reflections(task_, 2 * kWave));
  if (found_.empty()) return;
  sketch_all(beyond_pole(task_.from(found_.best().theta)));
  // The way beyond one pole may end at another.
  if (found_.likeliest().turned != found_.best().turned)
    sketch_all(beyond_pole(task_.from(found_.likeliest().theta)));
}

// Mirror images mostly swap two values, and scattered starts may well miss them. A conclusive fit
// can have one only if the swap leaves the equations as they are. None is tried where they are
// many and dear, and the fit is beyond doubt.
void Exploration::sketch_exchanges() {
  if (found_.empty() || options_.restarts == 0) return;
  const SearchTask best = task_.from(found_.best().theta);
  Starts starts = exchanges(best, 2 * kWave);
  if (is_dear() && length(starts) > kWave && is_confirmed(found_)) return;
  if (!starts.empty() && is_conclusive()) {
    const auto differs = [&](const auto& theta) {
      return !roles_.is_same_model(best.theta, theta);
    };
    starts.erase(std::remove_if(starts.begin(), starts.end(), differs), starts.end());
  }
  sketch_wave(found_, 0, length(starts), kStartShare, from([&](int i, const Executor& executor) {
                return fitter_.adapt(starts[i], best.theta, executor);
              }));
}

// A likelier fit with other signs counts if the best of those that keep them leads to it.
void Exploration::sketch_up_to_zero() {
  if (found_.empty() || options_.restarts == 0 ||
      found_.likeliest().turned == found_.best().turned) {
    return;
  }
  sketch_all({fitter_.within_signs(found_.likeliest().theta)});
}

void Exploration::sketch_all(const Starts& starts) {
  sketch_wave(found_, 0, length(starts), kStartShare,
              from([&](int i, const Executor&) { return starts[i]; }));
}

// The solution of an oscillating system is in phase with the data only very near the optimum.
// Splines stay in phase as the penalty weight rises, and so lead there from much further away.
void Exploration::sketch_through_splines(Starts starts) {
  starts.resize(std::min(length(starts), kWave - 1));
  starts.push_back(task_.theta);
  for (int i = 0; length(starts) < std::min(kWave, options_.restarts + 1); ++i) {
    starts.push_back(scatter(task_, i));
  }
  const Profiling estimator(problem_, options_.splines, kRoughFit);
  SearchOptions options = options_;
  options.target = Target::profiling;
  const Fitter profiling(problem_, estimator, options, roles_, task_);
  sketch(found_, 0, length(starts), 2.0 * kStartShare, [&](int i, const Executor& executor) {
    Candidate guide = sketch_from(profiling, starts[i], Budget(executor, 0.5 * executor.limit()));
    if (guide.has_failed()) return guide;
    Candidate fit = sketch_from(fitter_, guide.theta, executor);
    edit_splines(fit).rungs = splines_of(guide).rungs;
    if (std::isinf(fit.crossing_gain)) fit.crossing_gain = guide.crossing_gain;
    return fit;
  });
}

// Low weights forget the start, and merge optima that high weights tell apart. So the user's own
// start is tried with the best fit's splines and weight. A model that misses something in the data
// has many such optima, and then starts close to the best are tried too.
void Exploration::sketch_beside_best() {
  if (options_.target != Target::profiling || options_.splines.is_scored() || !found_.is_sound()) {
    return;
  }
  const Estimate guide = found_.best();
  const int n_own = task_.has_origin(Origin::given) ? 1 : 0;
  const bool is_rugged = has_pattern(guide);
  sketch(found_, 0, std::max(n_own, is_rugged ? options_.restarts : 0), kStartShare,
         [&](int i, const Executor& executor) {
           return sketch_from(fitter_,
                              i < n_own ? with_given_values(task_, guide.theta)
                                        : jostle(task_.from(guide.theta), i - n_own, kCloseReach),
                              executor, &guide);
         });
}

// At a low weight a delay only grows, since that frees the splines. The price of that freedom can
// favour a shorter one only if it has been tried, so the best fit's delays are halved until they
// span about one observation.
void Exploration::sketch_shorter_delays() {
  if (found_.empty() || options_.restarts == 0 || count_estimated_delays(problem_) == 0) return;
  const Candidate& best = found_.best();
  const double spanned = splines_of(best).unchecked * length(problem_.units[0].times);
  Starts starts;
  for (int parts = 2; parts <= spanned; parts *= 2)
    starts.push_back(with_delays(task_, best.theta, 1.0 / parts));
  sketch_all(starts);
}

int Exploration::sketch(Optima& optima, int first, int end, double share, const Sketcher& make) {
  for (; first < end && !is_confirmed(optima) && !ran_out_; first += kWave) {
    sketch_wave(optima, first, std::min(first + kWave, end), share, make);
  }
  return std::min(first, end);
}

void Exploration::sketch_wave(Optima& optima, int first, int end, double share,
                              const Sketcher& make) {
  if (first == end || (ran_out_ = budget_.is_spent())) return;
  std::vector<Candidate> wave(end - first);
  const double limit = std::min(share * budget_.limit(), budget_.left() / length(wave));
  budget_.for_each(length(wave), [&](int i) { wave[i] = make(first + i, Budget(budget_, limit)); });
  for (Candidate& fit : wave) optima.add(std::move(fit));
}

Exploration::Sketcher Exploration::from(Starter start) const {
  return [this, start = std::move(start)](int i, const Executor& executor) {
    const double most = std::max(kDearStart * found_.typical_work(), kLeastStartWork);
    const Budget budget(executor, std::min(executor.limit(), most));
    return sketch_from(fitter_, start(i, budget), budget);
  };
}

// The optima of gradient matching. A hidden state, or one that jumps, has no smooth to match, and
// its spline can take any shape at a low weight, so splines then follow the solution from a
// constant history.
Exploration::Starts Exploration::find_leads() {
  if (options_.restarts == 0) return {};
  if (can_scout(problem_)) {
    const Scout scout(problem_, options_.splines.log_scale, task_, budget_);
    // Each delay multiplies the number of local minima.
    const int n = options_.restarts * (count_estimated_delays(problem_) > 1 ? kPersistence : 1);
    Optima leads(problem_, task_);
    sketch(leads, 0, n, kLeadShare / options_.restarts, [&](int i, const Executor& executor) {
      return Candidate{scout.follow(i == 0 ? task_.theta : scatter(task_, i - 1), executor)};
    });
    return places(leads, 0.5 * problem_.n_observations() * std::log(kLeadMisfit));
  }
  if (options_.target == Target::solution) return {};
  SearchOptions options;
  options.restarts = options_.restarts;
  options.splines.log_scale = options_.splines.log_scale;
  options.splines.constant_history = true;
  const Trajectory trajectory(problem_, {}, {});
  const Budget budget(budget_, 2.0 * kLeadShare * budget_.limit());
  return places(Exploration(problem_, trajectory, options, roles_, task_, budget).found(),
                kAboutAsWell);
}

Candidate Exploration::sketch_from(const Fitter& fitter, std::vector<double> start,
                                   const Executor& executor, const Estimate* guide) const {
  Guidance guidance = task_.guidance();
  guidance.bar = found_.bar();
  guidance.guide = guide;
  guidance.keeps_start = guide != nullptr && start == with_given_values(task_, guide->theta);
  guidance.follows_solution = options_.target == Target::profiling && !can_scout(problem_);
  return fitter.sketch(std::move(start), guidance, executor);
}

bool Exploration::has_pattern(const Estimate& fit) const {
  return measure_misfit(problem_, data_, fit).pattern > kPatterned;
}

bool Exploration::is_flat(const Estimate& fit) const {
  return measure_misfit(problem_, data_, fit).unexplained > kFlat;
}

// On telling data no other optimum can match one that leaves only noise, unless delays with no
// history stand in for each other, or pay so much for it that a shorter one could win.
bool Exploration::is_conclusive() const {
  if (!found_.is_sound()) return false;
  const Estimate& fit = found_.best();
  // The residuals of smooths say nothing about the parameters.
  if (options_.target == Target::two_step) return fit.summary.has_arrived();
  const bool has_aliases = splines_of(fit).unchecked > 0.0 &&
                           (count_estimated_delays(problem_) > 1 || !found_.has_plain_history());
  return fit.summary.stop == Stop::converged && !has_pattern(fit) && !is_flat(fit) &&
         is_telling(problem_) && !has_aliases && is_within_reach(task_, fit.theta);
}

// In a short record even a history that costs little can take up most of it.
bool Exploration::may_owe_to_history() const {
  return !found_.is_sound() || !found_.has_plain_history() ||
         (splines_of(found_.best()).unchecked > 0.0 && !has_spare_observations(problem_));
}

// Whether one more wave of starts would take the search beyond what nobody waits for.
bool Exploration::is_dear() const {
  return !found_.empty() &&
         budget_.spent() + kWave * found_.best().work > kUnnoticedWork * options_.budget;
}

// Another optimum could then gain only by fitting the noise.
bool Exploration::leaves_noise() const {
  return found_.is_sound() && found_.best().summary.stop == Stop::converged &&
         !may_owe_to_history() && has_spare_observations(problem_) && !has_pattern(found_.best());
}

// A full start is evidence too, and spares a dear search if it is near an optimum that leaves only
// noise.
bool Exploration::is_as_expected() const {
  return is_dear() && !task_.has_origin(Origin::guessed) && own_.summary.stop == Stop::converged &&
         found_.best().log_likelihood <= own_.log_likelihood + kTie && leaves_noise() &&
         (separation(own_, task_.theta) < kFarApart
              ? measure_misfit(problem_, data_, own_).unexplained < kNoFit
              : !is_flat(own_) && is_within_reach(task_, own_.theta));
}

bool Exploration::is_confirmed(const Optima& optima) const {
  if (&optima == &found_ &&
      (is_as_expected() || (is_dear() && leaves_noise() && found_.arrivals() >= kNoChance))) {
    return true;
  }
  const bool has_persisted = (2 * optima.n_tried() >= kPersistence * options_.restarts ||
                              2.0 * budget_.spent() >= budget_.limit()) &&
                             options_.restarts >= kConfirmations;
  return optima.is_sound() && optima.arrivals() >= (has_persisted ? kNoChance : kConfirmations) &&
         (optima.best().mean.empty() || !is_flat(optima.best()) || !has_pattern(optima.best()));
}

bool Exploration::may_be_out_of_phase() const {
  return options_.target == Target::solution && options_.restarts > 0 && !is_confirmed(found_) &&
         (found_.empty() || has_pattern(found_.best()));
}

// Not where fits of the solution reach a good optimum readily by themselves.
bool Exploration::needs_splines() const {
  if (options_.target == Target::noisy_path) return false;  // that stays in phase by itself
  if (problem_.system.has_recurrence()) return false;       // it jumps from its history
  if (!allows_splines(problem_) || found_.empty()) return allows_splines(problem_);
  return is_flat(found_.best()) || (has_pattern(found_.best()) && found_.arrivals() < kWave);
}

ExplorationSummary Exploration::summary() const {
  ExplorationSummary summary;
  summary.starts = found_.n_tried();
  summary.arrivals = found_.arrivals();
  summary.has_moved = own_.has_failed() ||
                      std::fabs(found_.best().log_likelihood - own_.log_likelihood) > kRoughSlack;
  summary.ran_out = ran_out_;
  return summary;
}

}  // namespace lagfit
