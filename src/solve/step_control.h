// The width of an explicit step, from the errors of those before it.
#ifndef LAGFIT_SOLVE_STEP_CONTROL_H
#define LAGFIT_SOLVE_STEP_CONTROL_H

#include <algorithm>
#include <cstdint>
#include <cstring>

namespace lagfit {

// Proportional-integral control, which keeps the width from oscillating at the limit of stability
// (Hairer and Wanner 1996, Solving Ordinary Differential Equations II, section IV.2).
class StepControl {
 public:
  // The factor on the width, after an attempt whose Tolerance::square_norm() is `square`. It is
  // rejected if that is over one.
  double growth(double square) {
    const double log_error = 0.5 * rough_log2(std::clamp(square, 1e-30, 1e30));
    if (square > 1.0) {
      reject();
      return std::max(0.1, 0.9 * rough_exp2(-0.2 * log_error));
    }
    const double factor = 0.9 * rough_exp2(0.04 * last_log_error_ - 0.17 * log_error);
    const double limit = limit_;
    last_log_error_ = std::max(log_error, -13.0);
    limit_ = 10.0;
    return std::min(factor, limit);
  }

  // The step that follows may not grow.
  void reject() { limit_ = 1.0; }

  // The width to try after one was accepted. One that was cut short says little against the width
  // that was `planned`.
  static double next_width(double planned, double taken, double growth) {
    const bool is_cut_short = taken < 0.9 * planned && growth >= 1.0;
    return is_cut_short ? std::max(planned, taken * growth) : taken * growth;
  }

 private:
  // A double's bits are its logarithm, but for a bend within each octave. These two are right to
  // 1%, in a fifth of the library's time.
  static constexpr double kOctave = 0x1p52, kBias = 1023.0;

  static double rough_log2(double x) {
    std::int64_t bits = 0;
    std::memcpy(&bits, &x, sizeof bits);
    const double part = static_cast<double>(bits & ((std::int64_t{1} << 52) - 1)) / kOctave;
    return static_cast<double>(bits) / kOctave - kBias + 0.346 * part * (1.0 - part);
  }

  static double rough_exp2(double x) {
    const double biased = x + kBias, part = biased - static_cast<int>(biased);
    const auto bits = static_cast<std::int64_t>((biased - 0.34 * part * (1.0 - part)) * kOctave);
    std::memcpy(&x, &bits, sizeof x);
    return x;
  }

  double last_log_error_ = -5.8, limit_ = 10.0;
};

}  // namespace lagfit

#endif
