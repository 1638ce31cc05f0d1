#include "infer/sample/chain.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "core/failure.h"
#include "infer/sample/jumper.h"

namespace lagfit {
namespace {

constexpr int kMostDoublings = 10;
constexpr double kDivergence = 1000.0;  // the error in energy that ends a path
// Shares of the warm-up at which the metric is renewed. The first draws have yet to arrive.
constexpr double kFirstUsed = 0.05, kRenewals[] = {0.15, 0.4, 0.85};
// Jumps are tried with up to so many unknowns and spreads, once there are so many places for each.
constexpr int kMostJumping = 30, kPlacesPerUnknown = 4;
// They are tried in rounds, each of which costs as much as so many paths, and learns from the last.
constexpr int kTrialRounds = 3, kLeastSweeps = 100;
constexpr double kTrialPaths = 4.0;
constexpr double kGradientCost = 3.0;  // in evaluations of the value alone
// A draw takes this many times their correlation time, as they now and then stick for longer.
constexpr double kSweepMargin = 1.5;
// Beside jumps, paths get this share of the work. They reach what the map has missed.
constexpr double kPathShare = 0.25;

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
      : target_(target),
        space_(target),
        random_(seed),
        jumper_(target, space_, random_),
        executor_(executor) {}

  Chain run(const ChainOptions& options) {
    scatter();
    warm_up(options);
    Chain chain;
    chain.step_length = step_;
    keeps_draws_ = true;
    if (!is_jumping_) evaluate(point_);
    for (int i = 0; i < options.draws; ++i) {
      advance();
      if (is_jumping_) jumper_.show();
      chain.draws.push_back(is_jumping_ ? target_.draw() : *point_.draw);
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
      for (double& z : other.z) z = reach * random_.normal();
      evaluate(other);
      if (!(other.value < worst)) continue;
      point_ = std::move(other);
      return;
    }
    if (std::isinf(worst)) throw Failure("solve", "No start for a chain could be evaluated.");
  }

  // While jumps serve, paths are too few to renew their metric by.
  void warm_up(const ChainOptions& options) {
    StepAdapter adapter(step_);
    Places points, places;
    double steps = 0.0;
    for (int i = 0; i < options.warmup; ++i) {
      advance();
      if (steps_ > 0) step_ = adapter.next(options.acceptance - accepted_ / steps_);
      if (i >= kFirstUsed * options.warmup) {
        places.push_back(place());
        if (!is_jumping_) points.push_back(point_.z);
        if (!is_jumping_) steps += steps_;
      }
      const auto is_now = [&](double share) {
        return i == static_cast<int>(share * options.warmup);
      };
      if (std::none_of(std::begin(kRenewals), std::end(kRenewals), is_now)) continue;
      if (!points.empty()) {
        path_cost_ = kGradientCost * std::exchange(steps, 0.0) / length(points);
        path_time_ = correlation_time(points);
        space_.adapt(std::exchange(points, {}), point_.z);
        evaluate(point_);
        adapter = StepAdapter(step_ = adapter.settled());
      }
      try_jumps(places);
    }
    step_ = adapter.settled();
  }

  double correlation_time(const Places& places) const {
    return lagfit::correlation_time(places, 0, space_.size());
  }
  std::vector<double> place() const {
    return is_jumping_ ? jumper_.place() : space_.place_of(point_.z);
  }

  // Learns the map anew from the `places` so far and from its own, which it adds to them. Jumps
  // serve from here on if they give an independent draw for less work than paths do.
  void try_jumps(Places& places) {
    const int n = jumper_.largest_block();
    if (n > kMostJumping || length(places) < kPlacesPerUnknown * (n + 1)) return;
    const double cost = jumper_.evaluations_per_sweep();
    std::vector<double> here = place();
    Places own;
    for (int round = 0; round < kTrialRounds; ++round) {
      jumper_.learn(places);
      if (!jumper_.move_to(here)) return;
      own.clear();
      while (length(own) < std::max<double>(kTrialPaths * path_cost_ / cost, kLeastSweeps)) {
        executor_.poll();
        jumper_.sweep();
        own.push_back(here = jumper_.place());
      }
      const int stride = static_cast<int>(std::ceil(0.5 * correlation_time(own)));
      for (int i = 0; i < length(own); i += stride) places.push_back(own[i]);
    }
    const double sweeps = std::ceil(kSweepMargin * correlation_time(own));
    is_jumping_ = sweeps * cost < (1.0 - kPathShare) * path_time_ * path_cost_;
    sweeps_ = static_cast<int>(std::min(sweeps, std::ceil(path_cost_ / cost)));
    if (!is_jumping_) take_over(here);
  }

  void take_over(const std::vector<double>& place) {
    Point next = point_;
    next.z = space_.z_of(place);
    evaluate(next);
    if (std::isfinite(next.value)) point_ = std::move(next);
  }

  // To the next draw. It leaves `steps_` at zero if it takes no path.
  void advance() {
    if (!is_jumping_) return move();
    steps_ = 0;
    has_diverged_ = false;
    owed_ += kPathShare / (1.0 - kPathShare) * sweeps_ * jumper_.evaluations_per_sweep();
    if (owed_ >= path_cost_) {
      owed_ -= path_cost_;
      const std::vector<double> before = jumper_.place();
      take_over(before);
      move();
      if (!jumper_.move_to(space_.place_of(point_.z))) jumper_.move_to(before);
    }
    for (int sweep = 0; sweep < sweeps_; ++sweep) {
      executor_.poll();
      jumper_.sweep();
    }
  }

  static double energy(const Point& point) {
    return point.value + 0.5 * dot(length(point.z), point.momentum.data(), point.momentum.data());
  }

  void move() {
    point_.momentum.resize(point_.z.size());
    for (double& momentum : point_.momentum) momentum = random_.normal();
    energy_ = energy(point_);
    accepted_ = 0.0;
    steps_ = 0;
    has_diverged_ = false;
    Point back = point_, front = point_;
    Tree whole{point_, point_.momentum, point_.momentum, point_.momentum};
    for (int depth = 0; depth < kMostDoublings; ++depth) {
      const bool is_forward = random_.uniform() < 0.5;
      whole.first = (is_forward ? back : front).momentum;
      whole.last = (is_forward ? front : back).momentum;
      Tree more;
      if (!grow(is_forward ? front : back, depth, is_forward ? step_ : -step_, more)) break;
      if (std::log(random_.uniform()) < more.log_weight - whole.log_weight) whole.pick = more.pick;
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
    if (std::log(random_.uniform()) < more.log_weight - tree.log_weight)
      tree.pick = std::move(more.pick);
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
  RandomNumbers random_;
  Jumper jumper_;
  const Executor& executor_;
  Point point_;
  double step_ = 0.5;
  bool keeps_draws_ = false, is_jumping_ = false;
  int sweeps_ = 0;  // of jumps, for each draw
  // In evaluations of the value: a path's cost, and what paths are still to get of the work.
  double path_cost_ = 0.0, owed_ = 0.0;
  double path_time_ = 1.0;  // their correlation time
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
