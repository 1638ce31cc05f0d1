#include "path/profiling/spline_newton.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace lagfit {
namespace {

using Mode = SplineCriterion::Mode;

constexpr double kTolerance = 1e-11;  // on the fall of the criterion that is left
constexpr double kRounding = 1e-5;    // a fall under this that no longer shrinks is rounding
constexpr double kLongestLogStep = 4.0;
constexpr int kUphillSteps = 3;

}  // namespace

double SplineNewton::factorize(const std::vector<double>& coefficients, bool& exact) {
  while (true) {
    const double value =
        criterion.evaluate(coefficients, exact ? Mode::newton : Mode::gauss_newton);
    if (!std::isfinite(value)) return NAN;
    stiffness_.clear();
    for (int state : pinned) stiffness_.push_back(criterion.hessian.pin(state));
    if (criterion.hessian.factorize()) return value;
    if (!exact) return NAN;
    exact = false;
  }
}

// Sets the step, and returns the fall that the whole of it promises.
double SplineNewton::find_step() {
  step_ = criterion.gradient;
  criterion.hessian.solve(step_.data());
  const double gain = 0.5 * dot(length(step_), step_.data(), criterion.gradient.data());
  step_.resize(criterion.terms.size());
  for (int state : pinned) step_[state] = 0.0;
  const SplineContext& context = criterion.terms.context();
  double longest = kLongestLogStep;
  for (int state = 0; state < context.n_states; ++state) {
    if (!context.plan->log_scale[state]) continue;
    // A fall in a logarithm cannot overflow, so only rises are limited.
    for (int i = state; i < length(step_); i += context.n_states) {
      longest = std::max(longest, -step_[i]);
    }
  }
  for (double& entry : step_) entry *= -kLongestLogStep / longest;
  return gain;
}

bool SplineNewton::backtrack(std::vector<double>& coefficients, double value, double gain) {
  for (int halvings = 1; halvings < 30; halvings += halvings < 4 ? 1 : 2) {
    const double share = std::ldexp(1.0, -halvings);
    coefficients = anchor_;
    add_scaled(length(anchor_), share, anchor_step_.data(), coefficients.data());
    if (criterion.evaluate(coefficients, Mode::value) < value - 1e-6 * share * gain) return true;
  }
  coefficients = anchor_;
  return false;
}

// Far from the minimum the exact Hessian is swamped by the equations' misfit, so steps are
// Gauss-Newton until little is left to gain. A heavy penalty makes a narrow curved valley, which
// full steps follow far faster than a line search does even if they rise at first, so a few may go
// uphill before the search returns to the best point (Chamberlain et al. 1982).
SplineNewton::Outcome SplineNewton::minimize(std::vector<double>& coefficients, int max_iterations,
                                             bool near) {
  const double infinity = std::numeric_limits<double>::infinity();
  double best = infinity, best_gain = 0.0, last_gain = infinity;
  int uphill = 0, patience = kUphillSteps, rest = 0;
  bool exact = near;
  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    executor_.poll();
    const bool wanted_exact = exact;
    const double value = factorize(coefficients, exact);
    const double gain = std::isnan(value) ? NAN : find_step();
    if (!std::isfinite(gain) && iteration == 0) return Outcome::undefined;
    const double scale = 1.0 + 0.01 * std::min(std::fabs(value), best);
    if (wanted_exact && !exact) rest = 3;
    const bool lower = value < best + kRounding * 1e-2 * scale && std::isfinite(gain);
    if (lower) {
      const bool rounding = gain < kRounding * scale && gain > (exact ? 0.25 : 0.9) * last_gain;
      if ((gain < kTolerance * scale || rounding) && (wanted_exact || rest > 0)) {
        add_scaled(length(step_), 1.0, step_.data(), coefficients.data());
        return Outcome::converged;
      }
      best = value;
      best_gain = gain;
      anchor_ = coefficients;
      anchor_step_ = step_;
      uphill = 0;
    } else if (!std::isfinite(gain) || ++uphill > patience) {
      if (!backtrack(coefficients, best, best_gain)) break;
      patience = patience == kUphillSteps ? 1 : 0;
      uphill = 0;
      exact = false;
      last_gain = infinity;
      continue;
    }
    add_scaled(length(step_), 1.0, step_.data(), coefficients.data());
    // Gauss-Newton steps that gain little and shrink slowly call for the exact Hessian too.
    const bool slow = gain < 0.1 * std::fabs(value) && gain > 0.2 * last_gain;
    rest = std::max(rest - 1, 0);
    exact = lower && rest == 0 && (gain < scale || slow || exact);
    last_gain = exact == wanted_exact ? gain : infinity;
  }
  coefficients = anchor_;
  exact = best_gain < 1.0;
  if (std::isnan(factorize(coefficients, exact))) return Outcome::undefined;
  return best_gain < kRounding * (1.0 + 0.01 * std::fabs(best)) ? Outcome::converged
                                                                : Outcome::unfinished;
}

void SplineNewton::respond(const std::vector<double>& coefficients, const Table& pin_motion,
                           Table& response) {
  criterion.differentiate_gradient(coefficients, response);
  const int n = response.columns();
  for (int p = 0; p < length(pinned); ++p)
    add_scaled(n, -stiffness_[p], pin_motion[p], response[pinned[p]]);
  for (int i = 0; i < response.rows(); ++i) {
    for (int k = 0; k < n; ++k) response[i][k] = -response[i][k];
  }
  criterion.hessian.solve(response[0], n);
  for (int p = 0; p < length(pinned); ++p) std::copy_n(pin_motion[p], n, response[pinned[p]]);
}

}  // namespace lagfit
