#include "infer/errors/average.h"

#include <algorithm>
#include <utility>

#include "infer/errors/candidates.h"
#include "linalg/dense.h"
#include "linalg/square.h"

namespace lagfit {
namespace {

constexpr double kNegligibleWeight = 1e-4;  // beside the greatest

void add_evidence(const ErrorModel& model, double weight, Evidence& evidence) {
  if (std::isfinite(model.knee)) {
    (model.size == ErrorModel::relative ? evidence.relative : evidence.absolute) += weight;
  }
  if (model.wander > 0.0) (std::isinf(model.memory) ? evidence.units : evidence.dynamics) += weight;
  if (model.is_dispersed) evidence.dispersion += weight;
  if (model.share > 0.0) evidence.serial += weight;
}

// They sum to one, and the negligible are zero. There are none if the stated model has no score.
std::vector<double> weights_of(const std::vector<Candidate>& candidates) {
  double best = -INFINITY, total = 0.0;
  for (const Candidate& candidate : candidates) best = std::max(best, candidate.log_weight);
  if (!std::isfinite(candidates[0].log_weight)) return {};
  std::vector<double> weights;
  for (const Candidate& candidate : candidates) {
    weights.push_back(std::max(std::exp(candidate.log_weight - best) - kNegligibleWeight, 0.0));
    total += weights.back();
  }
  for (double& weight : weights) weight /= total;
  return weights;
}

// The few combinations of `deviations` that have nearly all of their sum of squares.
std::vector<Table> principal_parts(const std::vector<Table>& deviations) {
  constexpr double kLeastShare = 0.005;
  const int n = length(deviations), k = deviations[0].rows();
  Table axes(n, n);
  double total = 0.0;
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b <= a; ++b)
      axes[a][b] = axes[b][a] = dot(k * k, deviations[a][0], deviations[b][0]);
    total += axes[a][a];
  }
  const std::vector<double> values = diagonalize(axes);
  std::vector<Table> parts;
  for (int a = 0; a < n; ++a) {
    if (!(values[a] > kLeastShare * total)) continue;
    parts.emplace_back(k, k);
    for (int b = 0; b < n; ++b) add_table(axes[a][b], deviations[b], parts.back());
  }
  return parts;
}

}  // namespace

// The average is of logarithms. If their variance is then read as that of the logarithm of a
// chi-square, Student's t is close to the mixture of the candidates' normal distributions.
AverageError average_error(const LinearFit& fit, const Sampling& sampling) {
  const int k = fit.rank();
  AverageError average{identity(k)};
  const Series series(fit, sampling);
  const RestrictedScore score(fit, series, sampling);
  if (!score.has_residuals()) return average;
  const std::vector<Candidate> candidates = weigh_candidates(score, series, fit.n_units());
  const std::vector<double> weights = weights_of(candidates);
  if (weights.empty()) return average;
  average.evidence.nothing = weights[0];
  std::vector<Table> deviations;
  std::vector<double> roots;
  Table mean(k, k);
  for (int c = 0; c < length(weights); ++c) {
    if (weights[c] == 0.0) continue;
    add_evidence(candidates[c].model, weights[c], average.evidence);
    average.parts.push_back({candidates[c].model, weights[c], candidates[c].refit.factor});
    const Table logarithm = map_spectrum(score.error_of(candidates[c].refit),
                                         [](double x) { return std::log(std::max(x, 1e-12)); });
    add_table(weights[c], logarithm, mean);
    roots.push_back(std::sqrt(weights[c]));
    add_table(roots.back(), logarithm, deviations.emplace_back(k, k));
  }
  for (int c = 0; c < length(roots); ++c) add_table(-roots[c], mean, deviations[c]);
  for (int j = 0; j < k; ++j) average.typical_ratio *= std::exp(mean[j][j] / k);
  average.ratio = map_spectrum(std::move(mean), [](double x) { return std::exp(x); });
  average.doubts = principal_parts(deviations);
  return average;
}

}  // namespace lagfit
