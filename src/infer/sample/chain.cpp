#include "infer/sample/chain.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <random>
#include <utility>

#include "core/failure.h"
#include "infer/sample/open_space.h"

namespace lagfit {
namespace {

constexpr int kMostDoublings = 10;
constexpr double kDivergence = 1000.0;  // the error in energy that ends a path
// Shares of the warm-up at which the metric is renewed. The first draws have yet to arrive.
constexpr double kFirstUsed = 0.05, kRenewals[] = {0.15, 0.4, 0.85};

// Nesterov's dual averaging of the logarithm of the step, with the constants of Hoffman and Gelman.
class StepAdapter {
 public:
  explicit StepAdapter(double step) : anchor_(std::log(2.0 * step)), mean_(std::log(step)) {}
  double next(double shortfall) {
    count_ += 1.0;
    gap_ += (shortfall - gap_) / (count_ + 10.0);
    const double log_step = anchor_ - std::sqrt(count_) / 0.05 * gap_;
    mean_ += (log_step - mean_) * std::pow(count_, -0.75);
    return std::exp(log_step);
  }
  double settled() const { return std::exp(mean_); }

 private:
  double anchor_, mean_, gap_ = 0.0, count_ = 0.0;
};

class Sampler {
 public:
  Sampler(Posterior& target, std::uint32_t seed, const Executor& executor)
      : target_(target), space_(target), bits_(seed), executor_(executor) {}

  Chain run(const ChainOptions& options) {
    scatter();
    warm_up(options);
    Chain chain;
    chain.step_length = step_;
    keeps_draws_ = true;
    evaluate(point_);
    for (int i = 0; i < options.draws; ++i) {
      move();
      chain.draws.push_back(*point_.draw);
      chain.diverged.push_back(static_cast<int>(has_diverged_));
      chain.steps.push_back(steps_);
    }
    return chain;
  }

 private:
  struct Point {
    std::vector<double> z, momentum, gradient;
    double value = INFINITY;
    std::shared_ptr<const Draw> draw;
  };
  // A stretch of the path, in the order in which it was made.
  struct Tree {
    Point pick;
    std::vector<double> first, last, sum;  // of the momenta
    double log_weight = 0.0;
  };

  // The standard library's distributions differ between platforms.
  double uniform() { return (static_cast<double>(bits_() >> 11U) + 0.5) / 9007199254740992.0; }
  double normal() {
    const double radius = std::sqrt(-2.0 * std::log(uniform()));
    return radius * std::cos(6.283185307179586 * uniform());
  }

  void evaluate(Point& point) {
    executor_.poll();
    point.value = space_.evaluate(point.z, point.gradient);
    if (keeps_draws_ && std::isfinite(point.value)) {
      point.draw = std::make_shared<const Draw>(target_.draw());
    }
  }

  // Chains start further apart than the posterior is thought to be wide, so that R-hat can tell.
  void scatter() {
    point_.z.assign(space_.size(), 0.0);
    evaluate(point_);
    const double worst = point_.value + 10.0 * space_.size();
    for (double reach = 1.5; reach > 1e-6; reach *= 0.5) {
      Point other = point_;
      for (double& z : other.z) z = reach * normal();
      evaluate(other);
      if (!(other.value < worst)) continue;
      point_ = std::move(other);
      return;
    }
    if (std::isinf(worst)) throw Failure("solve", "No start for a chain could be evaluated.");
  }

  void warm_up(const ChainOptions& options) {
    StepAdapter adapter(step_);
    std::vector<std::vector<double>> points;
    for (int i = 0; i < options.warmup; ++i) {
      move();
      step_ = adapter.next(options.acceptance - accepted_ / steps_);
      if (i >= kFirstUsed * options.warmup) points.push_back(point_.z);
      const auto is_now = [&](double share) {
        return i == static_cast<int>(share * options.warmup);
      };
      if (points.empty() || std::none_of(std::begin(kRenewals), std::end(kRenewals), is_now))
        continue;
      space_.adapt(std::exchange(points, {}), point_.z);
      evaluate(point_);
      adapter = StepAdapter(step_ = adapter.settled());
    }
    step_ = adapter.settled();
  }

  static double energy(const Point& point) {
    return point.value + 0.5 * dot(length(point.z), point.momentum.data(), point.momentum.data());
  }

  void move() {
    point_.momentum.resize(point_.z.size());
    for (double& momentum : point_.momentum) momentum = normal();
    energy_ = energy(point_);
    accepted_ = 0.0;
    steps_ = 0;
    has_diverged_ = false;
    Point back = point_, front = point_;
    Tree whole{point_, point_.momentum, point_.momentum, point_.momentum};
    for (int depth = 0; depth < kMostDoublings; ++depth) {
      const bool is_forward = uniform() < 0.5;
      whole.first = (is_forward ? back : front).momentum;
      whole.last = (is_forward ? front : back).momentum;
      Tree more;
      if (!grow(is_forward ? front : back, depth, is_forward ? step_ : -step_, more)) break;
      if (std::log(uniform()) < more.log_weight - whole.log_weight) whole.pick = more.pick;
      if (!join(whole, more)) break;
    }
    point_ = std::move(whole.pick);
  }

  // Takes 2^depth steps on from `end`. False if they diverge or turn back.
  bool grow(Point& end, int depth, double step, Tree& tree) {
    if (depth == 0) return leap(end, step, tree);
    Tree more;
    if (!grow(end, depth - 1, step, tree) || !grow(end, depth - 1, step, more)) return false;
    const bool goes_on = join(tree, more);
    if (std::log(uniform()) < more.log_weight - tree.log_weight) tree.pick = std::move(more.pick);
    return goes_on;
  }

  bool leap(Point& end, double step, Tree& tree) {
    const int n = length(end.z);
    add_scaled(n, -0.5 * step, end.gradient.data(), end.momentum.data());
    add_scaled(n, step, end.momentum.data(), end.z.data());
    evaluate(end);
    add_scaled(n, -0.5 * step, end.gradient.data(), end.momentum.data());
    ++steps_;
    const double gain = energy_ - energy(end);
    has_diverged_ = !(gain > -kDivergence);
    if (has_diverged_) return false;
    accepted_ += std::exp(std::min(gain, 0.0));
    tree = {end, end.momentum, end.momentum, end.momentum, gain};
    return true;
  }

  // Appends `more`, but for its pick. False if the whole turns back, or either part does with the
  // nearest point of the other.
  static bool join(Tree& tree, const Tree& more) {
    const int n = length(tree.sum);
    const auto is_straight = [n](std::vector<double> sum, const std::vector<double>& rest,
                                 const std::vector<double>& from, const std::vector<double>& to) {
      add_scaled(n, 1.0, rest.data(), sum.data());
      return dot(n, sum.data(), from.data()) > 0.0 && dot(n, sum.data(), to.data()) > 0.0;
    };
    const bool goes_on = is_straight(tree.sum, more.sum, tree.first, more.last) &&
                         is_straight(tree.sum, more.first, tree.first, more.first) &&
                         is_straight(more.sum, tree.last, tree.last, more.last);
    add_scaled(n, 1.0, more.sum.data(), tree.sum.data());
    tree.last = more.last;
    tree.log_weight = std::max(tree.log_weight, more.log_weight) +
                      std::log1p(std::exp(-std::fabs(tree.log_weight - more.log_weight)));
    return goes_on;
  }

  Posterior& target_;
  OpenSpace space_;
  std::mt19937_64 bits_;
  const Executor& executor_;
  Point point_;
  double step_ = 0.5;
  bool keeps_draws_ = false;
  // Of the current path.
  double energy_ = 0.0, accepted_ = 0.0;
  int steps_ = 0;
  bool has_diverged_ = false;
};

}  // namespace

Chain run_chain(Posterior& target, const ChainOptions& options, std::uint32_t seed,
                const Executor& executor) {
  return Sampler(target, seed, executor).run(options);
}

}  // namespace lagfit
