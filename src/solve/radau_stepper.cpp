#include "solve/radau_stepper.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

constexpr double kRadauNodes[3] = {0.15505102572168219018, 0.64494897427831780982, 1.0};
// The inverse of the method's matrix has the eigenvalues kGamma and kAlpha +- i kBeta, and the
// columns of kFromModes are its real eigenbasis.
constexpr double kGamma = 3.6378342527444957;
constexpr double kAlpha = 2.6810828736277521;
constexpr double kBeta = 3.0504301992474105;
constexpr double kFromModes[3][3] = {
    {0.091232394870892942792, -0.14125529502095420843, -0.030029194105147424492},
    {0.24171793270710701896, 0.20412935229379993199, 0.38294211275726193779},
    {0.96604818261509293619, 1.0, 0.0}};
constexpr double kToModes[3][3] = {
    {4.3255798900631553510, 0.33919925181580986954, 0.54177053993587487119},
    {-4.1787185915519047273, -0.32768282076106238708, 0.47662355450055045196},
    {-0.50287263494578687595, 2.5719269498556054292, -0.59603920482822492497}};

constexpr int kRadauIterations = 10;
constexpr double kRadauTolerance = 0.01;
constexpr double kWorstInterpolated = 0.86;  // where the error of the cubic peaks
// In explicit steps, and without the linear systems, which count their own work.
constexpr double kRadauAttemptWork = 1.0, kRadauIterationWork = 0.7;

}  // namespace

double RadauStepper::expected_work() const {
  const auto entries = static_cast<double>(dynamics_.plan().jacobian.pattern().columns.size());
  return (kRadauAttemptWork + 3.0 * kRadauIterationWork) * dynamics_.step_work() +
         entries * (25.0 + 5.0 * dynamics_.shape().width);
}

void RadauStepper::reset() {
  size_ = dynamics_.shape().size;
  increments_.resize(3 * size_);
  rates_.resize(3 * size_);
  point_.resize(size_);
  real_.resize(size_);
  complex_.resize(size_);
  factored_width_ = 0.0;
  just_rejected_ = has_previous_ = false;
}

bool RadauStepper::factor(const Step& step) {
  if (std::fabs(step.width - factored_width_) <= 1e-6 * step.width) return true;
  dynamics_.jacobian(step.time, step.y, 0.3 * step.width, jacobian_);
  fastest_rate_ = dynamics_.plan().jacobian.fastest_rate(jacobian_);
  factored_width_ = step.width;
  const Elimination& order = dynamics_.plan().jacobian.elimination();
  const SplineMesh* mesh = dynamics_.mesh();
  return real_lu_.factor(order, kGamma / step.width, jacobian_.data(), mesh) &&
         complex_lu_.factor(order, {kAlpha / step.width, kBeta / step.width}, jacobian_.data(),
                            mesh);
}

// Extrapolates the previous step, unless that has just led Newton astray.
void RadauStepper::predict(const Step& step) {
  std::fill(increments_.begin(), increments_.end(), 0.0);
  if (!has_previous_) return;
  const DensePoint start = dynamics_.history().latest(step.time);
  for (int stage = 0; stage < 3; ++stage) {
    const DensePoint point =
        dynamics_.history().latest(step.time + kRadauNodes[stage] * step.width);
    for (std::ptrdiff_t i = 0; i < size_; i += 2) {
      store(&increments_[stage * size_ + i], point.pair(i) - start.pair(i));
    }
  }
}

// One simplified Newton iteration, in the basis that decouples the stages. Returns its size.
double RadauStepper::newton_update(const Step& step, double* y1) {
  for (int stage = 0; stage < 3; ++stage) {
    const double* increment = &increments_[stage * size_];
    for (std::ptrdiff_t i = 0; i < size_; i += 2) {
      store(&point_[i], load(step.y + i) + load(increment + i));
    }
    dynamics_.rates(step.time + kRadauNodes[stage] * step.width, point_.data(),
                    &rates_[stage * size_]);
  }
  meter_.add(kRadauIterationWork * dynamics_.step_work());
  const double inverse = 1.0 / step.width;
  for (std::ptrdiff_t i = 0; i < size_; ++i) {
    const auto mode = [&](int m, const std::vector<double>& stages) {
      return kToModes[m][0] * stages[i] + kToModes[m][1] * stages[size_ + i] +
             kToModes[m][2] * stages[2 * size_ + i];
    };
    const double second = inverse * mode(1, increments_);
    const double third = inverse * mode(2, increments_);
    real_[i] = mode(0, rates_) - kGamma * inverse * mode(0, increments_);
    complex_[i] = {mode(1, rates_) - kAlpha * second + kBeta * third,
                   mode(2, rates_) - kAlpha * third - kBeta * second};
  }
  real_lu_.solve(dynamics_.shape(), real_.data());
  complex_lu_.solve(dynamics_.shape(), complex_.data());
  for (std::ptrdiff_t i = 0; i < size_; ++i) {
    double largest = 0.0;
    for (int stage = 0; stage < 3; ++stage) {
      const double* weights = kFromModes[stage];
      const double change =
          weights[0] * real_[i] + weights[1] * complex_[i].real() + weights[2] * complex_[i].imag();
      increments_[stage * size_ + i] += change;
      largest = std::max(std::fabs(change), largest);
    }
    point_[i] = largest;
    y1[i] = step.y[i] + increments_[2 * size_ + i];
  }
  // Sensitivities must converge even where their error is not controlled.
  const double slack = std::min(tolerance_.slack(), 100.0);
  return std::sqrt(tolerance_.square_norm(point_.data(), step.y, y1, slack));
}

// `terms` is this step in the history, which a delay shorter than the step reads.
bool RadauStepper::solve_stages(const Step& step, double* y1, double* terms) {
  const bool overlaps =
      step.width >= 0.99 * dynamics_.shortest_delay() || !dynamics_.plan().varying_delays.empty();
  double previous = 0.0;
  for (iterations_ = 1; iterations_ <= kRadauIterations; ++iterations_) {
    if (overlaps) dense(step, nullptr, terms);
    const double change = newton_update(step, y1);
    if (!std::isfinite(change)) return false;
    if (change <= 0.1 * kRadauTolerance) return true;
    if (iterations_ > 1) {
      const double contraction = change / previous;
      if (contraction * change <= kRadauTolerance * (1.0 - contraction)) return true;
      // The sensitivities trail the states by an iteration, so the first ratio may mislead.
      if (contraction >= 1.0 && iterations_ > 2) return change <= 10.0 * kRadauTolerance;
    }
    previous = change;
  }
  return false;
}

// The square norm of the error that the cubic's defect at `theta` implies. At zero this is the
// usual estimate. Inside the step it also sees the interpolation error of stiff components, which
// outputs and lags would otherwise suffer on long steps.
double RadauStepper::defect(const Step& step, const double* terms, double theta, const double* y1) {
  const DensePoint point{terms, size_, theta, 1.0 / step.width};
  const double* rate = step.f;
  if (theta > 0.0) {
    for (std::ptrdiff_t i = 0; i < size_; i += 2) store(&point_[i], point.pair(i));
    dynamics_.rates(step.time + theta * step.width, point_.data(), rates_.data());
    rate = rates_.data();
  }
  for (std::ptrdiff_t i = 0; i < size_; ++i) real_[i] = rate[i] - point.slope(i);
  real_lu_.solve(dynamics_.shape(), real_.data());
  return tolerance_.square_norm(real_.data(), step.y, y1, tolerance_.slack());
}

Attempt RadauStepper::attempt(const Step& step, double* y1, double* f1) {
  meter_.add(kRadauAttemptWork * dynamics_.step_work());
  predict(step);
  const bool factored = factor(step);
  History& history = dynamics_.history();
  double* terms = history.push(step.time, step.width);
  dense(step, nullptr, terms);
  const bool solved = factored && solve_stages(step, y1, terms);
  double square = INFINITY;
  if (solved) {
    dense(step, nullptr, terms);
    square = std::max(defect(step, terms, 0.0, y1), defect(step, terms, kWorstInterpolated, y1));
    if (square <= 1.0) dynamics_.rates(step.time + step.width, y1, f1);
  }
  history.pop();
  double growth = std::clamp(0.9 / std::sqrt(std::sqrt(std::sqrt(square))), 0.1, 8.0);
  if (square > 1.0) {
    factored_width_ = 0.0;
    just_rejected_ = true;
    has_previous_ = has_previous_ && solved;
    return {false, solved ? growth : 0.4, solved};
  }
  if (just_rejected_ || iterations_ > 6) growth = std::min(growth, 1.0);
  just_rejected_ = false;
  has_previous_ = true;
  // Factors are kept while they converge fast and the width is about right.
  if (iterations_ <= 2 && growth >= 0.95 && growth <= 1.2) return {true, 1.0, true};
  factored_width_ = 0.0;
  return {true, growth, true};
}

// The cubic through the start and the stages, from its divided differences.
void RadauStepper::dense(const Step& step, const double* /*f1*/, double* terms) const {
  constexpr double a = kRadauNodes[0];
  constexpr double b = kRadauNodes[1];
  for (std::ptrdiff_t i = 0; i < size_; i += 2) {
    const Pair first = load(&increments_[i]) * (1.0 / a);
    const Pair second = load(&increments_[size_ + i]) * (1.0 / b);
    const Pair bend = (second - first) * (1.0 / (b - a));
    const Pair later_bend = (load(&increments_[2 * size_ + i]) - second) * (1.0 / (1.0 - b));
    const Pair cube = (later_bend - bend) * (1.0 / (1.0 - a));
    store(terms + i, load(step.y + i));
    store(terms + size_ + i, first - a * bend + (a * b) * cube);
    store(terms + 2 * size_ + i, bend - (a + b) * cube);
    store(terms + 3 * size_ + i, cube);
    store(terms + 4 * size_ + i, Pair{0.0, 0.0});
  }
}

}  // namespace lagfit
