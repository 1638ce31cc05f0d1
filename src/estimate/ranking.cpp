#include "estimate/ranking.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "estimate/scatter.h"

namespace lagfit {
namespace {

constexpr double kSignChangeCost = 0.5;  // in log-likelihood, per independent observation
constexpr double kFarApart = 16.0;       // in squared standard errors

// The correlation of neighbouring residuals of each variable, and what is left of its spread.
struct Misfit {
  double n = 0.0, unexplained = 0.0, correlation = 0.0;
};

std::vector<Misfit> measure_misfit(const Problem& problem, const Task& task, const Estimate& fit) {
  const NoiseModel noise(problem.noise, problem.variable, task.y);
  std::vector<Misfit> misfits(problem.outputs.size());
  std::vector<double> squares(misfits.size(), 1e-300);
  const auto standard = [&](int i) {
    return std::copysign(std::sqrt(std::max(fit.loss[i], 0.0)), noise.y(i) - fit.mean[i]);
  };
  for (const Unit& unit : problem.units) {
    for (int i = unit.begin; i < unit.end; ++i) {
      const int v = problem.variable[i];
      misfits[v].n += 1.0;
      misfits[v].unexplained += noise.is_censored(i) ? 0.0 : std::pow(noise.y(i) - fit.mean[i], 2);
      squares[v] += standard(i) * standard(i);
      if (i > unit.begin && problem.variable[i - 1] == v) {
        misfits[v].correlation += standard(i) * standard(i - 1);
      }
    }
  }
  for (int v = 0; v < length(misfits); ++v) {
    misfits[v].unexplained = std::sqrt(misfits[v].unexplained / misfits[v].n) / noise.spread(v);
    misfits[v].correlation /= squares[v];
    if (misfits[v].unexplained < 1e-3) misfits[v].correlation = 0.0;
  }
  return misfits;
}

// How many independent observations each is worth, by the residuals of the likeliest fit.
double independent_share(const Problem& problem, const Task& task,
                         const std::vector<Estimate>& fits) {
  const Estimate* likeliest = nullptr;
  for (const Estimate& fit : fits) {
    if (fit.summary.stop == Stop::bad_start) continue;
    if (likeliest == nullptr || fit.log_likelihood > likeliest->log_likelihood) likeliest = &fit;
  }
  if (likeliest == nullptr) return 1.0;
  double correlation = 0.0;
  for (const Misfit& misfit : measure_misfit(problem, task, *likeliest)) {
    correlation += std::clamp(misfit.correlation, 0.0, 0.9) / problem.n_variables();
  }
  return (1.0 - correlation) / (1.0 + correlation);
}

// The squared distance between two estimates, in standard errors of the first.
double separation(const Estimate& fit, const std::vector<double>& theta) {
  const Table& information = fit.uncertainty.information;
  std::vector<double> gap(theta.begin(), theta.begin() + information.rows());
  add_scaled(length(gap), -1.0, fit.theta.data(), gap.data());
  double squares = 0.0;
  for (int j = 0; j < length(gap); ++j)
    squares += gap[j] * dot(length(gap), information[j], gap.data());
  return squares;
}

}  // namespace

bool looks_poor(const Problem& problem, const Task& task, const Estimate& fit) {
  const bool arrived = fit.summary.stop == Stop::converged || fit.summary.stop == Stop::ridge;
  if (!arrived || !fit.settled) return true;
  if (!std::isnan(fit.mismatch)) return false;
  double pooled = 0.0, unexplained = 0.0;
  for (const Misfit& misfit : measure_misfit(problem, task, fit)) {
    const double z = std::sqrt(misfit.n) * misfit.correlation;
    if (z > 3.0) return true;
    pooled += z;
    unexplained += std::min(misfit.unexplained, 1.0) / problem.n_variables();
  }
  return unexplained > 0.75 || pooled > 2.5 * std::sqrt(problem.n_variables());
}

Ranking::Ranking(const Problem& problem, const Task& task, const std::vector<Estimate>& fits)
    : problem_(problem),
      task_(task),
      fits_(fits),
      independent_share_(independent_share(problem, task, fits)),
      best_(&fits.front()) {
  for (const Estimate& fit : fits) {
    if (!is_set_aside(fit) && (is_set_aside(*best_) || beats_best(fit))) best_ = &fit;
  }
}

bool Ranking::is_set_aside(const Estimate& fit) const {
  const auto stands = [&](const Estimate& other) {
    return !other.is_hollow && other.summary.stop == Stop::converged && merit(other).is_sound &&
           (is_users_own(other) || !looks_poor(problem_, task_, other));
  };
  return fit.is_hollow && !is_users_own(fit) && std::any_of(fits_.begin(), fits_.end(), stands);
}

// An earlier fit is nearer to what the user asked for, so a later one must beat it clearly.
bool Ranking::beats_best(const Estimate& fit) const {
  const Merit own = merit(fit), bar = merit(*best_);
  if (own.is_sound != bar.is_sound) return own.is_sound;
  const bool gains_convergence =
      fit.summary.stop == Stop::converged && best_->summary.stop != Stop::converged;
  return own.score > bar.score + (gains_convergence ? -0.1 : 0.1);
}

Ranking::Merit Ranking::merit(const Estimate& fit) const {
  if (fit.summary.stop == Stop::bad_start) return {false, -std::numeric_limits<double>::infinity()};
  const int n = length(fit.mean);
  const double cost = departure(problem_.map, task_, fit.theta).changes_sign
                          ? kAboutAsWell + kSignChangeCost * independent_share_ * n
                          : 0.0;
  if (!std::isnan(fit.mismatch)) return {true, -0.5 * n * std::log(fit.mismatch) - cost};
  const double price = std::max(0.5 * std::log(independent_share_ * n), 1.0);
  const bool is_loose = fit.uncertainty.spline_df > 0.6 * n;
  return {(fit.settled || fit.uncertainty.share > 0.9) && !is_loose,
          independent_share_ * fit.log_likelihood - price * fit.uncertainty.spline_df - cost};
}

double Ranking::hopeless() const {
  return (merit(*best_).score - kAboutAsWell) / independent_share_ - 0.1 * length(task_.y);
}

std::vector<std::vector<double>> Ranking::rivals() const {
  std::vector<std::vector<double>> found;
  for (const Estimate& fit : fits_) {
    const auto is_apart = [&](const std::vector<double>& theta) {
      return separation(fit, theta) > kFarApart;
    };
    const Merit own = merit(fit);
    const double slack = is_set_aside(fit) ? 0.0 : kAboutAsWell;
    if (fit.summary.stop == Stop::converged && own.is_sound &&
        own.score > merit(*best_).score - slack && is_apart(best_->theta) &&
        separation(*best_, fit.theta) > kFarApart &&
        std::all_of(found.begin(), found.end(), is_apart)) {
      found.push_back(fit.theta);
    }
  }
  return found;
}

}  // namespace lagfit
