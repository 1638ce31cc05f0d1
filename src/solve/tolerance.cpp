#include "solve/tolerance.h"

#include <algorithm>
#include <limits>

#include "core/vectors.h"

namespace lagfit {
namespace {

constexpr double kDefaultRtol = 1e-9;
constexpr double kMeshRtol = 1e-6;
constexpr double kShortMesh = 1000.0;  // times into the span
constexpr double kDefaultAtolRatio = 0.01;
constexpr double kSmallestScale = 1e-30;  // far enough above the shortest step
constexpr double kSmallestAtol = 1e-280;
// A state has sunk when it is allowed this many times the error that rtol gives, by default, or
// else when it is under this many times the atol that the caller chose.
constexpr double kSunken = 100.0;

}  // namespace

void Tolerance::bind(const Dynamics& dynamics, const SolverOptions& options) {
  shape_ = dynamics.shape();
  rtol_ = options.rtol > 0.0 ? options.rtol : (dynamics.has_mesh() ? kMeshRtol : kDefaultRtol);
  slack_ = options.sensitivity_slack > 0.0 ? options.sensitivity_slack : 1.0;
  n_ = dynamics.n_states();
  if (dynamics.has_mesh()) mesh_weight_ = std::min(kShortMesh * dynamics.mesh_share(), 1.0);
  atol_.assign(n_, options.atol > 0.0 ? options.atol : kDefaultAtolRatio * rtol_);
  largest_ = options.atol > 0.0 || !options.state_scale.empty() ? 1.0 : 0.0;
  for (std::size_t i = 0; i < std::min(atol_.size(), options.state_scale.size()); ++i) {
    if (options.state_scale[i] > 0.0) atol_[i] *= options.state_scale[i];
  }
  // A recurrence is followed by the accumulators alone.
  const System& system = *dynamics.plan().system;
  for (int state = 0; state < system.n_declared; ++state) {
    if (!system.is_recurrent(state)) continue;
    for (int i = n_ - system.n_accumulators; i < n_; ++i)
      atol_[i] = std::min(atol_[i], atol_[state]);
  }
  sunken_ratio_ = options.atol > 0.0 ? kSunken : std::max(1.0 / (kSunken * rtol_), kSunken);
  deep_.clear();
  const bool is_unscaled = largest_ == 0.0 && !dynamics.has_mesh();
  peaks_.assign(is_unscaled ? n_ - dynamics.plan().system->n_accumulators : 0, 0.0);
  inverse_size_.assign(shape_.width, 1.0);
  for (int k = 0; k < shape_.n_free; ++k) {
    const double size = std::fabs(dynamics.values()[dynamics.plan().carried[k]]);
    if (size > 1e-100) inverse_size_[k] = 1.0 / size;
  }
}

void Tolerance::follow(const double* y, bool stepped) {
  const bool was_zero = largest_ == 0.0;
  for (int state = 0; state < n_; ++state) {
    largest_ = std::max(largest_, std::fabs(y[state]));
  }
  if (largest_ == 0.0) return;
  if (was_zero && stepped) largest_ = 1.0;
  const double scale = std::clamp(largest_, kSmallestScale, 1.0);
  std::fill(atol_.begin(), atol_.end(), kDefaultAtolRatio * rtol_ * scale);
}

std::vector<double> Tolerance::better_scales() const {
  std::vector<double> scales(peaks_.size());
  bool is_needed = false;
  for (int state = 0; state < length(peaks_); ++state) {
    const double peak = peaks_[state];
    is_needed = is_needed || (peak > kSmallestScale && has_sunk(state, kSunken * peak));
    scales[state] = peak > kSmallestScale ? std::min(peak, 1.0) : std::min(largest_, 1.0);
  }
  return is_needed ? scales : std::vector<double>{};
}

void Tolerance::follow_down(const double* y) {
  for (DeepState& deep : deep_) {
    const double size = std::fabs(y[deep.state]);
    if (size > 0.0 && size < deep.previous) deep.level = std::min(deep.level, size);
    deep.previous = size;
    const double atol = std::max(kDefaultAtolRatio * rtol_ * deep.level, kSmallestAtol);
    atol_[deep.state] = std::min(atol_[deep.state], atol);
  }
}

double Tolerance::square_norm(const double* error, const double* y0, const double* y1,
                              double slack) const {
  const int width = std::isinf(slack) ? 0 : shape_.width;
  double states = 0.0;
  Pair rows{0.0, 0.0};
  Pair pairs{0.0, 0.0};
  int state = 0;
  for (; width == 0 && state + 1 < n_; state += 2) {
    const Pair end = load(y1 + state);
    const Pair ratios =
        load(error + state) / (load(&atol_[state]) + rtol_ * larger_size(load(y0 + state), end));
    pairs += ratios * ratios + 0.0 * end;
  }
  states = pairs[0] + pairs[1];
  for (; state < n_; ++state) {
    const double scale = allowed(state, std::max(std::fabs(y0[state]), std::fabs(y1[state])));
    const double ratio = error[state] / scale;
    states += ratio * ratio + 0.0 * y1[state];  // an infinite state must not excuse its error
    const std::ptrdiff_t row = shape_.row(state);
    for (int k = 0; k < width; k += 2) {
      const Pair size = larger_size(load(y0 + row + k), load(y1 + row + k));
      const Pair ratios = load(error + row + k) / (scale * load(&inverse_size_[k]) + rtol_ * size);
      rows += ratios * ratios;
    }
  }
  const double others = width == 0 ? 0.0 : (rows[0] + rows[1]) / (shape_.n_free * slack * slack);
  const double nodes = shape_.n_states > n_ ? mesh_norm(error, y0, slack) : 0.0;
  if (std::isnan(states + others + nodes)) return std::numeric_limits<double>::infinity();
  return std::max({states, others, nodes}) / n_;
}

double Tolerance::first_width(const double* y, const double* f, double span) const {
  const double size = square_norm(y, y, y, INFINITY), speed = square_norm(f, y, y, INFINITY);
  return std::min(0.01 * span,
                  size > 1.0 && speed > 0.0 ? 0.01 * std::sqrt(size / speed) : 1e-6 * span);
}

double Tolerance::mesh_norm(const double* error, const double* y, double slack) const {
  const int n_nodes = shape_.n_states / n_;
  const int width = std::isinf(slack) ? 0 : shape_.width;
  const std::ptrdiff_t stride = std::ptrdiff_t{n_} * shape_.width;
  double states = 0.0;
  Pair rows{0.0, 0.0};
  for (int state = 0; state < n_; ++state) {
    // Node 0 stands alone where the rest make pairs.
    const int odd = n_nodes % 2;
    Pair largest{odd * std::fabs(y[state]), 0.0};
    Pair sum{odd * error[state] * error[state], 0.0};
    for (int i = state + odd * n_; i < shape_.n_states; i += 2 * n_) {
      const Pair errors{error[i], error[i + n_]};
      largest = larger_size(largest, Pair{y[i], y[i + n_]});
      sum += errors * errors;
    }
    const double scale = allowed(state, std::max(largest[0], largest[1]));
    states += (sum[0] + sum[1]) / scale / scale;
    for (int k = 0; k < width; k += 2) {
      Pair size{0.0, 0.0};
      Pair sums{0.0, 0.0};
      for (std::ptrdiff_t i = shape_.row(state) + k; i < shape_.size; i += stride) {
        size = larger_size(size, load(y + i));
        sums += load(error + i) * load(error + i);
      }
      const Pair scales = scale * load(&inverse_size_[k]) + rtol_ * size;
      rows += sums / scales / scales;
    }
  }
  const double others = width == 0 ? 0.0 : (rows[0] + rows[1]) / (shape_.n_free * slack * slack);
  return mesh_weight_ * mesh_weight_ * (others > states || std::isnan(others) ? others : states) /
         n_nodes;
}

}  // namespace lagfit
