#include "search/profile_walk.h"

#include <algorithm>
#include <utility>

#include "search/settings.h"

namespace lagfit {
namespace {

// In z: the rise that each step aims for, the most that it may have, and what is next to none.
constexpr double kAimedRise = 0.7, kMostRise = 1.25, kLevelRise = 0.03;
constexpr int kMostPoints = 40, kMostMisses = 10, kMostRefitSteps = 40;
constexpr double kRefitShare = 1.0 / 16.0;
// A side is open only once the walk is this factor beyond the typical size.
constexpr double kBeyondTypical = 30.0;
// A value is as good as zero at this share of its size, or at the second if z has gone level.
constexpr double kAsGoodAsZero = 1e-12, kFaded = 1e-3;
constexpr double kMostOrders = 7.0;  // the logarithm of a step's factor
// A profile jumps where z leaps within this share of the way so far.
constexpr double kCliff = 0.01;

class Walker {
 public:
  Walker(const Refits& refits, const Route& route, int side, std::optional<double> last)
      : refits_(refits),
        route_(route),
        space_(refits.task.space),
        j_(route.j),
        side_(side),
        bound_(
            last.value_or(side < 0 ? space_.constraints.lower[j_] : space_.constraints.upper[j_])),
        origin_(refits.fit.theta[j_]),
        error_(std::sqrt(std::max(route.covariance[j_], 0.0))),
        typical_(refits.task.value_of(j_).typical),
        here_(refits.fit),
        step_(first_step()),
        is_sent_back_(last.has_value()) {}

  Walk run() {
    while (z_ < route_.reach) {
      if (value() == bound_ || is_open()) return end_at(bound_);
      if (has_faded_ ||
          (z_at_zero_ > 0.0 &&
           std::fabs(value()) < kAsGoodAsZero * std::min(std::fabs(origin_), typical_))) {
        walk_.ends_at_pole = true;
        return end_at(0.0);
      }
      if ((is_dear_ && z_ >= route_.enough) || misses_ > kMostMisses ||
          length(walk_.value) >= kMostPoints || refits_.budget.is_spent() ||
          walk_.gain > route_.most_gain) {
        return end_at(unreached_end());
      }
      if (!step()) return end_at(value());
    }
    walk_.has_reached = true;
    return std::move(walk_);
  }

 private:
  double value() const { return here_.theta[j_]; }
  const FreeValue& free_of(int j) const { return space_.free[space_.source(j)]; }
  // Its own size says nothing, as zero is no special value for it.
  bool is_effect(int j) const { return free_of(j).link.is_log || free_of(j).first != j; }
  double fall(const Estimate& refit) const {
    return refits_.fit.log_likelihood - refit.log_likelihood;
  }

  Walk end_at(double end) {
    walk_.end = end;
    return std::move(walk_);
  }

  double first_step() const {
    const double size = origin_ == 0.0 ? 1.0 : std::fabs(origin_);
    if (free_of(j_).link.is_log)
      return route_.is_determined && error_ > 0.0 ? std::min(0.8 * error_, 1.0) : 1.0;
    const bool is_plain = route_.is_determined && error_ > 0.0;
    return is_plain && (error_ < 0.3 * size || is_effect(j_)) ? 0.8 * error_ : 0.15 * size;
  }

  // Whether the walk has gone over `distance`, with z rising by under `rise` in the later half.
  bool is_level(double distance, double rise) const {
    const int n = length(walk_.value);
    const double moved = std::fabs(value() - origin_);
    if (n < 3 || moved <= distance) return false;
    int half = 0;
    while (std::fabs(walk_.value[half + 1] - origin_) <= 0.5 * moved) ++half;
    return z_ - route_.z(walk_.fall[half]) / std::sqrt(walk_.widening[half]) < rise;
  }

  // A value that has run off may be level all the way back to its typical size, and not beyond.
  double far() const {
    const FreeValue& free = free_of(j_);
    const double typical = std::isfinite(typical_) ? typical_ : 1.0;
    if (!free.link.is_log)
      return std::max(3.0 * std::max(std::fabs(origin_), error_), kBeyondTypical * typical);
    const double way_back = side_ * ((free.first == j_ ? std::log(typical) : 0.0) - origin_);
    return std::max(way_back, 0.0) + 2.0 * std::log(kBeyondTypical);
  }

  // Some ridges cannot be followed far, as that of an exponent. One is open if the optimiser was
  // drifting along it, and the likelihood is still rising where the refits begin to fail.
  bool is_open() const {
    const bool is_rising = refits_.fit.summary.stop == Stop::ridge && misses_ > 0 &&
                           length(walk_.value) >= 2 && walk_.gain > 0.0 &&
                           walk_.gain == -walk_.fall.back() && value() / origin_ > 1.2;
    return is_rising || is_level(far(), kLevelRise);
  }

  // The bounds of the units can wall in an unknown that has none of its own. A side is open too if
  // the likelihood is level as far out as the model can be evaluated.
  double unreached_end() const {
    if (is_walled_) return value();
    const bool is_outward = std::fabs(value()) > std::fabs(origin_) || is_effect(j_);
    return misses_ > kMostMisses && is_outward && is_level(0.5 * std::fabs(origin_), 0.1) ? bound_
                                                                                          : NAN;
  }

  // It extrapolates the last two points, in logarithms for a long step or what falls fast, or at
  // first follows the covariance.
  std::vector<double> foresee(double target) const {
    std::vector<double> theta = here_.theta;
    const double move = target - value();
    if (!before_.empty()) {
      const double orders = std::log(target / value()), last = std::log(value() / before_[j_]);
      const bool is_far = !is_effect(j_) && std::isfinite(orders / last) && std::fabs(orders) > 0.5;
      const double ahead = is_far ? orders / last : move / (value() - before_[j_]);
      for (int i = 0; i < space_.size(); ++i) {
        const double ratio = theta[i] / before_[i];
        const bool is_power = ratio > 0.0 && std::isfinite(ratio) && (is_far || ratio < 0.8) &&
                              !free_of(i).link.is_log;
        theta[i] = is_power ? theta[i] * std::pow(ratio, ahead)
                            : theta[i] + ahead * (theta[i] - before_[i]);
      }
    } else if (error_ > 0.0) {
      double by = move / route_.covariance[j_];
      for (int i = 0; i < space_.n_shared; ++i) {
        const double room = 0.5 * std::fabs(theta[i] / route_.covariance[i]);
        if (!is_effect(i) && room < std::fabs(by)) by = std::copysign(room, by);
      }
      add_scaled(space_.n_shared, by, route_.covariance.data(), theta.data());
    }
    return theta;
  }

  Estimate refit(double target) const {
    Estimate found;
    for (std::vector<double> start : {foresee(target), here_.theta}) {
      start[j_] = target;
      Task task = refits_.holding(j_, std::move(start), here_);
      task.tolerance = route_.tolerance;
      task.max_iterations = kMostRefitSteps;
      found = refits_.run(task, std::min(kRefitShare * refits_.budget.limit(), most_work_));
      if (!found.has_failed()) break;
    }
    return found;
  }

  // A refit that did not converge overstates z, so it counts only if z is low all the same.
  static double most_rise(const Estimate& found) {
    if (found.has_failed()) return -INFINITY;
    if (found.summary.stop == Stop::converged) return kMostRise;
    return found.summary.distance < 0.5 ? 0.8 : 0.1;
  }

  // A walk stops at zero on its way through, as a model may have a pole there. If z is far higher
  // at zero, it closes in by factors, and its step is then their logarithm times the value. False
  // if the constraints let it go no further.
  bool step() {
    const double from = value();
    const bool is_inward = side_ * from < 0.0 && !free_of(j_).link.is_log;
    const bool by_factors = is_inward && (z_at_zero_ > z_ + kMostRise || is_sent_back_);
    double target = by_factors ? from * std::exp(-std::min(step_ / std::fabs(from), kMostOrders))
                               : from + side_ * step_;
    if (is_inward && target / from < 0.0) target = 0.0;
    if (side_ * (target - bound_) > 0.0) target = bound_;
    const double spent = refits_.budget.spent();
    Estimate found = refit(target);
    if (std::fabs(found.theta[j_] - from) <= 1e-6 * std::fabs(target - from)) return false;
    is_dear_ = found.summary.stop == Stop::out_of_work;
    const double taken = std::fabs(by_factors ? from * std::log(target / from) : target - from);
    const double widening = found.has_failed() ? 1.0 : route_.widening(found);
    const double z = found.has_failed() ? INFINITY : route_.z(fall(found)) / std::sqrt(widening);
    const double rise = z - z_;
    const bool is_cliff = found.summary.stop == Stop::converged && target != 0.0 && !by_factors &&
                          taken < kCliff * std::fabs(from - origin_);
    if (!(rise <= most_rise(found)) && !is_cliff) {
      if (target == 0.0) z_at_zero_ = found.summary.stop == Stop::converged ? z : INFINITY;
      is_walled_ = is_walled_ || found.failure == kOutOfBounds;
      step_ = target == 0.0 && is_inward ? taken : 0.35 * taken;
      ++misses_;
      return true;
    }
    const double growth = std::min(kAimedRise / std::max(rise, 0.01), misses_ > 1   ? 1.0
                                                                      : rise < 0.05 ? 8.0
                                                                                    : 2.0);
    step_ = growth * (target == 0.0 ? step_ : by_factors ? taken * target / from : taken);
    misses_ = std::max(misses_ - 2, 0);
    most_work_ = std::max(kDearStart * (refits_.budget.spent() - spent), kLeastStartWork);
    has_faded_ = z_at_zero_ > 0.0 && by_factors && target / from < 0.1 && rise < 0.3 * kLevelRise &&
                 std::fabs(target) < kFaded * std::min(std::fabs(origin_), typical_);
    z_ = z;
    before_ = std::exchange(here_, std::move(found)).theta;
    walk_.value.push_back(value());
    walk_.fall.push_back(fall(here_));
    walk_.widening.push_back(widening);
    if (-fall(here_) > walk_.gain) {
      walk_.gain = -fall(here_);
      walk_.better = here_;
    }
    return true;
  }

  const Refits& refits_;
  const Route& route_;
  const ParameterSpace& space_;
  int j_, side_;
  double bound_, origin_, error_, typical_;
  Estimate here_;
  double step_, z_ = 0.0, z_at_zero_ = 0.0;
  bool is_sent_back_;  // from far off to its typical size
  std::vector<double> before_;
  int misses_ = 0;
  double most_work_ = INFINITY;  // of the next refit: one that takes more has turned stiff
  bool is_walled_ = false, has_faded_ = false, is_dear_ = false;
  Walk walk_;
};

}  // namespace

double Route::z(double fall) const {
  const double ratio = std::max(2.0 * fall, 0.0) * calibration;
  return std::sqrt(std::isinf(df) ? ratio : df * std::expm1(std::min(ratio / n, 100.0)));
}

double Profile::fall_at(double value, double estimate) const {
  const Walk& walk = sides[value < estimate ? 0 : 1];
  double from = estimate, fall = 0.0;
  for (int i = 0; i < length(walk.value); ++i) {
    const double share = (value - from) / (walk.value[i] - from);
    if (share <= 1.0) return fall + share * (walk.fall[i] - fall);
    from = walk.value[i];
    fall = walk.fall[i];
  }
  return std::isinf(walk.end) ? fall : NAN;
}

Walk walk_profile(const Refits& refits, const Route& route, int side, std::optional<double> last) {
  return Walker(refits, route, side, last).run();
}

}  // namespace lagfit
