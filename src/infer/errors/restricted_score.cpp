#include "infer/errors/restricted_score.h"

#include <algorithm>
#include <utility>

#include "linalg/dense.h"
#include "linalg/square.h"

namespace lagfit {
namespace {

// The prior of the factor on known noise is flat in its logarithm, from one to about a hundred.
constexpr double kLogFactors = 4.6;
constexpr double kLostToRounding = 1e-10;
constexpr double kFourPi = 12.566370614359172;

}  // namespace

RestrictedScore::RestrictedScore(const LinearFit& fit, const Series& series,
                                 const Sampling& sampling)
    : fit_(fit),
      series_(series),
      to_coordinates_(transposed(fit.basis)),
      df_(sampling.df - series.n_left_out()),
      is_known_(std::count(sampling.has_scale.begin(), sampling.has_scale.end(), 0) > 0),
      has_counts_(sampling.has_counts),
      sums_(add_up({})),
      rest_(fit.rank(), fit.rank()),
      pull_(fit.rank(), 0.0),
      origin_(pull_) {
  if (!has_residuals()) return;
  find_rest();
  stated_ = refit({});
  white_ =
      map_spectrum(stated_.information, [&](double x) { return std::sqrt(x / stated_.factor); });
}

// At an optimum the rest pulls on the estimates just as hard as the rows do. If that is far more
// than it could, the fit has stopped short of the linear model's optimum, which is then the origin.
void RestrictedScore::find_rest() {
  constexpr double kMostPull = 4.0;  // in standard deviations
  constexpr double kRounding = 1e-9;
  const int k = fit_.rank();
  Table axes = sums_.information;
  const std::vector<double> shares = diagonalize(axes);
  OuterSum rest(rest_, true);
  for (int j = 0; j < k; ++j) {
    const double share = std::clamp(shares[j], 0.0, 1.0),
                 score = dot(k, axes[j], sums_.score.data());
    const double most = kMostPull * std::sqrt(share * (1.0 - share));
    const double pull = std::clamp(score, -most, most);
    rest.add(1.0 - share, axes[j], axes[j]);
    add_scaled(k, pull, axes[j], pull_.data());
    if (share > kRounding) add_scaled(k, (score - pull) / shares[j], axes[j], origin_.data());
  }
  rest.finish();
}

RestrictedScore::Sums RestrictedScore::add_up(const ErrorModel& model) const {
  const int p = length(fit_.source), last = fit_.n_local();
  Sums sums;
  Table information(p, p), squares;
  std::vector<double> score(p, 0.0);
  std::vector<int> used;
  for (int unit = 0; unit < fit_.n_units(); ++unit) {
    sums.log_determinant += series_.whiten(model, unit, squares);
    sums.n_own += fit_.eliminate_own(squares, sums.log_determinant);
    sums.squares += squares[last][last];
    const double* design = fit_.design[unit];
    used.clear();
    for (int j = 0; j < p; ++j) {
      if (design[j] != 0.0) used.push_back(j);
    }
    for (int j : used) {
      const double* local = squares[fit_.source[j]];
      score[j] += design[j] * local[last];
      for (int k : used) information[j][k] += design[j] * design[k] * local[fit_.source[k]];
    }
  }
  sums.information = product(product(to_coordinates_, information), fit_.basis);
  for (int k = 0; k < fit_.rank(); ++k)
    sums.score.push_back(dot(p, to_coordinates_[k], score.data()));
  return sums;
}

Refit RestrictedScore::refit(const ErrorModel& model) const {
  return solve(add_up(model), model.is_dispersed);
}

// To weigh the rest against the rows takes the factor, for which a first guess is enough. Noise
// that was stated too large, out of caution, is no flaw. Errors are then judged by their own size.
// Counts are never taken to be more exact than stated, or their noise could pass for wandering.
Refit RestrictedScore::solve(const Sums& sums, bool is_dispersed) const {
  const int k = fit_.rank();
  const double least = is_dispersed || has_counts_ ? 1.0 : 0.0,
               most = is_known_ && !is_dispersed ? 1.0 : INFINITY;
  const double guess = std::clamp(sums.squares / (is_known_ ? df_ : sums_.squares), least, most);
  Refit refit{0.0, 1.0, sums.information, sums.score};
  add_table(guess, rest_, refit.information);
  add_scaled(k, -guess, pull_.data(), refit.shift.data());
  Table factorized = refit.information, shift(1, k);
  for (int j = 0; j < k; ++j)
    shift[0][j] = refit.shift[j] - dot(k, sums.information[j], origin_.data());
  solve_symmetric(factorized, shift);
  refit.shift.assign(shift[0], shift[0] + k);
  std::vector<double> point = origin_;
  add_scaled(k, 1.0, shift[0], point.data());
  double squares = sums.squares, penalty = 0.0;
  for (int j = 0; j < k; ++j) {
    squares += point[j] * (dot(k, sums.information[j], point.data()) - 2.0 * sums.score[j]);
    penalty += shift[0][j] * (dot(k, rest_[j], shift[0]) + 2.0 * pull_[j]);
  }
  refit.factor = std::clamp(squares / df_, least, most);
  double deviance = sums.log_determinant + log_determinant(factorized) + penalty +
                    squares / refit.factor + df_ * std::log(refit.factor) +
                    (series_.size() - sums.n_own - k - df_) * std::log(guess);
  if (is_dispersed) deviance += 2.0 * std::log(kLogFactors) - std::log(kFourPi / df_);
  refit.log_likelihood = squares > kLostToRounding * sums.squares ? -0.5 * deviance : -INFINITY;
  return refit;
}

Table RestrictedScore::error_of(const Refit& refit) const {
  const int k = fit_.rank();
  Table factorized = refit.information, inverse = identity(k), error(k, k);
  solve_symmetric(factorized, inverse);
  add_table(refit.factor, inverse, error);
  for (int j = 0; j < k; ++j) add_scaled(k, refit.shift[j], refit.shift.data(), error[j]);
  return sandwich(white_, error);
}

}  // namespace lagfit
