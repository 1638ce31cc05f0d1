#include "solve/explicit_stepper.h"

#include <algorithm>
#include <cmath>

#include "solve/tsitouras.h"

namespace lagfit {
namespace {

using namespace tsitouras;

constexpr int kMaxSweeps = 8;
// The fastest rate is measured in the third attempt, and then in one of so many.
constexpr int kAttemptsPerRate = 8;

Rates gather(const Step& step, const double* inner, std::ptrdiff_t size, const double* f1) {
  return {step.f, inner, inner + size, inner + 2 * size, inner + 3 * size, inner + 4 * size, f1};
}

}  // namespace

void ExplicitStepper::reset() {
  size_ = dynamics_.shape().size;
  inner_.resize(5 * size_);
  stage_.resize(size_);
  error_.resize(size_);
  control_ = {};
  attempts_ = 0;
  fastest_rate_ = 0.0;
}

void ExplicitStepper::run_stages(const Step& step, double* y1, double* f1) {
  const std::ptrdiff_t size = size_;
  const double width = step.width;
  const double* y = step.y;
  double* inner = inner_.data();
  const Rates rates = gather(step, inner, size, f1);
  const auto stage = [&](const auto& weights, double node, double* point, double* rate) {
    combine(weights, rates, y, width, size, point);
    dynamics_.rates(step.time + node * width, point, rate);
  };
  stage(kStage2, kNodes[0], stage_.data(), inner);
  stage(kStage3, kNodes[1], stage_.data(), inner + size);
  stage(kStage4, kNodes[2], stage_.data(), inner + 2 * size);
  stage(kStage5, kNodes[3], stage_.data(), inner + 3 * size);
  stage(kStage6, 1.0, stage_.data(), inner + 4 * size);
  stage(kSolution, 1.0, y1, f1);
  meter_.add(dynamics_.step_work());
}

// A step longer than a delay reads its own result. The first sweep extrapolated the history; each
// further one reads the polynomial of the one before, until the end of the step settles.
bool ExplicitStepper::iterate_overlap(const Step& step, double* y1, double* f1) {
  History& history = dynamics_.history();
  double* terms = history.push(step.time, step.width);
  double change = INFINITY;
  for (int sweep = 1; sweep < kMaxSweeps && change > 0.01; ++sweep) {
    dense(step, f1, terms);
    std::copy_n(y1, size_, error_.data());
    run_stages(step, y1, f1);
    for (std::ptrdiff_t i = 0; i < size_; ++i) error_[i] -= y1[i];
    const double previous = change;
    change = tolerance_.square_norm(error_.data(), step.y, y1, std::min(tolerance_.slack(), 100.0));
    if (!(change < previous)) break;
  }
  history.pop();
  return change <= 0.01;
}

// The step is limited by the states that its error lies in, however small they are beside the
// others. So the rates are differenced in the direction of that error, and measured as it is.
double ExplicitStepper::rate_of_error(double time, const double* y1, const double* f1) {
  const auto size_of = [&](const double* vector) {
    return std::sqrt(tolerance_.square_norm(vector, y1, y1, INFINITY));
  };
  const double size = size_of(error_.data());
  if (!(size > 0.0 && std::isfinite(size))) return 0.0;
  const std::ptrdiff_t head = dynamics_.shape().head;
  for (std::ptrdiff_t i = 0; i < head; ++i) stage_[i] = y1[i] + error_[i] / size;
  dynamics_.state_rates(dynamics_.clamp(time), stage_.data(), error_.data());
  for (std::ptrdiff_t i = 0; i < head; ++i) error_[i] -= f1[i];
  const double rate = size_of(error_.data());
  return std::isfinite(rate) ? rate : 0.0;
}

Attempt ExplicitStepper::attempt(const Step& step, double* y1, double* f1) {
  dynamics_.take_latest_read();
  run_stages(step, y1, f1);
  const double nudge = dynamics_.nudge(step.time);
  const bool overlaps = step.width > dynamics_.shortest_delay() + nudge ||
                        dynamics_.take_latest_read() > step.time + 4.0 * nudge;
  if (overlaps && !iterate_overlap(step, y1, f1)) {
    fastest_rate_ = 2.0 * kStabilityLimit / step.width;
    control_.reject();
    return {false, 0.5, false};
  }
  const Rates rates = gather(step, inner_.data(), size_, f1);
  double* error = error_.data();
  combine(kError, rates, nullptr, step.width, size_, error);
  const double square = tolerance_.square_norm(error, step.y, y1, tolerance_.slack());
  if (++attempts_ % kAttemptsPerRate == 3) {
    fastest_rate_ = rate_of_error(step.time + step.width, y1, f1);
  }
  return {square <= 1.0, control_.growth(square), std::isfinite(square)};
}

void ExplicitStepper::dense(const Step& step, const double* f1, double* terms) const {
  write_dense(step.y, step.width, gather(step, inner_.data(), size_, f1), size_, terms);
}

}  // namespace lagfit
