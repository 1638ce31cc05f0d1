#include "search/optima.h"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "infer/likelihood.h"
#include "infer/misfit.h"
#include "search/settings.h"

namespace lagfit {
namespace {

// Whether it is a fit by profiling.
bool has_splines(const Candidate& fit) { return !splines_of(fit).fit.weight.empty(); }

// Whether they are one optimum, whose merit varies with the solver's error or the splines' basis.
bool coincide(const Candidate& a, const Candidate& b) {
  return std::max(separation(a, b.theta), separation(b, a.theta)) <
         (has_splines(a) ? 1.0 : 2.0 * kTie);
}

bool changes_other_signs(const Candidate& fit, const Candidate& than) {
  return !std::includes(than.turned.begin(), than.turned.end(), fit.turned.begin(),
                        fit.turned.end());
}

// An optimum is as easily reached across zero as by the easiest way that any start has found: to
// itself, or to a less likely fit that has changed those signs too.
void cross_by_way_of(const Candidate& way, Candidate& fit) {
  if (fit.turned.empty() || changes_other_signs(fit, way)) return;
  if (fit.turned == way.turned && coincide(way, fit)) {
    fit.crossing_gain = std::min(fit.crossing_gain, way.crossing_gain);
  } else if (const double rise = fit.log_likelihood - way.log_likelihood; rise > 0.0) {
    fit.crossing_gain = std::min(fit.crossing_gain, way.crossing_gain + rise);
  }
}

// What `df` more degrees of freedom gain by chance in a small sample, beyond what they would in a
// large one (Hurvich and Tsai 1989).
double small_sample_gain(const Problem& problem, double df) {
  const auto gain = [n = problem.n_observations()](double k) {
    return k * (k + 1.0) / std::max(n - k - 1.0, 1.0);
  };
  return gain(problem.space.n_shared + df) - gain(problem.space.n_shared);
}

}  // namespace

// The ridge of an undetermined sum is straight, and that of a product is straight in logarithms, so
// the shorter of the two ways counts.
double separation(const Estimate& fit, const std::vector<double>& theta) {
  const Table& information = fit.uncertainty.information;
  const int p = information.rows();
  std::vector<double> straight(p), logarithmic(p);
  for (int j = 0; j < p; ++j) {
    const double from = fit.theta[j], ratio = theta[j] / from;
    straight[j] = theta[j] - from;
    logarithmic[j] = ratio > 0.0 && std::isfinite(ratio) ? from * std::log(ratio) : straight[j];
  }
  const auto squares = [&](const std::vector<double>& gap) {
    double sum = 0.0;
    for (int j = 0; j < p; ++j) sum += gap[j] * dot(p, information[j], gap.data());
    return sum;
  };
  return std::min(squares(straight), squares(logarithmic));
}

double visible_likelihood(const Problem& problem, const Task& task, const Estimate& fit) {
  if (task.space.random || !fit.noise.levels.empty()) return fit.log_likelihood;
  if (!std::isnan(fit.mismatch))
    return -0.5 * problem.n_observations() * std::log(fit.mismatch + 1e-300);
  const double value =
      visible_noise(problem, task, fit, kResolution).log_likelihood(fit.mean) - fit.penalty;
  return std::isnan(value) ? -INFINITY : value;
}

// By how much the correlation of the residuals swells a difference in log-likelihood.
double Optima::inflation(const Candidate& fit) const {
  const double correlation =
      std::clamp(measure_misfit(problem_, noise_of(problem_, task_, 0.0), fit).correlation, 0.0,
                 kMostCorrelation);
  return (1.0 + correlation) / (1.0 - correlation);
}

// Some splines fit well for the wrong reason, and have no likelihood to compare. They rank last, in
// this order: those that the equations do not yet bind, by how loosely, and those that all but
// interpolate.
double Optima::slackness(const Candidate& fit) const {
  if (!has_splines(fit)) return std::isnan(fit.mismatch) || splines_of(fit).settled ? 0.0 : 1.0;
  const Uncertainty& uncertainty = fit.uncertainty;
  if (uncertainty.spline_df > kInterpolating * problem_.n_observations()) return 3.0;
  if (fit.summary.stop == Stop::out_of_work) return 2.0;
  if (!splines_of(fit).settled && uncertainty.share < kBound)
    return 2.0 - std::max(uncertainty.share, 0.0);
  return 0.0;
}

// Splines pay Schwarz's price for the degrees of freedom that they take for themselves, since a
// delay one period longer frees them for longer. Where even the best fit leaves correlated
// residuals, freedom buys likelihood by chance, so likelihoods count for less beside that price.
void Optima::add(Candidate fit) {
  ++n_tried_;
  if (fit.has_failed()) return;
  Entry added{{},
              visible_likelihood(problem_, task_, fit),
              0.0,
              slackness(fit),
              surprise(task_, fit.theta)};
  added.fit = std::move(fit);
  for (Entry& entry : ranked_) {
    cross_by_way_of(entry.fit, added.fit);
    cross_by_way_of(added.fit, entry.fit);
  }
  ranked_.push_back(std::move(added));
  const auto rank = [&](double factor) {
    const double price = std::max(0.5 * std::log(problem_.n_observations() / factor), 1.0);
    const auto merit = [&](double likelihood, double df) {
      return (likelihood - small_sample_gain(problem_, df)) / factor - price * df;
    };
    for (Entry& entry : ranked_) {
      const Candidate& own = entry.fit;
      const double free_df =
          std::min(own.uncertainty.spline_df,
                   splines_of(own).unchecked * problem_.n_observations() + problem_.n_units());
      entry.merit = std::max(merit(entry.likelihood - 0.5 * splines_of(own).strain * free_df,
                                   own.uncertainty.spline_df),
                             merit(own.constant_likelihood, own.constant_df));
    }
    std::stable_sort(ranked_.begin(), ranked_.end(), [](const Entry& a, const Entry& b) {
      return std::pair(a.slackness, -a.merit) < std::pair(b.slackness, -b.merit);
    });
  };
  rank(1.0);
  if (!has_splines(ranked_.front().fit)) return;
  inflation_ = inflation(ranked_.front().fit);
  rank(inflation_);
}

bool Optima::is_within(int i, int leader, double margin) const {
  return i < size() && ranked_[i].slackness == ranked_[leader].slackness &&
         ranked_[i].merit > ranked_[leader].merit - margin;
}

bool Optima::is_distinct(const Candidate& fit, const std::vector<const Candidate*>& others) const {
  return std::all_of(others.begin(), others.end(), [&](const Candidate* other) {
    return separation(fit, other->theta) > kFarApart && separation(*other, fit.theta) > kFarApart;
  });
}

int Optima::first_keeping_signs(int from, double margin) const {
  for (int i = from; is_within(i, from, margin); ++i) {
    if (!ranked_[i].surprise.changes_sign && ranked_[i].fit.summary.has_arrived()) return i;
  }
  return from;
}

bool Optima::describes_data(const Entry& entry, const Entry& likelier) const {
  if (entry.fit.mean.empty() || likelier.fit.summary.stop != Stop::converged ||
      likelier.merit < entry.merit + kAboutAsWell) {
    return true;
  }
  const NoiseModel data = problem_.noise(task_.y);
  const double left = measure_misfit(problem_, data, entry.fit).unexplained;
  const double other = measure_misfit(problem_, data, likelier.fit).unexplained;
  return other > kLeftOfMisfit * left && (left < kFlat || other > kFlat);
}

// The best fit that keeps the signs may rest against zero, and then leads across.
int Optima::leader() const {
  const auto kept_merit = [&](int i) {
    return ranked_[i].merit - ranked_[i].fit.crossing_gain / inflation_;
  };
  double best_kept = -INFINITY;
  for (int i = 0; is_within(i, 0, INFINITY); ++i) best_kept = std::max(best_kept, kept_merit(i));
  int first = 0;
  while (kept_merit(first) < best_kept - kTie) ++first;
  // So does any likelier fit that has changed no other signs than that one.
  const auto changes_others = [&](const Entry& other) {
    return changes_other_signs(other.fit, ranked_[first].fit);
  };
  first = static_cast<int>(std::find_if_not(ranked_.begin(), ranked_.end(), changes_others) -
                           ranked_.begin());
  if (first > 0 && !describes_data(ranked_[first], ranked_.front())) first = 0;
  const Entry& entry = ranked_[first];
  if (!entry.surprise.changes_sign) return first;
  // One that did not converge, as against a pole, is no optimum at all.
  return first_keeping_signs(first,
                             entry.fit.summary.stop == Stop::converged ? kSignTie : INFINITY);
}

const Candidate* Optima::fallback() const {
  if (empty() || !ranked_[leader()].surprise.changes_sign) return nullptr;
  const int first = first_keeping_signs(leader(), INFINITY);
  return first == leader() ? nullptr : &best_from(first, {});
}

bool Optima::has_plain_history() const {
  const Entry& entry = ranked_[leader()];
  return entry.merit > entry.likelihood / inflation_ - kPlainHistory * problem_.n_units();
}

double Optima::typical_work() const {
  std::vector<double> works;
  for (const Entry& entry : ranked_) {
    if (entry.fit.summary.has_arrived()) works.push_back(entry.fit.work);
  }
  std::sort(works.begin(), works.end());
  return works.empty() ? INFINITY : works[works.size() / 2];
}

const Candidate& Optima::best_from(int first, const std::vector<const Candidate*>& others) const {
  const auto preference = [](const Entry& entry) {
    return std::tuple(entry.surprise.changes_sign,
                      !(entry.fit.summary.has_arrived() && splines_of(entry.fit).settled),
                      entry.surprise.distance);
  };
  const Entry* best = &ranked_[first];
  for (int i = first + 1; is_within(i, first, kAboutAsWell); ++i) {
    const Entry& entry = ranked_[i];
    const bool ties = is_within(i, first, kTie) ||
                      (has_splines(entry.fit) && coincide(entry.fit, ranked_[first].fit));
    if (ties && preference(entry) < preference(*best) && is_distinct(entry.fit, others)) {
      best = &entry;
    }
  }
  return best->fit;
}

int Optima::arrivals() const {
  const int first = leader();
  int count = 1;
  for (int i = first + 1; is_within(i, first, kAboutAsWell); ++i) {
    const Candidate& fit = ranked_[i].fit;
    const double slack = fit.summary.stop == Stop::converged ? kTie : kRoughSlack;
    count += static_cast<int>(is_within(i, first, slack) || coincide(fit, ranked_[first].fit));
  }
  return count;
}

double Optima::bar() const {
  if (!is_sound()) return -INFINITY;
  const Entry& entry = ranked_[leader()];
  return (entry.merit - kAboutAsWell) * inflation_;
}

std::vector<const Candidate*> Optima::contenders(double margin) const {
  if (empty()) return {};
  std::vector<const Candidate*> found{&best()};
  const int first = leader();
  for (int i = 0; is_within(i, first, margin); ++i) {
    if (is_distinct(ranked_[i].fit, found)) found.push_back(&best_from(i, found));
  }
  return found;
}

}  // namespace lagfit
