#include "solve/switch_guards.h"

#include <algorithm>

#include "core/vectors.h"

namespace lagfit {

void SwitchGuards::sample(double time, const double* y, std::vector<Sample>& samples) {
  time = dynamics_.clamp(time);
  const ScalarEvaluator& evaluator = dynamics_.evaluate(formulas_, time, y);
  samples.clear();
  for (int i = 0; i < n_formulas_; ++i) {
    samples.push_back({*evaluator.output(i), *evaluator.output(n_formulas_ + i)});
  }
  const std::vector<Schedule::Landmark>& landmarks = schedule_.landmarks();
  for (int i = 0; i < length(delays_); ++i) {
    const double margin = dynamics_.delay_margin(i);
    samples.push_back({margin, margin < 0.0 ? 1.0 : 0.0});
    const double then = time - dynamics_.delays().length(delays_[i]) + dynamics_.nudge(time);
    const auto is_passed = [&](const Schedule::Landmark& mark) { return mark.time <= then; };
    const auto next = std::partition_point(landmarks.begin(), landmarks.end(), is_passed);
    samples.push_back({then, static_cast<double>(next - landmarks.begin())});
  }
}

const Schedule::Landmark* SwitchGuards::landmark(int which, double from, double to) const {
  if (which < n_formulas_ || (which - n_formulas_) % 2 == 0) return nullptr;
  return &schedule_.landmarks()[static_cast<int>(to > from ? from : from - 1.0)];
}

double SwitchGuards::threshold(int which, double from, double to) const {
  if (const Schedule::Landmark* mark = landmark(which, from, to)) return mark->time;
  if (which >= n_formulas_ || !dynamics_.plan().is_rounding[which]) return 0.0;
  return to > from ? from + 1.0 : from;
}

int SwitchGuards::order(int which, double from, double to) const {
  if (which < n_formulas_) return 1;
  const Schedule::Landmark* mark = landmark(which, from, to);
  if (mark == nullptr) return kSmooth;
  const std::vector<int>& neutral = dynamics_.plan().neutral_delays;
  const bool is_neutral =
      std::count(neutral.begin(), neutral.end(), delays_[(which - n_formulas_) / 2]) > 0;
  return is_neutral ? std::max(mark->order, 1) : mark->order + 1;
}

double SwitchGuards::motion(int which, double from, double to, const Step& step, double* row) {
  const double time = dynamics_.clamp(step.time);
  if (which < n_formulas_) return dynamics_.motion(formulas_, which, time, step.y, step.f, row);
  const Schedule::Landmark* mark = landmark(which, from, to);
  if (mark == nullptr) return NAN;
  const int delay = delays_[(which - n_formulas_) / 2], n_free = dynamics_.shape().n_free;
  const double slope = dynamics_.delay_motion(delay, time, step.y, step.f);
  std::fill_n(row, n_free, 0.0);
  for (const double* part : {dynamics_.delays().gradient(delay), mark->gradient}) {
    if (part != nullptr) add_multiple(-1.0, part, n_free, row);
  }
  return 1.0 - slope;
}

}  // namespace lagfit
