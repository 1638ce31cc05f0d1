#include "solve/resets.h"

#include <algorithm>

#include "core/vectors.h"
#include "solve/messages.h"

namespace lagfit {
namespace {

// Of the span. One reset twice within it is taken for the first of infinitely many.
constexpr double kLeastGap = 1e-9;

}  // namespace

void Resets::start(double t0, double span, const double* y, bool notes_jumps) {
  notes_jumps_ = notes_jumps;
  latest_ = -INFINITY;
  if (empty()) return;
  conditions_.set_parameters(dynamics_.values());
  formulas_.set_parameters(dynamics_.values());
  holds_.assign(conditions_.formulas().n_roots, 0);
  last_.assign(holds_.size(), -INFINITY);
  least_gap_ = kLeastGap * span;
  rates_.resize(dynamics_.shape().head);
  find_due(t0 - dynamics_.nudge(t0), y);
}

void Resets::find_due(double time, const double* y) {
  const ScalarEvaluator& evaluator = dynamics_.evaluate(conditions_, time, y);
  due_.clear();
  for (int i = 0; i < length(holds_); ++i) {
    const bool holds = std::fabs(*evaluator.output(i)) > 0.0;
    if (holds && holds_[i] == 0) due_.push_back(i);
    holds_[i] = static_cast<char>(holds);
  }
}

bool Resets::apply(double time, const double* speed, double* y) {
  const System& system = *dynamics_.plan().system;
  time = dynamics_.clamp(time);
  find_due(time, y);
  if (due_.empty()) return false;
  for (; !due_.empty(); find_due(time, y)) {
    for (int i : due_) {
      latest_state_ = system.resets[i].state;
      if (time - last_[i] <= least_gap_) {
        fail_resets({system.state_names[latest_state_], y[latest_state_], time});
      }
      latest_ = last_[i] = time;
    }
    carry_out(time, speed, y);
  }
  return true;
}

// Between sensitivities at a fixed time and those at the moving time of the reset. Leaves the
// rates.
void Resets::slide(double sign, double time, const double* speed, double* y) {
  const Shape& shape = dynamics_.shape();
  dynamics_.state_rates(time, y, rates_.data());
  for (int state = 0; speed != nullptr && state < shape.n_states; ++state) {
    add_multiple(sign * rates_[state], speed, shape.n_free, y + shape.row(state));
  }
}

void Resets::carry_out(double time, const double* speed, double* y) {
  const Shape& shape = dynamics_.shape();
  const ScalarEvaluator& evaluator = dynamics_.evaluate(formulas_, time, y);
  values_.clear();
  for (int i : due_) values_.push_back(*evaluator.output(i));
  rows_.resize(due_.size() * shape.width);
  const auto row = [&](std::ptrdiff_t k) { return rows_.data() + k * shape.width; };
  if (shape.n_free > 0) {
    dynamics_.state_rates(time, y, rates_.data());
    for (int k = 0; k < length(due_); ++k) {
      const double slope = dynamics_.motion(formulas_, due_[k], time, y, rates_.data(), row(k));
      if (speed != nullptr) add_multiple(slope, speed, shape.n_free, row(k));
    }
    slide(1.0, time, speed, y);
  }
  if (notes_jumps_) before_.assign(y, y + shape.size);
  for (int k = 0; k < length(due_); ++k) {
    const int state = dynamics_.plan().system->resets[due_[k]].state;
    y[state] = values_[k];
    std::copy_n(row(k), shape.width, y + shape.row(state));
  }
  if (notes_jumps_) recorder_.note_jump(time, speed, before_.data(), y);
  if (shape.n_free > 0) slide(-1.0, time, speed, y);
}

}  // namespace lagfit
