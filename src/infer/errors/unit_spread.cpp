#include "infer/errors/unit_spread.h"

#include <algorithm>
#include <utility>

#include "linalg/dense.h"

namespace lagfit {
namespace {

// Ties matter only where a few units carry a direction, so only those between the units that carry
// most are counted: this many, or fewer where there are so many directions that it would be slow.
constexpr int kMostTied = 32, kMostTiedRows = 512;

// For the covariance of two units' scores, along the directions.
double wishart_term(const Table& covariance) {
  double squares = 0.0, trace = 0.0;
  for (int a = 0; a < covariance.rows(); ++a) {
    trace += covariance[a][a];
    for (int b = 0; b < covariance.rows(); ++b) squares += covariance[a][b] * covariance[b][a];
  }
  return squares + trace * trace;
}

}  // namespace

double unit_spread(const UnitRows& units, const double* directions, int q) {
  const int k = units.rows.columns(), n = units.rows.rows();
  Table along(n, q), covariance;
  std::vector<std::pair<double, int>> parts;  // each unit's, with its first row
  double sum = 0.0;
  for (int j = 0; j < n;) {
    const int first = j;
    covariance.reset(q, q);
    for (; j < n && units.unit[j] == units.unit[first]; ++j) {
      const double* direction = directions;
      for (int a = 0; a < q; ++a, direction += k) along[j][a] = dot(k, units.rows[j], direction);
      for (int a = 0; a < q; ++a) add_multiple(q, along[j][a], along[j], covariance[a]);
    }
    parts.emplace_back(-wishart_term(covariance), first);
    sum -= parts.back().first;
  }
  const int count = std::min({length(parts), kMostTied, kMostTiedRows / q});
  std::partial_sort(parts.begin(), parts.begin() + count, parts.end());
  Table tied(count * q, k);
  for (int g = 0; g < count; ++g) {
    const int first = parts[g].second;
    for (int j = first; j < n && units.unit[j] == units.unit[first]; ++j) {
      for (int a = 0; a < q; ++a) {
        add_multiple(k, units.ties[j] * along[j][a], units.rows[j], tied[g * q + a]);
      }
    }
    for (int other = 0; other < g; ++other) {
      for (int a = 0; a < q; ++a) {
        for (int b = 0; b < q; ++b) covariance[a][b] = dot(k, tied[g * q + a], tied[other * q + b]);
      }
      poll_after(q * q * k);
      sum += 2.0 * wishart_term(covariance);
    }
  }
  return sum / (q * (q + 1.0));
}

}  // namespace lagfit
