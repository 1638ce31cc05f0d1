#include "solve/convolution.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace lagfit {
namespace {

constexpr History::Cursor kShortestRun = 8;
constexpr History::Cursor kRunSpacing = kShortestRun / 2;  // between the middles of runs

}  // namespace

void Convolution::bind(const Shape& shape, double t0) {
  kernel_.bind();
  shape_ = shape;
  t0_ = t0;
  cursor_ = first_run_ = 0;
  next_tail_ = 0;
  runs_.clear();
  for (Tail& tail : tails_) tail.time = NAN;
  slopes_.resize(kernel_.n_coefficients());
}

double Convolution::value(History& history, double time, double* row) {
  history.at(time - kernel_.shortest(), cursor_);
  const Cursor settled = std::min(cursor_ + 1, history.end() - 1);
  Tail& tail = find_tail(history, time, settled, row != nullptr);
  if (tail.end < settled) {
    slopes_.swap(tail.slopes);
    tail.sum += add_steps(history, tail.end, settled, time, row != nullptr ? tail.row.data() : row);
    slopes_.swap(tail.slopes);
    tail.end = settled;
  }
  slopes_ = tail.slopes;
  if (row != nullptr) std::copy(tail.row.begin(), tail.row.end(), row);
  const double sum = tail.sum + add_steps(history, settled, cursor_ + 1, time, row);
  for (int i = 0; row != nullptr && i < kernel_.n_coefficients(); ++i) {
    kernel_.add_gradient(i, slopes_[i], shape_.width, row);
  }
  return sum;
}

// The one that is kept for this time, or else an empty one in place of the oldest.
Convolution::Tail& Convolution::find_tail(const History& history, double time, Cursor settled,
                                          bool has_row) {
  const std::size_t width = has_row ? shape_.width : 0;
  for (Tail& tail : tails_) {
    if (tail.time == time && tail.row.size() == width && tail.end <= settled &&
        tail.end > history.first()) {
      return tail;
    }
  }
  Tail& tail = tails_[next_tail_++ % tails_.size()];
  tail.time = time;
  tail.end = history.first();
  tail.sum = 0.0;
  tail.slopes.assign(kernel_.n_coefficients(), 0.0);
  tail.row.assign(width, 0.0);
  return tail;
}

double Convolution::add_steps(History& history, Cursor begin, Cursor end, double time,
                              double* row) {
  double from = kernel_.shortest(), sum = 0.0;
  if (end <= cursor_) from = std::max(from, time - history.start(end));
  while (end > begin && from < kernel_.longest()) {
    const Cursor count = end > cursor_ ? 1 : longest_run(history, begin, end, time);
    const Cursor first = end - count;
    const double to = first == history.first() ? kernel_.longest() : time - history.start(first);
    if (count > 1) {
      sum += add_run(history, end, count, time, row);
    } else if (to > from) {
      sum += add_step(history, first, time, from, std::min(to, kernel_.longest()), row);
    }
    from = std::max(from, to);
    end = first;
  }
  return sum;
}

double Convolution::slope(History& history, double time) {
  const double reach = 1e-7 * (kernel_.longest() - kernel_.shortest());
  const double before = time - reach;
  const double after = time + reach;
  return (value(history, after, nullptr) - value(history, before, nullptr)) / (after - before);
}

// How many steps before `end` can be taken at once. The newest step may yet be withdrawn, and the
// oldest stands for all earlier times, so neither bounds a run.
Convolution::Cursor Convolution::longest_run(const History& history, Cursor begin, Cursor end,
                                             double time) const {
  Cursor longest = 1;
  if (end + 1 >= history.end()) return longest;
  for (Cursor count = kShortestRun; (end & (count - 1)) == 0 && end - count > begin; count *= 2) {
    if (!kernel_.is_smooth(time - history.start(end), time - history.start(end - count))) break;
    longest = count;
  }
  return longest;
}

// An accumulator starts each step at zero, but for the jump in its sensitivities where its rate
// jumps at a time that moves. That is a point mass at the start of the step.
double Convolution::add_step(History& history, Cursor step, double time, double from, double to,
                             double* row) {
  const bool is_integral = holds_integral(history, step);
  const double oldest = time - history.start(step);
  DensePoint point = history.point(step, time);
  DenseWeights moments{};
  double sum = 0.0;
  for (const KernelSample& sample : kernel_.rule(from, to)) {
    point.theta = (oldest - sample.age) * point.inverse_width;
    const double value = is_integral ? point.slope(lag_->state) : point.value(lag_->state);
    sum += sample.weight * value;
    if (row == nullptr) continue;
    add_slopes(sample, value);
    point.add_weights(is_integral, sample.weight, moments);
  }
  if (row == nullptr) return sum;
  if (lag_->accumulates && oldest <= to) moments[0] = kernel_.at(oldest, 1.0).weight;
  point.add_combined(moments, shape_.row(lag_->state), shape_.width, row);
  return sum;
}

double Convolution::add_run(History& history, Cursor end, Cursor count, double time, double* row) {
  const double* mass = masses(history, end, count).data();
  const double start = history.start(end - count);
  const double width = history.start(end) - start;
  double sum = 0.0;
  for (double node : fine_rule().nodes) {
    const KernelSample sample = kernel_.at((time - start) - width * node, 1.0);
    sum += sample.weight * mass[0];
    if (row != nullptr) {
      add_slopes(sample, mass[0]);
      add_multiple(sample.weight, mass + 1, shape_.width, row);
    }
    mass += 1 + shape_.width;
  }
  return sum;
}

const std::vector<double>& Convolution::masses(History& history, Cursor end, Cursor count) {
  for (; first_run_ < history.first() / kRunSpacing; ++first_run_) {
    if (!runs_.empty()) runs_.pop_front();
  }
  const auto place = static_cast<std::size_t>((end - count / 2) / kRunSpacing - first_run_);
  if (place >= runs_.size()) runs_.resize(place + 1);
  std::vector<double>& result = runs_[place];
  if (!result.empty()) return result;

  const LegendreRule& rule = fine_rule();
  const std::ptrdiff_t stride = 1 + shape_.width;
  const double start = history.start(end - count);
  const double inverse_length = 1.0 / (history.start(end) - start);
  std::vector<double> moments(kFineNodes * stride, 0.0);
  std::array<double, kFineNodes> legendre{};
  for (Cursor step = end - count; step < end; ++step) {
    const double offset = history.start(step) - start;
    const double width = history.start(step + 1) - history.start(step);
    if (width <= 0.0) continue;
    DensePoint point = history.point(step, start);
    std::array<DenseWeights, kFineNodes> weights{};
    for (int i = 0; i < kFineNodes; ++i) {
      point.theta = width * rule.nodes[i] * point.inverse_width;
      legendre_values((offset + width * rule.nodes[i]) * inverse_length, kFineNodes,
                      legendre.data());
      for (int n = 0; n < kFineNodes; ++n) {
        point.add_weights(holds_integral(history, step), width * rule.weights[i] * legendre[n],
                          weights[n]);
      }
    }
    legendre_values(offset * inverse_length, kFineNodes, legendre.data());
    for (int n = 0; n < kFineNodes; ++n) {
      point.add_combined(weights[n], lag_->state, 1, &moments[n * stride]);
      if (lag_->accumulates) weights[n][0] = legendre[n];
      point.add_combined(weights[n], shape_.row(lag_->state), shape_.width,
                         moments.data() + n * stride + 1);
    }
  }
  result.assign(moments.size(), 0.0);
  for (int i = 0; i < kFineNodes; ++i) {
    for (int n = 0; n < kFineNodes; ++n) {
      add_multiple(rule.share(i, n), &moments[n * stride], stride, &result[i * stride]);
    }
  }
  return result;
}

}  // namespace lagfit
