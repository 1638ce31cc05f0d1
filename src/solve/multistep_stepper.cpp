#include "solve/multistep_stepper.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace lagfit {
namespace {

constexpr int kTopOrder = 5;
using ByOrder = std::array<double, kTopOrder + 1>;  // by order, or by difference
constexpr ByOrder kKappa{0.0, -0.185, -1.0 / 9.0, -0.0823, -0.0415, 0.0};
constexpr ByOrder kHarmonic{0.0, 1.0, 1.5, 11.0 / 6.0, 25.0 / 12.0, 137.0 / 60.0};
// The part of each difference in the polynomial of the last step. That of the fifth is the quartic
// that agrees with it at Chebyshev's extreme points.
constexpr std::array<ByOrder, kDenseTerms> kDense{
    {{1.0, -1.0, 0.0, 0.0, 0.0, 0.0},
     {0.0, 1.0, -0.5, -1.0 / 6.0, -1.0 / 12.0, (-6.0 - 0.0625) / 120.0},
     {0.0, 0.0, 0.5, 0.0, -1.0 / 24.0, (-5.0 + 0.6875) / 120.0},
     {0.0, 0.0, 0.0, 1.0 / 6.0, 1.0 / 12.0, (5.0 - 2.125) / 120.0},
     {0.0, 0.0, 0.0, 0.0, 1.0 / 24.0, (5.0 + 2.5) / 120.0}}};

// The other methods keep a result of higher order than the one whose error they control. To be as
// accurate, this one allows itself a share of the tolerance.
constexpr double kShare = 0.1;
constexpr int kMaxIterations = 4;
constexpr double kNewtonTolerance = 0.3 * kShare;
constexpr double kStaleShift = 0.25;  // the relative change at which factors are renewed
constexpr double kLeastGrowth = 1.2, kMostGrowth = 10.0;
constexpr double kControlWork = 130.0;
// In explicit steps, and without the linear systems, which count their own work.
constexpr double kAttemptWork = 0.15, kIterationWork = 0.15, kJacobianWork = 0.3;

constexpr double error_constant(int order) {
  return kKappa[order] * kHarmonic[order] + 1.0 / (order + 1);
}

// Calls task(i, order) for every second entry, with the order as a constant.
template <class Task>
void sweep(int order, std::ptrdiff_t size, Task task) {
  const auto run = [&](auto orders) {
    for (std::ptrdiff_t i = 0; i < size; i += 2) task(i, orders);
  };
  if (order == 1) run(std::integral_constant<int, 1>());
  if (order == 2) run(std::integral_constant<int, 2>());
  if (order == 3) run(std::integral_constant<int, 3>());
  if (order == 4) run(std::integral_constant<int, 4>());
  if (order == 5) run(std::integral_constant<int, 5>());
}

}  // namespace

void MultistepStepper::reset() {
  size_ = dynamics_.shape().size;
  differences_.reset(kTopOrder + 3, static_cast<int>(size_));
  past_.resize(size_);
  correction_.resize(size_);
  factored_shift_ = 0.0;
  even_steps_ = rejections_ = 0;
}

void MultistepStepper::take_over(const double* terms, double width, double share) {
  order_ = 3;
  width_ = share * width;
  for (std::ptrdiff_t i = 0; i < size_; ++i) {
    const double* c = terms + i;
    const double cube = c[3 * size_] * share * share * share;
    const double bend = (c[2 * size_] + 3.0 * c[3 * size_]) * share * share;
    const double slope = (c[size_] + 2.0 * c[2 * size_] + 3.0 * c[3 * size_]) * share;
    differences_[1][i] = slope - bend + cube;
    differences_[2][i] = 2.0 * bend - 6.0 * cube;
    differences_[3][i] = 6.0 * cube;
  }
}

// The new differences are those of the same polynomial, and each needs only the higher old ones.
void MultistepStepper::rescale(double width) {
  const double ratio = width / width_;
  std::array<ByOrder, kTopOrder + 1> parts{};  // of each old difference in the values, going back
  for (int back = 0; back <= order_; ++back) {
    parts[back][0] = 1.0;
    for (int j = 1; j <= order_; ++j)
      parts[back][j] = parts[back][j - 1] * (j - 1 - back * ratio) / j;
  }
  for (int row = 1; row <= order_; ++row) {
    for (int back = order_; back >= row; --back) {
      for (int j = 1; j <= order_; ++j) parts[back][j] = parts[back - 1][j] - parts[back][j];
    }
  }
  double* all = differences_[0];
  const std::ptrdiff_t size = size_;
  sweep(order_, size, [&](std::ptrdiff_t i, auto order) {
    constexpr int top = decltype(order)::value;
#pragma GCC unroll 5
    for (int row = 1; row <= top; ++row) {
      Pair sum{0.0, 0.0};
#pragma GCC unroll 5
      for (int j = row; j <= top; ++j) sum += parts[row][j] * load(all + j * size + i);
      store(all + row * size + i, sum);
    }
  });
  width_ = width;
  even_steps_ = 0;
}

// The formula is then f(y1) = past + shift * correction, where y1 is the prediction plus that.
void MultistepStepper::predict(double* y1) {
  const double* all = differences_[0];
  double* past = past_.data();
  const double inverse = 1.0 / width_;
  const std::ptrdiff_t size = size_;
  sweep(order_, size, [=](std::ptrdiff_t i, auto order) {
    Pair sum{0.0, 0.0}, slope{0.0, 0.0};
#pragma GCC unroll 5
    for (int j = order; j > 0; --j) {
      const Pair difference = load(all + j * size + i);
      sum += difference;
      slope += kHarmonic[j] * difference;
    }
    store(y1 + i, load(all + i) + sum);
    store(past + i, slope * inverse);
  });
}

bool MultistepStepper::factor(double time, const double* y, double shift) {
  const JacobianPattern& pattern = dynamics_.plan().jacobian;
  meter_.add(kJacobianWork * dynamics_.step_work());
  dynamics_.jacobian(time, y, 0.0, jacobian_);
  fastest_rate_ = pattern.fastest_rate(jacobian_);
  contraction_ = 1.0;
  factored_shift_ = lu_.factor(pattern.elimination(), shift, jacobian_.data()) ? shift : 0.0;
  return factored_shift_ > 0.0;
}

// Factors for another shift are right for the stiff components and off by the ratio of the shifts
// for the rest, so the changes are scaled by a factor in between.
bool MultistepStepper::correct(const Step& step, double shift, double* y1, double* f1) {
  const Shape& shape = dynamics_.shape();
  const double scale = 2.0 * factored_shift_ / (factored_shift_ + shift);
  // Sensitivities must converge even where their error is not controlled.
  const double slack = std::min(tolerance_.slack(), 100.0);
  double* correction = correction_.data();
  const double* past = past_.data();
  const std::ptrdiff_t size = size_;
  std::fill_n(correction, size, 0.0);
  double previous = 0.0;
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    dynamics_.rates(step.time + step.width, y1, f1);
    meter_.add(kIterationWork * dynamics_.step_work());
    for (std::ptrdiff_t i = 0; i < size; i += 2) {
      store(f1 + i, scale * (load(f1 + i) - load(past + i) - shift * load(correction + i)));
    }
    lu_.solve(f1);
    if (shape.n_free > 0) lu_.solve(f1 + shape.head, shape.width);
    for (std::ptrdiff_t i = 0; i < size; i += 2) {
      store(correction + i, load(correction + i) + load(f1 + i));
      store(y1 + i, load(y1 + i) + load(f1 + i));
    }
    last_square_ = tolerance_.square_norm(f1, step.y, y1, slack);
    is_at_once_ = iteration == 0 && (shape.n_free == 0 || slack == tolerance_.slack());
    const double change = std::sqrt(last_square_);
    if (iteration > 0) contraction_ = std::max(0.3 * contraction_, change / previous);
    const double rate = std::clamp(contraction_, std::fabs(1.0 - scale), 1.0);
    if (change * rate <= kNewtonTolerance) return true;
    if (!std::isfinite(change) || (iteration > 0 && change > 2.0 * previous)) break;
    previous = change;
  }
  return false;
}

double MultistepStepper::growth_at(int order, double square) const {
  const double constant = error_constant(order) / kShare;
  return 0.8 * std::pow(constant * constant * square, -0.5 / (order + 1));
}

// A change costs a factorisation and unsettles the differences, so it waits until it is worth it.
double MultistepStepper::choose_order(const Step& step, const double* y1, double square) {
  if (++even_steps_ < order_ + 1) return 1.0;
  int best = order_;
  double growth = growth_at(order_, square);
  for (int order : {order_ - 1, order_ + 1}) {
    if (order < 1 || order > kTopOrder) continue;
    const double other =
        tolerance_.square_norm(differences_[order + 1], step.y, y1, tolerance_.slack());
    if (const double own = growth_at(order, other); own > growth) {
      growth = own;
      best = order;
    }
  }
  if (growth < kLeastGrowth && growth > 0.9) {
    even_steps_ = order_ - 1;
    return 1.0;
  }
  order_ = best;
  even_steps_ = 0;
  return std::min(growth, kMostGrowth);
}

Attempt MultistepStepper::attempt(const Step& step, double* y1, double* f1) {
  meter_.add(kControlWork + kAttemptWork * dynamics_.step_work());
  const double rounding =
      4.0 * std::numeric_limits<double>::epsilon() * (std::fabs(step.time) + width_);
  if (std::fabs(step.width - width_) > rounding) rescale(step.width);
  width_ = step.width;
  std::copy_n(step.y, size_, differences_[0]);
  const double shift = (1.0 - kKappa[order_]) * kHarmonic[order_] / width_;
  predict(y1);
  if (std::fabs(shift - factored_shift_) > kStaleShift * shift || !correct(step, shift, y1, f1)) {
    predict(y1);
    if (!factor(step.time + step.width, y1, shift) || !correct(step, shift, y1, f1)) {
      factored_shift_ = 0.0;
      return {false, 0.3, false};
    }
  }
  const double square =
      is_at_once_ ? last_square_
                  : tolerance_.square_norm(correction_.data(), step.y, y1, tolerance_.slack());
  if (square * error_constant(order_) * error_constant(order_) > kShare * kShare) {
    const double growth = std::max(growth_at(order_, square), 0.2);
    if (++rejections_ == 1) return {false, growth, true};
    order_ = std::max(order_ - 1, 1);
    return {false, std::min(growth, 0.5), true};
  }
  rejections_ = 0;
  double* all = differences_[0];
  const double *past = past_.data(), *correction = correction_.data();
  const std::ptrdiff_t size = size_;
  sweep(order_, size, [=](std::ptrdiff_t i, auto order) {
    Pair sum = load(correction + i);
    store(f1 + i, load(past + i) + shift * sum);
    store(all + (order + 2) * size + i, sum - load(all + (order + 1) * size + i));
    store(all + (order + 1) * size + i, sum);
#pragma GCC unroll 6
    for (int j = order; j >= 0; --j) store(all + j * size + i, sum += load(all + j * size + i));
  });
  dense_order_ = order_;
  return {true, choose_order(step, y1, square), true};
}

void MultistepStepper::dense(const Step& step, const double* /*f1*/, double* terms) const {
  std::copy_n(step.y, size_, terms);
  std::fill(terms + size_, terms + kDenseTerms * size_, 0.0);
  for (int power = 1; power < kDenseTerms; ++power) {
    for (int j = power; j <= dense_order_; ++j) {
      add_multiple(kDense[power][j], differences_[j], size_, terms + power * size_);
    }
  }
}

}  // namespace lagfit
