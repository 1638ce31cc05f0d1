// Finds the unknowns that the data bound on one side only.
#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "search/examination.h"

namespace lagfit {
namespace {

// A walk takes time, so it is kept for values whose relative error is over the first, or over the
// second where values are entangled. An effect must be able to change its value several-fold.
constexpr double kLoose = 0.4, kLooseIfEntangled = 0.2, kLooseEffect = 1.0, kEntangled = 75.0;
constexpr double kCheckTolerance = 0.05;
// The side that is bounded goes this much further, as R's intervals may reach beyond this check's.
constexpr double kSpareReach = 1.5;
constexpr double kRunOff = 100.0;  // a factor on the typical size

// The 97.5% quantile of Student's t, to 2% from one degree of freedom on.
double student_reach(double df) {
  const double u = 1.0 / df;
  return 1.96 + u * (2.37 + u * (2.82 + u * (2.56 + 3.0 * u)));
}

class SideCheck {
 public:
  SideCheck(const Refits& refits, const Precision& precision, double most_gain, Findings& findings)
      : refits_(refits),
        task_(refits.task),
        fit_(refits.fit),
        precision_(precision),
        most_gain_(most_gain),
        findings_(findings),
        is_ridge_(fit_.summary.stop == Stop::ridge) {}

  void run() {
    if (std::isfinite(most_gain_)) walk_back();
    for (int j : list_suspects()) {
      // Effects go along with a plain value that is open.
      const bool follows = free_of(j).size() > 1 && !findings_.one_sided.empty() &&
                           task_.space.source(findings_.one_sided[0].j) != task_.space.source(j);
      if (!findings_.better && !follows && !falls_as_expected(j)) walk_both_sides(j);
    }
  }

 private:
  const FreeValue& free_of(int j) const { return task_.space.free[task_.space.source(j)]; }
  double typical(int j) const { return task_.value_of(j).typical; }
  bool is_parameter(int j) const { return task_.value_of(j).is_parameter; }

  // Its bounds keep it from infinity and from zero, so neither side can be open.
  bool is_boxed_in(int j) const {
    const double lower = task_.space.constraints.lower[j], upper = task_.space.constraints.upper[j];
    return std::isfinite(upper - lower) && (free_of(j).link.is_log || lower * upper > 0.0);
  }

  // The logarithm of a value over its typical size. It is zero for an effect, or a value of zero.
  double departure(int j) const {
    const double logged =
        free_of(j).link.is_log ? fit_.theta[j] : std::log(std::fabs(fit_.theta[j]));
    return free_of(j).first == j && std::isfinite(logged) ? logged - std::log(typical(j)) : 0.0;
  }

  Walk walk(Route route, int side, std::optional<double> last = {}) {
    route.most_gain = most_gain_;
    Walk found = walk_profile(refits_, route, side, last);
    if (found.gain > most_gain_) findings_.better = std::move(found.better);
    return found;
  }

  // Values that have run off together, to zero or infinity, look as if only their ratio were
  // determined. So the one that is furthest from its typical size is walked back there. If
  // the likelihood falls on the way, they were on a ridge.
  void walk_back() {
    int furthest = -1;
    double distance = std::log(kRunOff);
    for (int j = 0; j < task_.space.n_shared; ++j) {
      const double own = std::fabs(departure(j));
      if (precision_.is_determined(j) || !is_parameter(j) || free_of(j).link.is_log ||
          free_of(j).size() > 1 || own <= distance || is_boxed_in(j)) {
        continue;
      }
      furthest = j;
      distance = own;
    }
    if (furthest < 0) return;
    const int j = furthest;
    const double end =
        std::clamp(std::copysign(typical(j), fit_.theta[j]), task_.space.constraints.lower[j],
                   task_.space.constraints.upper[j]);
    Route route = plan_route(refits_, precision_, j);
    std::fill(route.covariance.begin(), route.covariance.end(), 0.0);
    route.covariance[j] = std::pow(end - fit_.theta[j], 2);
    is_ridge_ = walk(route, end > fit_.theta[j] ? 1 : -1, end).has_reached || is_ridge_;
  }

  // Plain values come first, and the least precise of them. With next to no degrees of freedom, no
  // walk would reach a limit.
  std::vector<int> list_suspects() const {
    std::vector<std::tuple<bool, double, int>> found, others;
    for (int j = 0; j < task_.space.n_shared && precision_.df >= 1.0; ++j) {
      const FreeValue& free = free_of(j);
      double looseness =
          precision_.error(j) / (free.link.is_log ? 1.0 : std::fabs(fit_.theta[free.first]));
      // Effects on their natural scale are loose beside a value near zero, too, so only those of a
      // value that has run off count.
      const bool is_additive = free.size() > 1 && !free.link.is_log;
      if (is_additive && departure(free.first) < std::log(kRunOff)) continue;
      if (!precision_.is_determined(j)) looseness = is_additive || is_ridge_ ? INFINITY : 0.0;
      const double least = free.size() > 1 || free.link.is_log         ? kLooseEffect
                           : precision_.most_entanglement < kEntangled ? kLoose
                                                                       : kLooseIfEntangled;
      if (is_parameter(j) && !is_boxed_in(j))
        (looseness > least ? found : others).emplace_back(free.size() > 1, -looseness, j);
    }
    // Far along a ridge rounding can make every value look precise, though one must be open.
    if (found.empty() && !others.empty() && is_ridge_)
      found.push_back(*std::min_element(others.begin(), others.end()));
    std::sort(found.begin(), found.end());
    std::vector<int> suspects;
    suspects.reserve(found.size());
    for (const auto& suspect : found) suspects.push_back(std::get<2>(suspect));
    return suspects;
  }

  // The side that is nearly always the open one: away from zero, or from the typical logarithm.
  int outward(int j) const {
    const FreeValue& free = free_of(j);
    return fit_.theta[j] < (free.link.is_log && free.first == j ? std::log(typical(j)) : 0.0) ? -1
                                                                                              : 1;
  }

  // An imprecise unknown may simply be near zero. One evaluation tells: three standard errors
  // outward, the likelihood is low, and stays so after what a Gauss-Newton step would win back.
  bool falls_as_expected(int j) const {
    if (fit_.summary.stop != Stop::converged || precision_.most_entanglement >= kEntangled ||
        free_of(j).link.is_log || refits_.budget.is_spent()) {
      return false;
    }
    const Route route = plan_route(refits_, precision_, j);
    std::vector<double> theta = fit_.theta;
    add_scaled(task_.space.n_shared, 3.0 * outward(j) / precision_.error(j),
               route.covariance.data(), theta.data());
    Task task = refits_.holding(j, theta, fit_);
    if (task.theta != theta) return false;
    task.space.holds_noise = true;
    task.max_iterations = 0;
    const Estimate probe = refits_.run(task);
    // The step's length is in standard errors that have grown with the misfit.
    const double excess = std::pow(route.z(fit_.log_likelihood - probe.log_likelihood), 2);
    return !probe.has_failed() &&
           excess - std::pow(probe.summary.distance, 2) * (1.0 + excess / route.n) > 5.0;
  }

  // If the outward side is bounded, the other is walked only where the estimate could be zero.
  void walk_both_sides(int j) {
    Route route = plan_route(refits_, precision_, j);
    const int away = outward(j);
    Walk out = walk(route, away), in;
    in.has_reached = true;
    const bool may_vanish =
        free_of(j).link.is_log || precision_.error(j) > std::fabs(fit_.theta[j]);
    if (!findings_.better && (out.is_open() || may_vanish)) {
      if (out.is_open()) route.reach *= kSpareReach;
      in = walk(route, -away);
    }
    const double reach = student_reach(precision_.df);
    const auto has_limit = [&](const Walk& side) {
      return side.has_reached || std::any_of(side.fall.begin(), side.fall.end(),
                                             [&](double fall) { return route.z(fall) >= reach; });
    };
    const auto is_lost = [&](const Walk& side) { return !has_limit(side) && std::isnan(side.end); };
    if (is_lost(out) || is_lost(in)) findings_.unsettled.push_back(j);
    if (!out.is_open() && (!in.is_open() || has_limit(in))) return;
    findings_.one_sided.push_back({j, {away > 0 ? in : out, away > 0 ? out : in}});
  }

  const Refits& refits_;
  const SearchTask& task_;
  const Estimate& fit_;
  const Precision& precision_;
  double most_gain_;
  Findings& findings_;
  bool is_ridge_;
};

}  // namespace

Route plan_route(const Refits& refits, const Precision& precision, int j) {
  const int p = refits.task.space.n_shared;
  Route route{j,
              std::vector<double>(p, 0.0),
              precision.is_determined(j),
              student_reach(precision.df),
              precision.df,
              static_cast<double>(refits.problem.n_observations())};
  if (route.is_determined && precision.inverse[j][j] > 0.0) {
    add_scaled(p, std::pow(precision.error(j), 2) / precision.inverse[j][j], precision.inverse[j],
               route.covariance.data());
  }
  route.enough = route.reach;
  route.tolerance = kCheckTolerance;
  return route;
}

void check_sides(const Refits& refits, const Precision& precision, double most_gain,
                 Findings& findings) {
  SideCheck(refits, precision, most_gain, findings).run();
}

}  // namespace lagfit
