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

// The squared distance to theta in standard errors of `fit`. The ridge of an undetermined sum is
// straight, and that of a product is straight in logarithms, so the shorter of the two ways counts.
double separation(const Candidate& fit, const std::vector<double>& theta) {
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

// Whether it is a fit by profiling.
bool has_splines(const Candidate& fit) { return !splines_of(fit).fit.weight.empty(); }

// Whether they are one optimum, whose merit varies with the solver's error or the splines' basis.
bool coincide(const Candidate& a, const Candidate& b) {
  return std::max(separation(a, b.theta), separation(b, a.theta)) <
         (has_splines(a) ? 1.0 : 2.0 * kTie);
}

}  // namespace

double Optima::likelihood(const Candidate& fit) const {
  if (task_.space.random || !fit.noise.levels.empty()) return fit.log_likelihood;
  if (!std::isnan(fit.mismatch))
    return -0.5 * problem_.n_observations() * std::log(fit.mismatch + 1e-300);
  const double value =
      visible_noise(problem_, task_, fit, kResolution).log_likelihood(fit.mean) - fit.penalty;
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
// this order: those that an unexpected delay leaves hollow, those that the equations do not yet
// bind, by how loosely, and those that all but interpolate.
double Optima::slackness(const Candidate& fit) const {
  if (!has_splines(fit)) return splines_of(fit).is_hollow ? 1.0 : 0.0;
  const Uncertainty& uncertainty = fit.uncertainty;
  if (uncertainty.spline_df > kInterpolating * problem_.n_observations()) return 3.0;
  if (fit.summary.stop == Stop::out_of_work) return 2.0;
  if (!splines_of(fit).settled && uncertainty.share < kBound)
    return 2.0 - std::max(uncertainty.share, 0.0);
  const bool is_expected =
      is_within_reach(task_, fit.theta) &&
      !(task_.has_origin(Origin::guessed) && splines_of(fit).unchecked > kLongUnchecked);
  return splines_of(fit).is_hollow && !is_expected ? 1.0 : 0.0;
}

// Splines pay Schwarz's price for the degrees of freedom that they take for themselves, since a
// delay one period longer frees them for longer. Where even the best fit leaves correlated
// residuals, freedom buys likelihood by chance, so likelihoods count for less beside that price.
void Optima::add(Candidate fit) {
  ++n_tried_;
  if (fit.has_failed()) return;
  Entry added{{}, likelihood(fit), 0.0, slackness(fit), surprise(task_, fit.theta)};
  added.fit = std::move(fit);
  ranked_.push_back(std::move(added));
  const auto rank = [&](double factor) {
    const double price = std::max(0.5 * std::log(problem_.n_observations() / factor), 1.0);
    for (Entry& entry : ranked_) {
      entry.merit = entry.likelihood / factor - price * entry.fit.uncertainty.spline_df;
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

int Optima::first_keeping_signs(double margin) const {
  for (int i = 0; is_within(i, 0, margin); ++i) {
    if (!ranked_[i].surprise.changes_sign && ranked_[i].fit.summary.has_arrived()) return i;
  }
  return 0;
}

int Optima::leader() const {
  const Entry& front = ranked_.front();
  if (!front.surprise.changes_sign) return 0;
  // One that did not converge, as against a pole, is no optimum at all.
  return first_keeping_signs(front.fit.summary.stop == Stop::converged ? kSignTie : INFINITY);
}

const Candidate* Optima::fallback() const {
  if (empty() || !ranked_[leader()].surprise.changes_sign) return nullptr;
  const int first = first_keeping_signs(INFINITY);
  return first == 0 ? nullptr : &best_from(first, {});
}

// In a mirror image the same curves have other parameters, so the random effects are on other
// things than the user meant. It must fit clearly better to be preferred.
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
                      (has_splines(entry.fit) && coincide(entry.fit, ranked_[first].fit)) ||
                      (task_.space.random && is_distinct(entry.fit, {&ranked_[first].fit}));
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
  for (int i = 0; is_within(i, leader(), margin); ++i) {
    if (is_distinct(ranked_[i].fit, found)) found.push_back(&best_from(i, found));
  }
  for (const Entry& entry : ranked_) {
    if (entry.slackness == 1.0 && entry.merit > ranked_[leader()].merit - margin &&
        is_distinct(entry.fit, found)) {
      found.push_back(&entry.fit);
      break;
    }
  }
  return found;
}

}  // namespace lagfit
