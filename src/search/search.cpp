#include "search/search.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "search/aliases.h"
#include "search/excerpt.h"
#include "search/runaways.h"
#include "search/settings.h"
#include "search/starts.h"

namespace lagfit {
namespace {

using Target = SearchOptions::Target;

double allowance(const Problem& problem, const SearchOptions& options) {
  const double data = problem.n_observations() + kUnitSize * (problem.n_units() - 1);
  const double model = problem.system.n_states() * problem.space.n_free();
  const double splines =
      options.target == Target::profiling ? problem.system.n_states() / kSmallSplines : 1.0;
  const double noisy = options.target == Target::noisy_path ? kNoisyCost : 1.0;
  return options.budget * kWork * noisy * std::max(splines, 1.0) *
         std::max(data / kSmallData, 1.0) * std::max(model / kSmallModel, 1.0);
}

// Only the best optimum gets a finer integral than Laplace's, and a covariance to report.
SearchTask as_draft(SearchTask task, const Roles& roles) {
  task.is_draft = task.space.random != nullptr;
  for (int k = 0; k < length(task.values); ++k) {
    task.values[k].may_be_negative = roles.may_be_negative(k) || roles.period(k, task.theta) > 0.0;
  }
  return task;
}

// The log-likelihood of an observation, less its share of the freedom that splines take.
double mean_score(const Problem& problem, const Estimate& fit) {
  return (fit.log_likelihood - fit.uncertainty.spline_df) / problem.n_observations();
}

struct Sampled {
  ExplorationSummary summary;
  // A record's beginning does not speak for a whole whose mean score is under this.
  double least_score = -INFINITY;
};

class Search {
 public:
  Search(const Problem& problem, const Method& method, const SearchTask& task,
         const Budget& executor)
      : problem_(problem),
        method_(method),
        options_(method.search),
        estimator_(*method.estimator),
        roles_(problem),
        task_(as_draft(task, roles_)),
        executor_(executor),
        allowance_(allowance(problem, options_) * (task.space.random ? kMixedCost : 1.0)),
        fitter_(problem, estimator_, options_, roles_, task_),
        finished_(problem, task_) {}

  SearchResult run() {
    if (options_.is_on) explore();
    // A start may have failed only for want of work, and if not this says why it fails.
    if (finished_.empty()) {
      Candidate own = fit_from(task_.theta, executor_);
      if (own.has_failed() && task_.earlier) own = fit_from(task_.earlier->theta, executor_);
      if (own.has_failed()) return {std::move(own)};
      finished_.add(std::move(own));
    }
    if (task_.earlier) add_earlier();
    if (!problem_.priors.empty() && !options_.has_splines()) add_other_mode();
    examine();
    list_rivals();
    result_.best = finished_.best();
    if (task_.is_draft) {
      Task whole = warm_task(task_, result_.best);
      whole.is_draft = false;
      whole.wants_uncertainty = task_.wants_uncertainty;
      const Stop stop = result_.best.summary.stop;
      const Budget budget(executor_, kChecksShare * allowance_ / std::min(options_.budget, 1.0));
      result_.best = continued(estimator_.fit(whole, budget), result_.best);
      if (stop == Stop::ridge && !result_.best.has_failed()) result_.best.summary.stop = stop;
    }
    for (const ValueStart& value : task_.values)
      result_.may_be_negative.push_back(value.may_be_negative);
    return std::move(result_);
  }

 private:
  Candidate fit_from(std::vector<double> start, const Executor& executor) const {
    return fitter_.finish(fitter_.sketch(std::move(start), task_.guidance(), executor), executor);
  }

  // Starts are explored with no random effects, which is far quicker, and on a sample of many
  // units or of a long record.
  void explore() {
    SearchTask pooled = task_;
    pooled.space.random = nullptr;
    pooled.is_draft = true;
    SearchTask led = pooled;
    const std::optional<Sampled> sampled = explore_sample(led);
    if (sampled && explore_whole(led, sampled)) return;
    // Other units may have no solution at the sample's optimum, but at a start that led to it.
    led.leads = {task_.theta};
    if (!sampled || sampled->summary.has_moved || !explore_whole(led, sampled))
      explore_whole(pooled, std::nullopt);
  }

  // False if the leads of a sample led nowhere, or to a worse fit than the sample had.
  bool explore_whole(const SearchTask& pooled, const std::optional<Sampled>& sampled) {
    const Budget budget(executor_, kExploringShare * allowance(problem_, options_));
    const Exploration exploration(problem_, estimator_, options_, roles_, pooled, budget,
                                  sampled.has_value());
    Optima found = exploration.found();
    if (sampled && (found.empty() || mean_score(problem_, found.best()) < sampled->least_score))
      return false;
    if (!found.empty()) result_.search = sampled ? sampled->summary : exploration.summary();
    is_sampled_ = sampled && sampled->summary.arrivals >= kNoChance;
    if (!is_sampled_ && exploration.may_be_out_of_phase()) follow_first_part(pooled, found);
    finish(found);
    if (!task_.space.random) finish_own(found, exploration.own());
    return true;
  }

  // A rough fit that stopped on its way may end above all that rank before it. That from a full
  // start is finished, as is that from a guess if no other is sound with a plain history.
  void finish_own(const Optima& rough, const Candidate& own) {
    if (own.has_failed() || rough.can_judge(own) || rough.best().theta == own.theta ||
        (task_.has_origin(Origin::guessed) && rough.is_sound() && rough.has_plain_history())) {
      return;
    }
    Candidate fit = fitter_.finish(own, executor_);
    const std::vector<double> theta = fit.theta;
    finished_.add(std::move(fit));
    if (finished_.empty() || finished_.best().theta != theta || finished_.arrivals() > 1) return;
    result_.search.arrivals = 1;
    result_.search.has_moved = false;
  }

  // Whether the optimum of a record's beginning leads to that of the whole, however long it is.
  bool keeps_phase() const {
    return options_.target == Target::noisy_path ||
           (options_.target == Target::profiling && options_.splines.is_default());
  }

  // Makes leads of the sample's optima, unless it leaves something open.
  std::optional<Sampled> explore_sample(SearchTask& pooled) const {
    if (options_.restarts == 0) return std::nullopt;
    std::optional<Excerpt> sample = sample_units(problem_, pooled);
    const bool is_beginning = !sample && keeps_phase();
    if (is_beginning) sample = sample_beginning(problem_, pooled);
    if (!sample) return std::nullopt;
    const std::unique_ptr<Estimator> estimator = method_.make(sample->problem);
    const Budget budget(executor_, kExploringShare * allowance(sample->problem, options_));
    const Exploration exploration(sample->problem, *estimator, options_, roles_, sample->task,
                                  budget);
    const Optima& found = exploration.found();
    if (!found.is_sound() ||
        Precision(sample->problem, sample->task, found.best()).most_entanglement >=
            Precision::kUndetermined) {
      return std::nullopt;
    }
    pooled.leads.clear();
    for (const Candidate* optimum : found.contenders(kSampleMargin)) {
      std::copy_n(optimum->theta.begin(), task_.space.n_shared,
                  pooled.leads.emplace_back(task_.theta).begin());
    }
    if (!task_.has_origin(Origin::guessed) && (is_beginning || exploration.summary().has_moved))
      pooled.leads.push_back(task_.theta);
    if (!is_beginning) return Sampled{exploration.summary()};
    // A normal error's log density has a variance of a half.
    return Sampled{exploration.summary(),
                   mean_score(sample->problem, found.best()) -
                       std::sqrt(0.5 * kFarApart / sample->problem.n_observations())};
  }

  // Over few cycles a solution has no time to drift out of phase, so the optima are few and wide.
  // The best of them is followed as the record doubles.
  void follow_first_part(const SearchTask& pooled, Optima& found) {
    const std::optional<Excerpt> part = first_part(problem_, pooled, kFirstPart);
    if (!part) return;
    const std::unique_ptr<Estimator> estimator = method_.make(part->problem);
    const Budget budget(executor_, kExploringShare * allowance(problem_, options_));
    const Exploration exploration(part->problem, *estimator, options_, roles_, part->task, budget);
    if (exploration.found().empty()) return;
    Candidate fit = exploration.found().best();
    const double crossing_gain = fit.crossing_gain;
    for (double share = 2.0 * kFirstPart; share <= 1.0 && !fit.has_failed(); share *= 2.0) {
      const Excerpt longer = first_part(problem_, pooled, share).value();
      fit =
          Fitter(longer.problem, *method_.make(longer.problem), options_, roles_, longer.task)
              .sketch(fit.theta, pooled.guidance(), Budget(executor_, kLeadShare * budget.limit()));
    }
    if (std::isinf(fit.crossing_gain)) fit.crossing_gain = crossing_gain;
    const double before = found.empty() ? -INFINITY : found.best().log_likelihood;
    if (!fit.has_failed() && std::fabs(fit.log_likelihood - before) < kRoughSlack)
      ++result_.search.arrivals;
    found.add(std::move(fit));
    if (found.empty() || found.best().log_likelihood < before + kRoughSlack) return;
    result_.search = exploration.summary();
    result_.search.has_moved = true;
  }

  // The best rough fit is fitted to the end, and rivals as far as their share goes. Units that
  // differ can pull a fit that pools them into another basin, so random effects also set out from
  // the task's own start, unless that is a guess and the units are very many.
  void finish(const Optima& rough) {
    std::vector<const Candidate*> contenders = rough.contenders(kAboutAsWell + kRoughSlack);
    contenders.resize(std::min(length(contenders), kWave));
    if (const Candidate* fallback = rough.fallback()) contenders.push_back(fallback);
    const bool is_mixed = task_.space.random != nullptr;
    // Mirror images tie until random effects are put on them, and then differ in what varies. The
    // user's start says which is meant.
    if (is_mixed && task_.has_origin(Origin::given) && !contenders.empty()) {
      const auto ties = [best = contenders[0]](const Candidate* other) {
        return std::fabs(other->log_likelihood - best->log_likelihood) < kTie;
      };
      contenders.erase(std::remove_if(contenders.begin() + 1, contenders.end(), ties),
                       contenders.end());
    }
    std::vector<Candidate> fits(contenders.size());
    executor_.for_each(length(fits), [&](int i) {
      const Budget budget(executor_, i == 0 ? INFINITY : kRivalShare * allowance_);
      const Candidate& sketch = *contenders[i];
      fits[i] = is_mixed ? fitter_.sketch(sketch.theta, task_.guidance(), budget) : sketch;
      if (is_mixed && std::isinf(fits[i].crossing_gain))
        fits[i].crossing_gain = i == 0 ? 0.0 : sketch.crossing_gain;
      fits[i] = fitter_.finish(fits[i], budget);
    });
    const double work = fits.empty() || !fits[0].summary.has_arrived() ? INFINITY : fits[0].work;
    for (Candidate& fit : fits) finished_.add(std::move(fit));
    const bool is_full = !task_.has_origin(Origin::guessed);
    if (!is_mixed || (!is_full && is_sampled_ && std::isfinite(work))) return;
    const Budget budget(executor_,
                        is_full ? INFINITY : std::min(kRivalShare * allowance_, kDearStart * work));
    const Candidate own = fitter_.sketch(task_.theta, task_.guidance(), budget);
    const int n_optima = length(finished_.contenders(INFINITY));
    Optima more = finished_;
    more.add(own);
    if (own.summary.has_arrived() && length(more.contenders(INFINITY)) > n_optima)
      scatter_mixed(more, work);
    if (more.empty()) return;
    const bool is_new = finished_.empty() || more.best().theta != finished_.best().theta;
    if (is_new) finished_.add(fitter_.finish(more.best(), executor_));
    for (const Candidate* rival : more.contenders(kAboutAsWell)) {
      if (rival != &more.best() && rival->summary.has_arrived()) finished_.add(*rival);
    }
    if (!is_new && !finished_.empty() && !finished_.best().summary.has_arrived()) {
      finished_.add(fitter_.finish(own, executor_));
    }
  }

  // The random effects have optima that pooling does not show, so starts are tried with them.
  void scatter_mixed(Optima& found, double work) const {
    const Budget budget(executor_, kExploringShare * allowance_);
    for (int first = 0;
         first < options_.restarts && found.arrivals() < kNoChance && !budget.is_spent();
         first += kWave) {
      std::vector<Candidate> wave(kWave);
      const SearchTask best = task_.from(found.best().theta);
      const double most =
          std::min(kDearStart * std::max(work, found.typical_work()), budget.left() / kWave);
      budget.for_each(kWave, [&](int i) {
        wave[i] = fitter_.sketch(jostle(best, first + i, kGivenReach), task_.guidance(),
                                 Budget(budget, most));
      });
      for (Candidate& fit : wave) found.add(std::move(fit));
    }
  }

  void add_earlier() {
    Task warm = *task_.earlier;
    warm.is_draft = task_.is_draft;
    Estimate refit = estimator_.fit(warm, executor_);
    // A less likely fit can rank higher if its splines take less freedom.
    const Candidate& best = finished_.best();
    if (refit.has_failed() || (refit.log_likelihood < best.log_likelihood + 0.1 * kTie &&
                               refit.uncertainty.spline_df >= best.uncertainty.spline_df)) {
      return;
    }
    Candidate earlier{std::move(refit)};
    earlier.work = best.work;
    finished_.add(fitter_.finish_refit(earlier, earlier, executor_));
  }

  // Where priors and data disagree, the posterior can have a mode near each: a large sigma excuses
  // the data. The search starts with a large one, so the other mode is sought from the
  // likelihood's.
  void add_other_mode() {
    const std::vector<NoiseSpec>& specs = problem_.space.noise;
    if (std::all_of(specs.begin(), specs.end(),
                    [](const NoiseSpec& spec) { return spec.is_known; }))
      return;
    Problem flat = problem_;
    flat.priors.clear();
    for (NoiseSpec& spec : flat.space.noise) spec.prior.reset();
    Task warm = warm_task(task_, finished_.best());
    warm.space.noise = flat.space.noise;
    const Budget budget(executor_, kChecksShare * allowance_);
    const Estimate likeliest = method_.make(flat)->fit(warm, budget);
    if (likeliest.has_failed()) return;
    Estimate other = estimator_.fit(warm_task(task_, likeliest), budget);
    if (other.has_failed() || other.log_likelihood < finished_.best().log_likelihood + kTie) return;
    finished_.add(fitter_.finish_refit(std::move(other), finished_.best(), executor_));
  }

  // A check that comes upon a likelier point sends the search on from there. The checks also get
  // what the rough fits of a small problem have left of their share.
  void examine() {
    if (!task_.wants_uncertainty || options_.target == Target::two_step) return;
    const double spare =
        std::max(kExploringShare * kWork * options_.budget - executor_.spent(), 0.0);
    const Budget budget(executor_, kChecksShare * allowance_ + spare),
        unlimited(executor_, INFINITY);
    for (int looks = kMostLooks;;) {
      const Candidate best = finished_.best();
      Findings& findings = result_.findings = {};
      average_levels({problem_, estimator_, task_, best, unlimited}, roles_, findings);
      if (!findings.better || looks == 0)
        check({problem_, estimator_, task_, best, budget}, looks > 0);
      if (!findings.better) return;
      result_.is_beaten = looks == 0 || !(options_.is_on || options_.target == Target::noisy_path);
      if (result_.is_beaten) return;
      finished_.add(fitter_.finish_refit(std::move(*findings.better), best, executor_));
      looks = finished_.best().theta == best.theta ? 0 : looks - 1;
    }
  }

  // Values that need a history are free to drift, so a likelier point is no news then.
  void check(const Refits& refits, bool may_move) {
    const Precision precision(problem_, task_, refits.fit);
    Findings& findings = result_.findings;
    check_history(refits, precision, findings);
    if (!options_.may_refit ||
        (refits.fit.summary.stop != Stop::converged && !splines_of(refits.fit).settled))
      return;
    std::optional<Estimate> better = std::exchange(findings.better, std::nullopt);
    check_sides(refits, precision,
                may_move && findings.needs_history.empty() ? kClearGain : INFINITY, findings);
    if (better) findings.better = std::move(better);
  }

  void list_rivals() {
    const std::vector<const Candidate*> optima = finished_.contenders(kAboutAsWell);
    std::vector<const Candidate*> listed{optima.front()};
    for (auto rival = optima.begin() + 1; rival != optima.end(); ++rival) {
      const Candidate& fit = **rival;
      // What is on its way through a pole only seems to have stopped.
      const Surprise unexpected = surprise(task_, fit.theta);
      if (unexpected.changes_sign && unexpected.farthest > 2.0 * std::log(kGuessedReach)) continue;
      const auto is_alias = [&](const Candidate* other) {
        return std::fabs(other->log_likelihood - fit.log_likelihood) < kRoughSlack &&
               have_same_states(problem_, estimator_, task_, *other, fit, executor_);
      };
      const auto lies_on = [&](const Profile& profile) {
        const double fall = profile.fall_at(fit.theta[profile.j], optima.front()->theta[profile.j]);
        return std::fabs(optima.front()->log_likelihood - fall - fit.log_likelihood) < kRoughSlack;
      };
      const std::vector<Profile>& ridges = result_.findings.one_sided;
      if (!fit.summary.has_arrived() || std::any_of(ridges.begin(), ridges.end(), lies_on) ||
          std::any_of(listed.begin(), listed.end(), is_alias))
        continue;
      listed.push_back(&fit);
      result_.rivals.push_back({fit.theta, fit.log_likelihood - optima.front()->log_likelihood,
                                fit.turned != optima.front()->turned});
    }
  }

  const Problem& problem_;
  const Method& method_;
  const SearchOptions& options_;
  const Estimator& estimator_;
  const Roles roles_;
  const SearchTask task_;
  const Budget& executor_;
  double allowance_;
  bool is_sampled_ = false;  // several starts agreed on a sample of the data
  const Fitter fitter_;
  Optima finished_;
  SearchResult result_;
};

}  // namespace

SearchResult search(const Problem& problem, const Method& method, const SearchTask& task,
                    const Executor& executor) {
  const Budget budget(executor);
  SearchResult result = task.is_warm() || method.search.target == Target::aggregate
                            ? SearchResult{method.estimator->fit(task, budget)}
                            : Search(problem, method, task, budget).run();
  result.work = budget.spent();
  return result;
}

}  // namespace lagfit
