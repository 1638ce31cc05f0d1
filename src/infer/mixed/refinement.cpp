#include "infer/mixed/refinement.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "infer/mixed/quadrature.h"
#include "infer/uncertainty.h"
#include "optim/curvature.h"
#include "problem/penalty.h"

namespace lagfit {
namespace {

// In standard errors: a move that no finer rule is needed for, and where the steps of one end.
constexpr double kNegligibleMove = 0.1, kRuleTolerance = 0.03;
// A rule is worth moving by once the one before it agrees to this share of the move.
constexpr double kAgreement = 0.3;
// How far the log-likelihoods of two rules may differ, if the finer takes up to so many evaluations
// of a cell, and in proportion beyond. The error of the finer is several times less.
constexpr double kNegligibleChange = 0.01, kPerEvaluations = 1e4;
// What cells that share groups leave undone, as a share of the move. Beside exact integrals of
// nested binary data, the hardest kind, it was 0.1 to 0.2.
constexpr double kSharedRemainder = 0.2;
// Each step is dear. So many that gain so little log-likelihood are on a ridge.
constexpr int kMostRuleSteps = 8;
constexpr double kRidgeRuleGain = 0.2;
// Laplace's approximation has gone astray if it is off by this much for each cell.
constexpr double kAstray = 0.1;
constexpr int kRetreatNodes = 5, kAdaptations = 3;
// In log-likelihood, by how much the steps may do worse than the gradient says, besides half of
// that.
constexpr double kValueSlack = 0.05;
// A rule may have so many points in a cell, and take so many evaluations of a unit in all. Beyond
// that it has three nodes, for up to three effects.
constexpr double kMostPoints = 1500.0, kMostEvaluations = 2e5, kFewestPoints = 27.0;
constexpr double kCurvaturePoints = 100.0;  // the most that are worth taking for the curvature

// The objective whose gradient is that of the quadrature. Its changes follow from that by the
// trapezoid rule, unless the quadrature's own value says that they have gone astray.
class Score : public Objective {
 public:
  // Both must outlive this. Unless it `adapts`, the rule's points stay about the modes.
  Score(Marginal& marginal, Quadrature& quadrature, bool adapting)
      : adapts(adapting), marginal_(marginal), quadrature_(quadrature) {}

  std::optional<double> evaluate(const std::vector<double>& x) override {
    if (x == current_.x) {
      trial_ = current_;
      return trial_.level;
    }
    if (!marginal_.move_to(x)) return std::nullopt;
    trial_.x = x;
    trial_.value = marginal_.linearize(trial_.equations);
    trial_.sum = current_.x.empty() ? 0.0 : current_.sum;
    if (current_.x.empty()) first_value_ = trial_.value;
    double tangent = 0.0;
    for (int i = 0; i < length(current_.x); ++i) {
      const double move = x[i] - current_.x[i];
      tangent += move * current_.equations.gradient[i];
      trial_.sum += 0.5 * move * (trial_.equations.gradient[i] + current_.equations.gradient[i]);
    }
    // Far below the tangent, the rule has broken down.
    const double least = 2.0 * std::min(tangent, 0.0) - 1.0 - kValueSlack * quadrature_.n_cells();
    if (!current_.x.empty() &&
        !(std::min(trial_.value - current_.value, trial_.sum - current_.sum) > least))
      return std::nullopt;
    return trial_.level = std::max(
               trial_.sum, trial_.value - first_value_ - kValueSlack - 0.5 * std::fabs(trial_.sum));
  }
  void accept() override {
    if (trial_.x == current_.x) return;
    current_ = trial_;
    if (adapts) quadrature_.adapt();
  }
  double linearize(NormalEquations& equations) override {
    equations = current_.equations;
    return current_.level;
  }
  double dispersion(double /*value*/) const override { return 1.0; }

  bool move_to(const std::vector<double>& x) {
    current_.x.clear();
    marginal_.forget_step();
    if (!evaluate(x)) return false;
    accept();
    return true;
  }
  double value() const { return current_.value; }
  const NormalEquations& equations() const { return current_.equations; }

  bool adapts;

 private:
  struct Reading {
    std::vector<double> x;
    NormalEquations equations;
    double value = 0.0, sum = 0.0, level = 0.0;
  };

  Marginal& marginal_;
  Quadrature& quadrature_;
  Reading current_, trial_;
  double first_value_ = 0.0;
};

class Ladder {
 public:
  Ladder(const LinearMixed& model, Laplace& laplace, const Chart& chart, Point& point,
         Refinement start, const OptimizerOptions& options)
      : model_(model),
        laplace_(laplace),
        chart_(chart),
        point_(point),
        result_(std::move(start)),
        options_(options),
        quadrature_(model, laplace, chart, point),
        marginal_(model.problem(), chart, model.density(), quadrature_, point, true),
        score_(marginal_, quadrature_, result_.integration.adapts),
        x_(marginal_.read()) {
    options_.damping = kWarmDamping;
    options_.max_iterations = std::min(options.max_iterations, kMostRuleSteps);
  }

  Refinement run(bool wants_information) {
    Integration& integration = result_.integration;
    const HermiteRule given = std::exchange(integration.rule, {1});
    if (quadrature_.dimensions() == 0) return result_;
    options_.tolerance =
        std::max(options_.tolerance, wants_information ? kRuleTolerance : kNegligibleMove);
    given.is_chosen() ? follow(given) : climb();
    if (wants_information && result_.summary.has_arrived() && !integration.rule.is_laplace()) {
      measure_curvature();
    }
    if (marginal_.x() != x_ && !marginal_.x().empty()) {
      Marginal(model_.problem(), chart_, model_.density(), laplace_, point_, true).move_to(x_);
    }
    return result_;
  }

 private:
  HermiteRule finer(const HermiteRule& rule) const {
    return rule.finer(
        quadrature_.dimensions(),
        std::clamp(kMostEvaluations / model_.space().n_units, kFewestPoints, kMostPoints));
  }

  double loss() const {
    const Problem& problem = model_.problem();
    std::vector<double> theta = point_.theta;
    chart_.write_unknowns(x_, theta);
    const auto noise = noise_at(chart_, &x_[chart_.n_shared()], point_.noise);
    return score_.value() - penalty_at(problem, theta) -
           spread_penalty(problem, theta, noise->state());
  }

  // In standard errors.
  double size(std::vector<double> step, const std::vector<double>& less) const {
    add_scaled(length(step), -1.0, less.data(), step.data());
    return std::sqrt(
        std::max(dot(length(step), step.data(), marginal_.equations().multiply(step).data()), 0.0));
  }

  // A tether holds the point against the gradient, so this is only for a fit without one.
  std::vector<double> newton_step() const {
    const NormalEquations& equations = marginal_.equations();
    std::vector<double> damping(x_.size());
    for (int i = 0; i < length(x_); ++i) damping[i] = 1e-9 * equations.diagonal(i);
    const std::vector<Group> groups = chart_.space().groups();
    LogChart limits(chart_.space().constraints, groups);
    std::vector<double> scales(x_.size());
    limits.center(x_, equations, scales);
    return constrained_step(equations, damping, x_, limits.box());
  }

  // What the steps leave undone is an error of the rule, and no failure to converge.
  // False if they gained next to nothing and did not arrive.
  bool descend(const HermiteRule& rule) {
    const std::vector<double> before = x_;
    OptimizerSummary found;
    for (int round = 0; round < kMostRuleSteps; ++round) {
      found = chart_.space().minimize(score_, x_, options_, model_.executor());
      result_.summary.iterations += found.iterations;
      if (found.stop == Stop::converged || found.gain <= kRidgeRuleGain || !score_.move_to(x_))
        break;
    }
    OptimizerSummary& summary = result_.summary;
    if (found.stop == Stop::converged && !summary.has_arrived()) summary.stop = Stop::converged;
    summary.distance = found.distance;
    result_.integration.rule = result_.integration.finest = rule;
    result_.integration.shift += size(x_, before);
    result_.loss = loss();
    return found.stop == Stop::converged || found.gain > kRidgeRuleGain;
  }

  double adapted_value(const std::vector<double>& x) {
    quadrature_.forget();
    for (int round = 0; round < kAdaptations; ++round) {
      if (!score_.move_to(x)) return INFINITY;
    }
    return score_.value();
  }

  // Where the data say little of each group, Laplace's approximation rewards huge variances, and no
  // rule can climb down from there. So they are halved for as long as a rule finds that likelier.
  void retreat() {
    const HermiteRule rule{kRetreatNodes};
    if (has_retreated_ || rule.size(quadrature_.dimensions()) > kMostPoints) return;
    has_retreated_ = true;
    quadrature_.set_rule(rule);
    Marginal approximate(model_.problem(), chart_, model_.density(), laplace_, point_, true);
    ParameterSpace space = chart_.space();
    const std::vector<double> before = x_;
    double best = adapted_value(x_);
    for (std::vector<double> x = x_; !model_.executor().is_spent(); x_ = x) {
      for (int a = chart_.n_noise(), i = chart_.n_shared() + a; a < chart_.n_spreads(); ++a, ++i) {
        const Spread& spread = chart_.spread(a);
        if (spread.kind != Spread::Kind::deviation ||
            chart_.bounds().lower[a] == chart_.bounds().upper[a])
          continue;
        space.constraints.lower[i] = space.constraints.upper[i] = x[i] =
            spread.coordinate(0.5 * spread.value(x[i]));
      }
      approximate.forget_step();
      space.minimize(approximate, x, kRoughFit, model_.executor());
      const double value = adapted_value(x);
      if (!(value < best - kRidgeRuleGain)) break;
      best = value;
    }
    adapted_value(x_);
    result_.integration.shift += size(x_, before);
    if (x_ != before) descend(rule);
  }

  bool is_astray(double change) const {
    return std::fabs(change) > kAstray * quadrature_.n_cells() + 1.0;
  }

  // A rule that adapts must first see where the densities are.
  void follow(const HermiteRule& rule) {
    quadrature_.set_rule(rule);
    if (!score_.move_to(x_) || (result_.integration.adapts && !score_.move_to(x_))) {
      result_.summary.stop = Stop::stalled;
      return;
    }
    if (!result_.integration.adapts && is_astray(loss() - result_.loss)) {
      score_.adapts = true;
      retreat();
      score_.adapts = false;
      quadrature_.forget();
      quadrature_.set_rule(rule);
      score_.move_to(x_);
    }
    descend(rule);
    result_.integration.error = result_.summary.distance;
    result_.loss += result_.integration.leftover;
  }

  // The estimates are those of the last rule that moved them, and the finest gives the loss. A rule
  // by axes can only tell whether Laplace's approximation will do.
  void climb() {
    Integration& integration = result_.integration;
    const int dimensions = quadrature_.dimensions();
    const std::vector<double> none(x_.size(), 0.0);
    std::vector<double> last_step = none;
    double kept_loss = result_.loss;
    integration.error = NAN;
    for (HermiteRule rule = finer({1}); rule.is_chosen(); rule = finer(rule)) {
      quadrature_.set_rule(rule);
      if (!score_.move_to(x_)) continue;
      if (!has_retreated_ && is_astray(loss() - result_.loss)) {
        retreat();
        rule = integration.rule;
        kept_loss = result_.loss;
        continue;
      }
      const std::vector<double> step = newton_step();
      const double move = size(step, none), change = loss() - result_.loss;
      const double evaluations = rule.size(dimensions) * quadrature_.n_cells();
      integration.error = size(step, last_step);
      bool is_last =
          (integration.error < kNegligibleMove &&
           std::fabs(change) < kNegligibleChange * std::max(evaluations / kPerEvaluations, 1.0)) ||
          !finer(rule).is_chosen() || model_.executor().is_spent();
      if (!rule.by_axes) {
        integration.finest = rule;
        result_.loss = loss();
        last_step = step;
      }
      if (!rule.by_axes && move > kNegligibleMove &&
          (is_last || integration.error < kAgreement * move)) {
        is_last = !descend(rule) || is_last;
        integration.error = std::max(integration.error, result_.summary.distance);
        last_step = none;
        kept_loss = result_.loss;
      }
      if (is_last) break;
    }
    integration.leftover = result_.loss - kept_loss;
    if (model_.random().n_levels() > 1) {
      integration.error = std::max(integration.error, kSharedRemainder * integration.shift);
    }
  }

  void measure_curvature() {
    const int dimensions = quadrature_.dimensions();
    const double most = std::min({kCurvaturePoints, result_.integration.rule.size(dimensions),
                                  kMostEvaluations / model_.space().n_units / length(x_)});
    HermiteRule rule{std::min(result_.integration.rule.nodes, 3)};
    while (rule.finer(dimensions, most).is_chosen()) rule = rule.finer(dimensions, most);
    quadrature_.set_rule(rule);
    if (!marginal_.move_to(x_)) return;
    NormalEquations equations;
    marginal_.linearize(equations);
    equations = marginal_.equations();
    quadrature_.wants_curvature = false;
    const Constraints& bounds = chart_.space().constraints;
    correct_curvature(equations, x_, bounds, [&](const std::vector<double>& x) {
      NormalEquations moved;
      if (marginal_.move_to(x)) quadrature_.linearize(point_, chart_, x, moved);
      return moved.gradient;
    });
    result_.information = eliminate_nuisance(equations, x_, bounds, chart_.n_shared()).information;
  }

  const LinearMixed& model_;
  Laplace& laplace_;
  const Chart& chart_;
  Point& point_;
  Refinement result_;
  OptimizerOptions options_;
  Quadrature quadrature_;
  Marginal marginal_;
  Score score_;
  std::vector<double> x_;
  bool has_retreated_ = false;
};

}  // namespace

Refinement refine(const LinearMixed& model, Laplace& laplace, const Chart& chart, Point& point,
                  Refinement start, const OptimizerOptions& options, bool wants_information) {
  return Ladder(model, laplace, chart, point, std::move(start), options).run(wants_information);
}

}  // namespace lagfit
