#include "problem/draws.h"

#include <algorithm>
#include <cmath>

namespace lagfit {

std::vector<double> Draws::values_in(const Problem& problem, int unit, int draw, int own) const {
  std::vector<double> result = *problem.units[unit].known;
  const double* drawn = values[draw] + own * positions.size();
  const int n = &problem == &cases ? length(positions) : problem.space.n_free();
  for (int k = 0; k < n; ++k) result[positions[k]] = drawn[k];
  problem.system.set_start(problem.units[unit].t0, result.data());
  return result;
}

SolveRequest Draws::request_of(int draw, int own) const {
  SolveRequest request = curves.of(cases, own);
  if (spans.rows() == 0) return request;
  const double* span = spans[draw] + 2 * static_cast<std::ptrdiff_t>(own);
  double last = -INFINITY;
  for (double& time : request.times) {
    time = std::max(span[0] + time * (span[1] - span[0]), request.t0);
    last = time = std::max(time, std::nextafter(last, INFINITY));
  }
  return request;
}

std::size_t DrawnCurves::rows_of(const Draws& draws) {
  std::size_t rows = 0;
  for (const std::vector<double>& times : draws.curves.times) rows += times.size();
  return rows * draws.curves.outputs.size();
}

DrawnCurves::DrawnCurves(const Draws& draws, double* first)
    : failures(static_cast<std::size_t>(draws.size()) * draws.n_cases()), first_(first) {
  for (const std::vector<double>& times : draws.curves.times) {
    starts_.push_back(starts_.back() + times.size() * draws.curves.outputs.size());
  }
  std::fill_n(first, starts_.back() * draws.size(), NAN);
}

}  // namespace lagfit
