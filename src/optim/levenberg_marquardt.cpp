#include "optim/levenberg_marquardt.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace lagfit {
namespace {

constexpr double kLeastDamping = 1e-12;
// Changes of the objective below this may be a solver's error rather than progress.
constexpr double kResolution = 1e-4;
// A point that no step improves counts as the minimum within this many standard errors.
constexpr double kCloseEnough = 0.05;
// So many steps that together gain so little log-likelihood are on a ridge.
constexpr int kRidgeSteps = 20;
constexpr double kRidgeGain = 0.2;
// So many are enough to tell if an unknown grows by such a factor while the gains die away.
constexpr int kEscapeSteps = 4;
constexpr double kEscapeFactor = 100.0;
// Beside the diagonal: the curvature at which a direction is lost to rounding, and soon will be.
constexpr double kLeastCurvature = 1e-10, kFaintCurvature = 1e-7;

bool is_boxed(const Constraints& constraints) {
  for (int i = 0; i < length(constraints.lower); ++i) {
    if (!std::isfinite(constraints.upper[i] - constraints.lower[i])) return false;
  }
  return true;
}

// The length in standard errors of the Gauss-Newton step from x, before allowing for dispersion.
double damped_distance(const NormalEquations& equations, const std::vector<double>& x,
                       const Constraints& constraints, const std::vector<double>& damping) {
  const double decrease = equations.decrease(constrained_step(equations, damping, x, constraints));
  return std::isnan(decrease) ? std::numeric_limits<double>::infinity()
                              : std::sqrt(2.0 * std::max(decrease, 0.0));
}

class LevenbergMarquardt {
 public:
  LevenbergMarquardt(Objective& objective, std::vector<double>& x, const Constraints& constraints,
                     const std::vector<Group>& groups, const OptimizerOptions& options)
      : objective_(objective),
        x_(x),
        constraints_(constraints),
        groups_(groups),
        options_(options),
        damping_(options.damping),
        start_(x),
        scale_(x.size(), 0.0),
        logs_(constraints, groups),
        has_way_out_(options.tolerance >= kRoughFit.tolerance || !is_boxed(constraints)) {}

  OptimizerSummary run(const Executor& executor) {
    if (!objective_.evaluate(x_)) return summary_;
    objective_.accept();
    linearize();
    bool stuck = false;
    while (true) {
      const bool at_minimum = stuck || summary_.distance <= options_.tolerance;
      // Progress is judged in standard errors, so the weights must be right before it is given up.
      const bool is_slow = is_escaping() || is_sliding() || is_on_ridge();
      if (reweight(at_minimum || (is_slow && !has_reweighted_))) {
        if (!std::exchange(has_reweighted_, true)) progress_.clear();
        stuck = false;
      } else if (at_minimum) {
        return finish(summary_.distance <= std::max(kCloseEnough, options_.tolerance) || is_level()
                          ? Stop::converged
                          : Stop::stalled);
      } else if (executor.is_spent()) {
        return finish(Stop::out_of_work);
      } else if (summary_.iterations >= options_.max_iterations) {
        return finish(Stop::iteration_limit);
      } else if (has_way_out_ && is_escaping()) {
        turn_back();
        return finish(Stop::ridge);
      } else if (is_on_ridge() &&
                 recent_gain(has_way_out_ ? 5 : kRidgeSteps) < 10.0 * kResolution && is_level()) {
        return finish(Stop::converged);
      } else if (has_way_out_ && (is_sliding() || is_on_ridge())) {
        return finish(Stop::ridge);
      } else {
        stuck = !take_step(executor);
      }
    }
  }

 private:
  // Rounding decides whether a runaway ends in a stall or is seen to drift.
  OptimizerSummary finish(Stop stop) {
    const bool has_run_away =
        (stop == Stop::ridge || stop == Stop::stalled) && call_back_runaways();
    summary_.stop = has_run_away ? Stop::ridge : stop;
    return summary_;
  }

  // An unknown may have run on far beyond where it last mattered. It is left at about the least
  // value that fits as well, where the equations are less stiff. False if there is none.
  bool call_back_runaways() {
    if (constraints_.equalities.rows() + constraints_.inequalities.rows() > 0) return false;
    const std::vector<double> before = x_;
    for (int i = 0; i < equations_.n_shared(); ++i) {
      std::vector<double> point = x_;
      for (point[i] = start_[i]; point[i] != 0.0 && x_[i] / point[i] > kEscapeFactor;
           point[i] *= kEscapeFactor) {
        if (objective_.evaluate(point).value_or(INFINITY) > value_ + kResolution * dispersion_) {
          continue;
        }
        x_ = point;
        objective_.accept();
      }
    }
    return x_ != before;
  }

  double recent_gain(int steps) const {
    double gain = 0.0;
    for (auto step = progress_.end() - steps; step != progress_.end(); ++step) gain += step->gain;
    return gain;
  }

  // An unknown is on its way to infinity, where the equations only get stiffer.
  bool is_escaping() const {
    if (length(progress_) < kEscapeSteps || summary_.distance <= kCloseEnough) return false;
    const Progress& before = *(progress_.end() - kEscapeSteps);
    if (recent_gain(kEscapeSteps) > 10.0 * kResolution || progress_.back().gain > before.gain) {
      return false;
    }
    for (int i = 0; i < equations_.n_shared(); ++i) {
      if (before.x[i] != 0.0 && x_[i] / before.x[i] > kEscapeFactor) return true;
    }
    return false;
  }

  // To where the escape began, which fits as well and is easier to work from.
  void turn_back() {
    const std::vector<double>& before = (progress_.end() - kEscapeSteps)->x;
    if (!objective_.evaluate(before)) return;
    x_ = before;
    objective_.accept();
  }

  // An unknown falls step after step for little gain, in a direction that rounding is about to
  // hide. If it went on, the ridge would seem to end in a minimum.
  bool is_sliding() const {
    if (length(progress_) < kEscapeSteps || recent_gain(kEscapeSteps) >= kRidgeGain) return false;
    const Progress& before = *(progress_.end() - kEscapeSteps);
    bool falls = false;
    for (int i = 0; i < equations_.n_shared(); ++i) {
      const double factor = before.x[i] / x_[i];
      falls = falls || (std::isfinite(factor) && factor * factor > kEscapeFactor);
    }
    return falls && progress_.back().gain < before.gain && summary_.distance > kCloseEnough &&
           distance(kFaintCurvature) < 0.9 * summary_.distance;
  }

  bool is_on_ridge() const {
    return length(progress_) > kRidgeSteps && recent_gain(kRidgeSteps) < kRidgeGain &&
           summary_.distance >
               std::max(0.5 * (progress_.end() - kRidgeSteps)->distance, kCloseEnough);
  }

  std::vector<double> relative_damping(double share) const {
    std::vector<double> damping(x_.size());
    for (int i = 0; i < length(x_); ++i) damping[i] = share * equations_.diagonal(i);
    return damping;
  }

  // Where the Jacobian loses rank at the minimum itself, as when two rates coincide, the
  // Gauss-Newton step stays long though the gradient vanishes.
  bool is_level() const {
    std::vector<double> damping = relative_damping(1e-3);
    logs_.restrain(x_, dispersion_, damping);
    return damped_distance(equations_, x_, logs_.box(), damping) <
           kCloseEnough * std::sqrt(dispersion_);
  }

  // The scale of an unknown is its diagonal of B (Marquardt), with a fading memory of larger
  // values so that an unknown that loses its influence cannot run away (More 1978).
  void linearize() {
    value_ = objective_.linearize(equations_);
    dispersion_ = objective_.dispersion(value_);
    for (int i = 0; i < length(x_); ++i) {
      scale_[i] = std::max(0.25 * scale_[i], equations_.diagonal(i));
    }
    logs_.center(x_, equations_, scale_);
    summary_.distance = distance(kLeastCurvature);
  }

  double distance(double damping) const {
    return damped_distance(equations_, x_, logs_.box(), relative_damping(damping)) /
           std::sqrt(dispersion_);
  }

  // Weights are renewed only once most of the misfit is noise, since they describe the noise.
  bool reweight(bool at_minimum) {
    const double gain = 0.5 * summary_.distance * summary_.distance * dispersion_;
    const bool near = reweights_here_ == 0 && gain < 0.05 * std::fabs(value_);
    if (!(at_minimum || near) || reweights_here_ >= 30 || !objective_.reweight(at_minimum)) {
      return false;
    }
    ++reweights_here_;
    std::fill(scale_.begin(), scale_.end(), 0.0);
    linearize();
    return true;
  }

  // Raises the damping until a step is accepted; false if there is no more progress to be had.
  bool take_step(const Executor& executor) {
    std::vector<double> damping(x_.size());
    double growth = 2.0;
    for (int attempt = 0; attempt < 14; ++attempt) {
      executor.poll();
      if (executor.is_spent()) return true;
      for (int i = 0; i < length(x_); ++i) damping[i] = damping_ * scale_[i];
      const std::vector<double> step = constrained_step(equations_, damping, x_, logs_.box());
      const double predicted = equations_.decrease(step);
      if (!(predicted > 1e-14 * dispersion_)) return false;
      const double slack = predicted < kResolution * dispersion_ ? kResolution * dispersion_ : 0.0;
      const double gain = try_step(step, predicted, slack);
      if (gain > -slack) {
        if (length(progress_) >= kEscapeSteps)
          (progress_.end() - kEscapeSteps)->x = std::vector<double>();
        progress_.push_back({gain / dispersion_, summary_.distance, x_});
        summary_.gain += gain;
        return accept(gain / predicted, slack > 0.0);
      }
      damping_ = std::max(damping_ * growth, std::min(1e3 * damping_, 1e-6));
      growth *= 2.0;
    }
    return false;
  }

  // The fall in the objective. A step can be taken along a straight line or, for unknowns that
  // change by a large factor, along a line in their logarithms. Rates often lie in valleys that are
  // straight only in logarithms, but signs change only on the straight line, so when one does
  // badly the other gets its turn.
  double try_step(const std::vector<double>& step, double predicted, double slack) {
    const auto gain_at = [&](const std::vector<double>& point) {
      trial_ = point;
      return value_ - objective_.evaluate(trial_).value_or(std::numeric_limits<double>::infinity());
    };
    const std::vector<double> preferred = move(step, logarithmic_);
    const double gain = gain_at(preferred);
    if (gain > -slack) {
      if (gain < 0.5 * predicted) logarithmic_ = !logarithmic_;
      return gain;
    }
    const std::vector<double> other = move(step, !logarithmic_);
    if (other == preferred) return gain;
    const double other_gain = gain_at(other);
    if (other_gain > gain) logarithmic_ = !logarithmic_;
    return other_gain;
  }

  std::vector<double> move(const std::vector<double>& step, bool logarithmic) const {
    std::vector<double> point = x_;
    add_scaled(length(x_), 1.0, step.data(), point.data());
    for (const Group& group : groups_) {
      const double ratio = step[group.first] / x_[group.first];
      if (!logarithmic || !group.reach.empty() || !std::isfinite(ratio) || std::fabs(ratio) < 0.02)
        continue;
      const double factor = ratio < 2.0 ? std::exp(std::max(ratio, -4.0)) : 3.7 * ratio;
      for (int i = group.first; i < group.first + group.size; ++i) {
        point[i] = (point[i] - ratio * x_[i]) * factor;
      }
    }
    for (int i = 0; i < length(x_); ++i) {
      const bool reaches_lower = step[i] <= constraints_.lower[i] - x_[i] && !logarithmic;
      const bool reaches_upper = step[i] >= constraints_.upper[i] - x_[i] && !logarithmic;
      point[i] = std::clamp(point[i], constraints_.lower[i], constraints_.upper[i]);
      if (reaches_lower) point[i] = constraints_.lower[i];
      if (reaches_upper) point[i] = constraints_.upper[i];
    }
    logs_.move(x_, step, point);
    return point;
  }

  // Where the objective is too coarse to judge a step, progress is a shrinking gradient.
  bool accept(double gain_ratio, bool too_fine) {
    const double distance_before = summary_.distance;
    x_ = trial_;
    objective_.accept();
    ++summary_.iterations;
    reweights_here_ = 0;
    linearize();
    const bool closer = summary_.distance < 0.95 * distance_before;
    const double ratio = too_fine && closer ? 1.0 : std::max(gain_ratio, 0.0);
    // A model that predicted almost exactly deserves a faster release than the classic third.
    const double classic = std::max(1.0 / 3.0, 1.0 - std::pow(2.0 * ratio - 1.0, 3));
    damping_ = std::max(damping_ * (std::fabs(ratio - 1.0) < 0.1 ? 0.05 : classic), kLeastDamping);
    idle_steps_ = too_fine && !closer ? idle_steps_ + 1 : 0;
    return idle_steps_ < (summary_.distance <= kCloseEnough ? 2 : 12);
  }

  Objective& objective_;
  std::vector<double>& x_;
  const Constraints& constraints_;
  const std::vector<Group>& groups_;
  const OptimizerOptions& options_;
  NormalEquations equations_;
  OptimizerSummary summary_;
  double damping_, value_ = 0.0, dispersion_ = 1.0;
  std::vector<double> start_, scale_, trial_;
  LogChart logs_;
  // Within finite bounds a ridge has an end, and a fine fit follows it there.
  bool has_way_out_;
  struct Progress {
    double gain, distance;
    std::vector<double> x;  // before the step, if that is one of the last few
  };
  std::vector<Progress> progress_;  // per step
  bool logarithmic_ = false, has_reweighted_ = false;
  int reweights_here_ = 0, idle_steps_ = 0;
};

}  // namespace

OptimizerSummary minimize(Objective& objective, std::vector<double>& x,
                          const Constraints& constraints, const std::vector<Group>& groups,
                          const OptimizerOptions& options, const Executor& executor) {
  return LevenbergMarquardt(objective, x, constraints, groups, options).run(executor);
}

}  // namespace lagfit
