#include "solve/explicit_stepper.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace lagfit {
namespace {

template <std::size_t N>
using Weights = std::array<double, N>;
using Rates = std::array<const double*, 7>;

constexpr Weights<4> kNodes{0.161, 0.327, 0.9, 0.9800255409045097};
constexpr Weights<1> kStage2{0.161};
constexpr Weights<2> kStage3{-0.008480655492356989, 0.335480655492357};
constexpr Weights<3> kStage4{2.8971530571054935, -6.359448489975075, 4.3622954328695815};
constexpr Weights<4> kStage5{5.325864828439257, -11.748883564062828, 7.4955393428898365,
                             -0.09249506636175525};
constexpr Weights<5> kStage6{5.86145544294642, -12.92096931784711, 8.159367898576159,
                             -0.071584973281401, -0.028269050394068383};
constexpr Weights<6> kSolution{0.09646076681806523, 0.01,
                               0.4798896504144996,  1.379008574103742,
                               -3.290069515436081,  2.324710524099774};
constexpr Weights<7> kError{-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995,
                            -0.1447110071732629,     0.5823571654525552,     -0.45808210592918697,
                            0.015151515151515152};
// The interpolant's terms in theta^2, theta^3 and theta^4.
constexpr Weights<7> kSquare{
    -2.763706197274826,  0.1317, 3.9302962368947516, -12.411077166933676, 37.50931341651104,
    -27.896526289197286, 1.5};
constexpr Weights<7> kCube{
    2.9132554618219126, -0.2234, -5.941033872131505, 30.33818863028232, -88.1789048947664,
    65.09189467479366,  -4.0};
constexpr Weights<7> kQuartic{
    -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
    -34.87065786149661,  2.5};

constexpr int kMaxSweeps = 8;

template <std::size_t... J>
inline Pair weighted(const Weights<sizeof...(J)>& weights, const Rates& rates, std::ptrdiff_t i,
                     std::index_sequence<J...> /*stages*/) {
  return (... + (weights[J] * load(rates[J] + i)));
}

template <std::size_t N>
inline Pair weighted(const Weights<N>& weights, const Rates& rates, std::ptrdiff_t i) {
  return weighted(weights, rates, i, std::make_index_sequence<N>());
}

Rates gather(const Step& step, const double* inner, std::ptrdiff_t size, const double* f1) {
  return {step.f, inner, inner + size, inner + 2 * size, inner + 3 * size, inner + 4 * size, f1};
}

}  // namespace

void ExplicitStepper::reset() {
  size_ = dynamics_.shape().size;
  inner_.resize(5 * size_);
  stage_.resize(size_);
  error_.resize(size_);
  previous_log_error_ = -4.0F;
  just_rejected_ = false;
  stiff_steps_ = calm_steps_ = 0;
}

void ExplicitStepper::run_stages(const Step& step, double* y1, double* f1) {
  const std::ptrdiff_t size = size_;
  const double width = step.width;
  const double* y = step.y;
  double* inner = inner_.data();
  const Rates rates = gather(step, inner, size, f1);
  const auto stage = [&](const auto& weights, double node, double* point, double* rate) {
    for (std::ptrdiff_t i = 0; i < size; i += 2) {
      store(point + i, load(y + i) + width * weighted(weights, rates, i));
    }
    dynamics_.rates(step.time + node * width, point, rate);
  };
  stage(kStage2, kNodes[0], stage_.data(), inner);
  stage(kStage3, kNodes[1], stage_.data(), inner + size);
  stage(kStage4, kNodes[2], stage_.data(), inner + 2 * size);
  stage(kStage5, kNodes[3], stage_.data(), inner + 3 * size);
  stage(kStage6, 1.0, stage_.data(), inner + 4 * size);
  stage(kSolution, 1.0, y1, f1);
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

// The last two stages are at the same time, so their differences estimate the dominant eigenvalue
// (Hairer and Wanner 1996, section IV.2). The method is stable up to 3.5 / width.
void ExplicitStepper::watch_stiffness(double width, const double* y1, const double* f1) {
  const double* sixth = inner_.data() + 4 * size_;
  Pair rise{0.0, 0.0};
  Pair run{0.0, 0.0};
  for (int state = 0; state < dynamics_.shape().head; state += 2) {
    const Pair in_rate = load(f1 + state) - load(sixth + state);
    const Pair in_state = load(y1 + state) - load(&stage_[state]);
    rise += in_rate * in_rate;
    run += in_state * in_state;
  }
  const SplineMesh* mesh = dynamics_.mesh();
  const bool at_wave_limit = mesh != nullptr && width * mesh->top_frequency() > 0.9 * kWaveLimit;
  if (at_wave_limit || width * width * (rise[0] + rise[1]) > 4.0 * (run[0] + run[1])) {
    ++stiff_steps_;
    calm_steps_ = 0;
  } else if (++calm_steps_ >= 6) {
    stiff_steps_ = 0;
  }
}

Attempt ExplicitStepper::attempt(const Step& step, double* y1, double* f1) {
  run_stages(step, y1, f1);
  const bool overlaps = step.width > dynamics_.shortest_delay() + dynamics_.nudge(step.time);
  if (overlaps && !iterate_overlap(step, y1, f1)) {
    ++stiff_steps_;
    calm_steps_ = 0;
    just_rejected_ = true;
    return {false, 0.5, false};
  }
  const Rates rates = gather(step, inner_.data(), size_, f1);
  double* error = error_.data();
  for (std::ptrdiff_t i = 0; i < size_; i += 2) {
    store(error + i, step.width * weighted(kError, rates, i));
  }
  const double square = tolerance_.square_norm(error, step.y, y1, tolerance_.slack());
  const float log_error = 0.5F * std::log(static_cast<float>(std::clamp(square, 1e-30, 1e30)));
  if (square > 1.0) {
    just_rejected_ = true;
    return {false, std::max(0.1F, 0.9F * std::exp(-0.2F * log_error)), std::isfinite(square)};
  }
  watch_stiffness(step.width, y1, f1);
  // Proportional-integral control keeps the width from oscillating at the limit of stability.
  const float growth = 0.9F * std::exp(0.04F * previous_log_error_ - 0.17F * log_error);
  const float limit = just_rejected_ ? 1.0F : 10.0F;
  previous_log_error_ = std::max(log_error, -9.0F);
  just_rejected_ = false;
  return {true, std::min(growth, limit), true};
}

void ExplicitStepper::dense(const Step& step, const double* f1, double* terms) const {
  const std::ptrdiff_t size = size_;
  const double width = step.width;
  const Rates rates = gather(step, inner_.data(), size, f1);
  for (std::ptrdiff_t i = 0; i < size; i += 2) {
    const Pair square = width * weighted(kSquare, rates, i);
    const Pair cube = width * weighted(kCube, rates, i);
    const Pair quartic = width * weighted(kQuartic, rates, i);
    store(terms + i, load(step.y + i));
    store(terms + size + i, width * load(step.f + i));
    store(terms + 2 * size + i, square);
    store(terms + 3 * size + i, cube);
    store(terms + 4 * size + i, quartic);
  }
}

}  // namespace lagfit
