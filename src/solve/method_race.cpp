#include "solve/method_race.h"

#include <algorithm>
#include <cmath>

#include "solve/stepper.h"

namespace lagfit {
namespace {

// The first steps of a method still carry the errors of the other.
constexpr int kTrialLaps = 3;
constexpr double kLeastDoubt = 6.0;  // in steps
constexpr double kMemory = 0.75;     // of the running means
// At a tight tolerance the stiff method can win far under the limit of stability.
constexpr double kLeastShare = 0.25;
constexpr double kLead = 1.2;  // that the method on trial must have

}  // namespace

void MethodRace::start(double explicit_work, double stiff_work) {
  *this = {};
  work_ = {explicit_work, stiff_work};
  patience_ = {1.0, 1.0};
}

bool MethodRace::record(const Lap& lap, double& width) {
  double& work = work_[is_stiff_ ? 1 : 0];
  work = kMemory * work + (1.0 - kMemory) * lap.work;
  progress_ = kMemory * progress_ + (1.0 - kMemory) * lap.progress;
  if (trial_laps_ == 0) lead_ += lap.progress * rival_cost_ - lap.work;
  return trial_laps_ > 0 ? judge_trial(lap, width) : begin_trial(lap, width);
}

// From zero to one: how near an explicit step is to the limit of stability, or whether explicit
// steps that kept pace with the stiff ones would be stable.
double MethodRace::hint(const Lap& lap) const {
  const double share = lap.rate * progress_ * (1.0 / kStabilityLimit);
  if (is_stiff_)
    return lead_ < 0.0 || (!lap.is_warming_up && share * work_[0] < work_[1]) ? 1.0 : 0.0;
  return std::min(share * std::max(share, kLeastShare), 1.0);
}

bool MethodRace::begin_trial(const Lap& lap, double& width) {
  const int own = is_stiff_ ? 1 : 0;
  doubt_ += hint(lap) * work_[own];
  const double price =
      std::max({kTrialLaps * work_[1 - own], kLeastDoubt * work_[own], trial_work_});
  if (doubt_ < patience_[own] * price) return false;
  speed_to_beat_ = kLead * progress_ / work_[own];
  if (lap.left < 3.0 * price * speed_to_beat_) return false;  // too late to gain
  doubt_ = trial_work_ = 0.0;
  trial_laps_ = kTrialLaps;
  width_before_ = width;
  if (is_stiff_) width = std::min(width, speed_to_beat_ * work_[0]);
  is_stiff_ = !is_stiff_;
  return true;
}

bool MethodRace::judge_trial(const Lap& lap, double& width) {
  trial_work_ += lap.work;
  if (--trial_laps_ > 0) return false;
  const int own = is_stiff_ ? 1 : 0;
  // The width of an explicit step that has just begun to be unstable still looks good.
  const double stable = is_stiff_ ? INFINITY : kStabilityLimit / lap.rate;
  const double reach =
      lap.stretch / std::ceil(lap.stretch / std::min({width, lap.longest, stable}));
  if (reach > speed_to_beat_ * work_[own]) {
    progress_ = reach;
    if (!is_stiff_) patience_ = {lead_ < 0.0 ? 2.0 * patience_[0] : 1.0, 1.0};
    rival_cost_ = kLead / speed_to_beat_;
    lead_ = 0.0;
    return false;
  }
  if (lap.is_warming_up) {
    trial_laps_ = 1;
    return false;
  }
  patience_[1 - own] *= 2.0;
  progress_ = speed_to_beat_ * work_[1 - own] / kLead;
  width = width_before_;
  is_stiff_ = !is_stiff_;
  return true;
}

}  // namespace lagfit
