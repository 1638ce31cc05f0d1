#include "solve/maxima.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/scalar_search.h"
#include "core/vectors.h"

namespace lagfit {
namespace {

constexpr int kPeakProbes = 8;  // in a step
constexpr double kPeakShare = 1e-7;

}  // namespace

void Maxima::start(double t0, double* y) {
  formulas_.set_parameters(dynamics_.values());
  for (int i = 0; i < formulas_.formulas().n_roots; ++i) set(i, t0, nullptr, y);
}

void Maxima::update(double time, const double* speed, double* y) {
  time = dynamics_.clamp(time);
  for (int i = 0; i < formulas_.formulas().n_roots; ++i) {
    const double value = *dynamics_.evaluate(formulas_, time, y).output(i);
    if (value > y[dynamics_.plan().system->maxima[i].state]) set(i, time, speed, y);
  }
}

void Maxima::set(int index, double time, const double* speed, double* y) {
  const Shape& shape = dynamics_.shape();
  const int state = dynamics_.plan().system->maxima[index].state;
  y[state] = *dynamics_.evaluate(formulas_, time, y).output(index);
  if (shape.n_free == 0) return;
  scratch_.resize(shape.head);
  row_.assign(shape.width, 0.0);
  dynamics_.state_rates(time, y, scratch_.data());
  const double slope = dynamics_.motion(formulas_, index, time, y, scratch_.data(), row_.data());
  if (speed != nullptr) add_multiple(slope, speed, shape.n_free, row_.data());
  std::copy(row_.begin(), row_.end(), y + shape.row(state));
}

double Maxima::value_at(int index, const Step& step, double share) {
  const double time = step.time + share * step.width;
  const DensePoint point = dynamics_.history().latest(time);
  scratch_.resize(dynamics_.shape().head);
  for (int i = 0; i < length(scratch_); ++i)
    scratch_[i] = share == 0.0 ? step.y[i] : point.value(i);
  return *dynamics_.evaluate(formulas_, dynamics_.clamp(time), scratch_.data()).output(index);
}

double Maxima::share_before_peak(const Step& step, double rtol) {
  double earliest = 1.0;
  for (int i = 0; i < formulas_.formulas().n_roots; ++i) {
    const auto depth = [&](double share) { return -value_at(i, step, share); };
    std::array<double, kPeakProbes + 1> values{};
    for (int j = 0; j <= kPeakProbes; ++j) values[j] = -depth(1.0 * j / kPeakProbes);
    const double held = step.y[dynamics_.plan().system->maxima[i].state];
    for (int j = 0; j <= kPeakProbes; ++j) {
      const int before = std::max(j - 1, 0), after = std::min(j + 1, kPeakProbes);
      const double low = std::min(values[before], values[after]);
      // A peak between probes is above the nearest by less than that is above its neighbours.
      if (values[j] < std::max(values[before], values[after]) || values[j] == low ||
          2.0 * values[j] - low <= held) {
        continue;
      }
      const double share =
          minimize_scalar(depth, 1.0 * before / kPeakProbes, 1.0 * after / kPeakProbes, kPeakShare);
      const double peak = std::max(-depth(share), values[j]), slack = rtol * std::fabs(peak);
      if (j == 0 && peak <= values[0] + slack) {
        if (values[0] > held) return 0.0;
      } else if (peak > held + slack && peak > values[after] + slack) {
        earliest = std::min(earliest, share);
      }
    }
  }
  return earliest;
}

}  // namespace lagfit
