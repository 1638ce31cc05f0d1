#include "solve/kernel.h"

#include <algorithm>
#include <cmath>

#include "core/gamma.h"
#include "solve/messages.h"

namespace lagfit {
namespace {

const LegendreRule& coarse_rule() {
  static const LegendreRule rule(3);
  return rule;
}

const LegendreRule& medium_rule() {
  static const LegendreRule rule(5);
  return rule;
}

}  // namespace

const LegendreRule& fine_rule() {
  static const LegendreRule rule(kFineNodes);
  return rule;
}

Kernel::Kernel(const KernelSpec& spec, const BoundDelays& coefficients, int first)
    : spec_(&spec), coefficients_(&coefficients), first_(first) {}

void Kernel::bind() {
  if (spec_->is_gamma()) return bind_gamma();
  shortest_ = spec_->nodes.front();
  longest_ = spec_->nodes.back();
  mean_ = 0.5 * (shortest_ + longest_);
}

void Kernel::bind_gamma() {
  shape_ = coefficient(0);
  rate_ = coefficient(1);
  if (!(shape_ >= 1e-3 && shape_ <= 1e8 && rate_ >= 1e-30 && rate_ <= 1e30)) {
    fail_gamma(shape_, rate_);
  }
  const double root = std::sqrt(shape_);
  shortest_ = std::max(shape_ - 8.0 * root, 0.0) / rate_;
  longest_ = (shape_ + 8.0 * root + 26.0) / rate_;
  mean_ = shape_ / rate_;
  spread_ = std::max(root, 1.0) / rate_;
  const Stirling gamma = stirling(shape_);
  at_mean_ = std::exp(-gamma.excess) / mean_;
  log_shift_ = -gamma.slope;
  if (shortest_ > 0.0) return;

  // The integral of u^(shape - 1) times Legendre polynomial n gains a factor
  // (shape - n) / (shape + n) with each degree.
  const LegendreRule& fine = fine_rule();
  start_measure_ = start_slope_ = {};
  double moment = 1.0 / shape_;
  double slope = -moment * moment;
  for (int n = 0; n < kFineNodes; ++n) {
    for (int i = 0; i < kFineNodes; ++i) {
      start_measure_[i] += fine.share(i, n) * moment;
      start_slope_[i] += fine.share(i, n) * slope;
    }
    const double sum = shape_ + n + 1.0;
    const double factor = (shape_ - n - 1.0) / sum;
    slope = slope * factor + moment * (1.0 - factor) / sum;
    moment *= factor;
  }
  for (int i = 0; i < kFineNodes; ++i) {
    const double inverse_power = std::pow(fine.nodes[i], 1.0 - shape_);
    start_measure_[i] *= inverse_power;
    start_slope_[i] = start_slope_[i] * inverse_power - start_measure_[i] * std::log(fine.nodes[i]);
  }
}

void Kernel::add_gradient(int coefficient, double slope, int width, double* row) const {
  const double* gradient = coefficients_->gradient(first_ + coefficient);
  for (int k = 0; gradient != nullptr && k < width; ++k) row[k] += slope * gradient[k];
}

KernelSample Kernel::mesh_end() const {
  if (!spec_->is_gamma()) return {longest_, 0.0, 0, {0.0, 0.0}};
  const double root = std::sqrt(shape_);
  const double age = (shape_ + 5.5 * root + 11.0) / rate_;
  return {age, 0.0, 0, {(1.0 + 2.75 / root) / rate_, -age / rate_}};
}

int Kernel::interval(double age) const {
  const std::vector<double>& nodes = spec_->nodes;
  return static_cast<int>(std::upper_bound(nodes.begin() + 1, nodes.end() - 1, age) -
                          (nodes.begin() + 1));
}

inline KernelSample Kernel::linear_at(int left, double age, double measure) const {
  const std::vector<double>& nodes = spec_->nodes;
  const double far = measure * ((age - nodes[left]) / (nodes[left + 1] - nodes[left]));
  const double near = measure - far;
  return {age, near * coefficient(left) + far * coefficient(left + 1), left, {near, far}};
}

KernelSample Kernel::at(double age, double measure) const {
  if (!spec_->is_gamma()) {
    return linear_at(interval(age), age, age < shortest_ || age > longest_ ? 0.0 : measure);
  }
  const double ratio = age / mean_;
  const double log_ratio = std::log(ratio);
  const double weight =
      measure * at_mean_ * std::exp((shape_ - 1.0) * log_ratio - shape_ * (ratio - 1.0));
  return {age, weight, 0, {weight * (log_ratio + log_shift_), weight * (mean_ - age)}};
}

// The length over which the fine rule is exact to rounding: it keeps clear of the singularity at
// zero, and grows in the tail, where little is at stake.
double Kernel::gamma_scale(double age) const {
  return std::min(age, 2.0 * spread_ + 0.4 * std::max(age - mean_ - 2.0 * spread_, 0.0));
}

bool Kernel::is_smooth(double from, double to) const {
  if (spec_->is_gamma()) return to - from <= 0.5 * gamma_scale(from);
  return to <= spec_->nodes[interval(from) + 1];
}

void Kernel::add_gamma_start(double to) {
  for (int i = 0; i < kFineNodes; ++i) {
    const KernelSample unit = at(to * fine_rule().nodes[i], to);
    const double measure = start_measure_[i];
    const double in_shape = measure * unit.slope[0] + start_slope_[i] * unit.weight;
    samples_.push_back({unit.age, measure * unit.weight, 0, {in_shape, measure * unit.slope[1]}});
  }
}

const std::vector<KernelSample>& Kernel::rule(double from, double to) {
  samples_.clear();
  if (!spec_->is_gamma()) {
    const LegendreRule& gauss = coarse_rule();
    for (int left = interval(from); from < to; ++left) {
      const double end = std::min(to, spec_->nodes[left + 1]);
      for (int i = 0; i < gauss.size; ++i) {
        samples_.push_back(
            linear_at(left, from + (end - from) * gauss.nodes[i], (end - from) * gauss.weights[i]));
      }
      from = end;
    }
    return samples_;
  }
  if (from <= 0.0) {
    from = std::min(to, 0.5 / rate_);
    add_gamma_start(from);
  }
  while (from < to) {
    const double scale = gamma_scale(from);
    const double end = std::min(to, from + scale);
    const double width = end - from;
    const LegendreRule& gauss =
        width < 0.05 * scale ? coarse_rule() : (width < 0.25 * scale ? medium_rule() : fine_rule());
    for (int i = 0; i < gauss.size; ++i) {
      samples_.push_back(at(from + width * gauss.nodes[i], width * gauss.weights[i]));
    }
    from = end;
  }
  return samples_;
}

}  // namespace lagfit
