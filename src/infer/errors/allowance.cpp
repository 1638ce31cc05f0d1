#include "infer/errors/allowance.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.h"
#include "linalg/square.h"

namespace lagfit {
namespace {

// How many further units the model of the errors counts as. It is worth more as the stated model
// is likelier, and one unit where there is no telling.
constexpr double kLeastWorth = 0.02, kStatedWorth = 1.5, kUntestedWorth = 1.0;

double root_or_zero(double x) { return std::sqrt(std::max(x, 0.0)); }

// A unit's score, and orthogonal rows whose squared lengths are its `leverages`.
struct UnitPart {
  std::vector<double> score, leverages;
  Table rows;
};

UnitPart part_of(const LinearFit& fit, int unit) {
  const int m = fit.n_local();
  Table squares(m + 1, m + 1);
  OuterSum sum(squares, true);
  std::vector<double> row(m + 1);
  for (int i = fit.first_row[unit]; i < fit.first_row[unit + 1]; ++i) {
    std::copy_n(fit.tangent.slopes[i], m, row.begin());
    row[m] = fit.tangent.residual[i];
    sum.add(1.0, row.data(), row.data());
  }
  sum.finish();
  double log_determinant = 0.0;
  fit.eliminate_own(squares, log_determinant);
  UnitPart part{std::vector<double>(fit.rank(), 0.0), {}, {}};
  fit.add_coordinates(unit, squares[m], part.score.data());
  const Table local = root_rows(std::move(squares));
  Table rows(local.rows(), fit.rank());
  for (int i = 0; i < local.rows(); ++i) fit.add_coordinates(unit, local[i], rows[i]);
  Table axes = product(rows, transposed(rows));
  part.leverages = diagonalize(axes);
  part.rows = product(axes, rows);
  return part;
}

// In a direction where a unit has the leverage h, its score keeps the share 1 - h of its variance.
// Bell and McCaffrey's correction divides by that. Here the model counts as `worth` further units,
// so it gives the share worth h / (worth h + 1 - h), and all of it where the unit stands alone.
void add_units(const LinearFit& fit, double worth, Allowance& allowance) {
  constexpr double kNoLeverage = 1e-9;
  const int k = fit.rank();
  UnitRows& units = allowance.units;
  allowance.scores.reset(fit.n_units(), k);
  OuterSum seen(allowance.modelled, true);
  for (int unit = 0; unit < fit.n_units(); ++unit) {
    const UnitPart part = part_of(fit, unit);
    for (int j = 0; j < part.rows.rows(); ++j) {
      const double* row = part.rows[j];
      const double h = part.leverages[j], left = 1.0 - h;
      if (h < kNoLeverage || left < kNoLeverage) continue;
      const double boost = 1.0 / std::sqrt(worth * h + left);
      add_scaled(k, boost * dot(k, row, part.score.data()) / h, row, allowance.scores[unit]);
      seen.add(-boost * boost * left, row, row);
      units.rows.add_rows(1);
      add_scaled(k, boost * std::sqrt(left), row, units.rows[length(units.unit)]);
      units.unit.push_back(unit);
      units.ties.push_back(1.0 / (boost * left));
    }
  }
  seen.finish();
}

}  // namespace

double Secant::widening(const std::vector<double>& other) const {
  const int k = follow.rows(), n = length(mean);
  std::vector<double> gap = other, direction(k);
  add_scaled(n, -1.0, mean.data(), gap.data());
  for (int j = 0; j < k; ++j) direction[j] = dot(n, follow[j], gap.data());
  double widened = 0.0, stated = 0.0;
  for (int j = 0; j < k; ++j) {
    widened += direction[j] * dot(k, after[j], direction.data());
    stated += direction[j] * dot(k, before[j], direction.data());
  }
  return widened > 0.0 && stated > 0.0 && std::isfinite(widened) ? widened / stated : 1.0;
}

Allowance allow_for_errors(const LinearFit& fit, const std::optional<Sampling>& sampling,
                           const Table& stated) {
  const int k = fit.rank();
  Allowance allowance{{},
                      sampling ? average_error(fit, *sampling) : AverageError{identity(k)},
                      identity(k),
                      Table(0, k),
                      {Table(0, k), {}, {}}};
  allowance.covariance = sandwich(map_spectrum(stated, root_or_zero), allowance.average.ratio);
  if (fit.n_units() < 2) return allowance;
  const double nothing = allowance.average.evidence.nothing;
  const double worth = sampling ? kLeastWorth + kStatedWorth * nothing : kUntestedWorth;
  add_units(fit, worth, allowance);
  Table covariance = product(transposed(allowance.scores), allowance.scores);
  add_table(1.0, sandwich(map_spectrum(allowance.modelled, root_or_zero), allowance.covariance),
            covariance);
  allowance.covariance = std::move(covariance);
  return allowance;
}

}  // namespace lagfit
