#include "path/aggregate/prohorov.h"

#include <algorithm>

#include "core/vectors.h"

namespace lagfit {
namespace {

// On the line, pairing from the left leaves the least over.
double unpaired_mass(const PointMasses& p, const PointMasses& q, double reach) {
  std::vector<double> spare = q.masses;
  double unpaired = 0.0;
  int j = 0;
  for (int i = 0; i < length(p.nodes); ++i) {
    double left = p.masses[i];
    while (left > 0.0 && j < length(spare) && q.nodes[j] - p.nodes[i] <= reach) {
      const double paired = p.nodes[i] - q.nodes[j] <= reach ? std::min(left, spare[j]) : 0.0;
      left -= paired;
      spare[j] -= paired;
      if (left > 0.0) ++j;
    }
    unpaired += left;
  }
  return unpaired;
}

}  // namespace

double prohorov_distance(const PointMasses& p, const PointMasses& q) {
  double low = 0.0, high = std::min(unpaired_mass(p, q, 0.0), 1.0);
  while (high - low > 1e-14) {
    const double middle = 0.5 * (low + high);
    (unpaired_mass(p, q, middle) <= middle ? high : low) = middle;
  }
  return high;
}

}  // namespace lagfit
