#include "infer/sample/path_target.h"

#include <cmath>
#include <utility>

#include "core/failure.h"
#include "infer/likelihood.h"

namespace lagfit {
namespace {

constexpr double kNoiseStep = 1e-5;  // of central differences in a logarithm

// The logarithms of sigmas and shapes follow the shared unknowns.
class PlainPosterior : public Posterior {
 public:
  PlainPosterior(const Problem& problem, const Task& task, Predictor& predictor, NoiseModel noise,
                 std::shared_ptr<void> owner, const Executor& executor)
      : owner_(std::move(owner)),
        problem_(problem),
        noise_(std::move(noise)),
        likelihood_(problem, task, predictor, noise_, executor),
        state_(noise_.state()) {
    Constraints spreads;
    std::vector<double> logs;
    for (int v = 0; v < problem.n_variables(); ++v) {
      const NoiseSpec& spec = problem.space.noise[v];
      for (const bool is_shape : {false, true}) {
        if (is_shape ? !spec.estimates_shape() : !spec.estimates_scale() || spec.pool != v)
          continue;
        axes_.push_back({v, is_shape});
        logs.push_back(std::log((is_shape ? state_.shape : state_.scale)[v]));
        spreads.lower.push_back(is_shape ? std::log(spec.least_shape()) : -INFINITY);
        spreads.upper.push_back(is_shape ? std::log(spec.most_shape()) : INFINITY);
      }
    }
    spreads.equalities = Table(0, length(axes_));
    bounds = task.space.with_more_shared(spreads).constraints;
    start = task.theta;
    start.insert(start.begin() + problem.space.n_shared, logs.begin(), logs.end());
  }

  std::optional<double> evaluate(const std::vector<double>& x,
                                 std::vector<double>& gradient) override {
    const auto first = x.begin() + problem_.space.n_shared;
    std::vector<double> logs(first, first + length(axes_));
    theta_.assign(x.begin(), first);
    theta_.insert(theta_.end(), first + length(axes_), x.end());
    set_noise(logs);
    if (!likelihood_.move_to(theta_)) return std::nullopt;
    likelihood_.linearize(own_);
    std::vector<double> slopes(logs.size(), 0.0);
    for (int a = 0; a < length(logs); ++a) {
      for (const double h : {-kNoiseStep, kNoiseStep}) {
        logs[a] = first[a] + h;
        slopes[a] += 0.5 * noise_loss(logs) / h;
      }
      logs[a] = first[a];
    }
    gradient = own_.gradient;
    gradient.insert(gradient.begin() + problem_.space.n_shared, slopes.begin(), slopes.end());
    return noise_loss(logs) + penalty_at(problem_, theta_);
  }

  Draw draw() const override {
    Draw draw{theta_, {state_.scale, state_.shape, {}}, {}};
    const Prediction& at = likelihood_.current();
    for (int i = 0; i < noise_.size(); ++i) {
      const double change =
          noise_.loss(i, at.mean[i]).value - noise_.loss(i, at.mean[i], at.sd).value;
      draw.pointwise.push_back(noise_.log_density(i, at.mean[i]) + change);
    }
    return draw;
  }

  // Each observation tells about two of the logarithm of its sigma.
  const NormalEquations& equations() const override {
    const int p = own_.n_shared();
    whole_.reset(p + length(axes_), own_.n_own(), problem_.n_units());
    for (int j = 0; j < p; ++j) std::copy_n(own_.shared[j], p, whole_.shared[j]);
    for (int i = 0; i < own_.own.rows(); ++i) std::copy_n(own_.cross[i], p, whole_.cross[i]);
    whole_.own = own_.own;
    for (int a = 0; a < length(axes_); ++a) {
      for (int v : problem_.variable) {
        if (problem_.space.noise[v].pool != axes_[a].variable) continue;
        whole_.shared[p + a][p + a] += axes_[a].is_shape ? 0.1 : 2.0;
      }
    }
    return whole_;
  }

 private:
  struct Axis {
    int variable;
    bool is_shape;
  };

  void set_noise(const std::vector<double>& logs) {
    for (int a = 0; a < length(axes_); ++a) {
      const Axis& axis = axes_[a];
      if (axis.is_shape) state_.shape[axis.variable] = std::exp(logs[a]);
      for (int v = 0; !axis.is_shape && v < problem_.n_variables(); ++v) {
        if (problem_.space.noise[v].pool == axis.variable) state_.scale[v] = std::exp(logs[a]);
      }
    }
    noise_.set_state(state_);
  }

  // All that depends on the noise, with the Jacobian of each sigma's logarithm.
  double noise_loss(const std::vector<double>& logs) {
    set_noise(logs);
    const Prediction& at = likelihood_.current();
    double loss = spread_penalty(problem_, theta_, state_) - noise_.log_likelihood(at.mean, at.sd);
    for (int a = 0; a < length(axes_); ++a) loss -= axes_[a].is_shape ? 0.0 : logs[a];
    return loss;
  }

  std::shared_ptr<void> owner_;
  const Problem& problem_;
  NoiseModel noise_;
  Likelihood likelihood_;
  NoiseState state_;
  std::vector<Axis> axes_;
  std::vector<double> theta_;
  NormalEquations own_;
  mutable NormalEquations whole_;
};

class MixedPosterior : public Posterior {
 public:
  MixedPosterior(const Problem& problem, const Task& task, Predictor& predictor, NoiseModel noise,
                 std::shared_ptr<void> owner, const Executor& executor)
      : owner_(std::move(owner)),
        noise_(std::move(noise)),
        marginal_(problem, task.space, predictor, noise_, executor),
        n_shared_(task.space.n_shared) {
    Likelihood likelihood(problem, task, predictor, noise_, executor);
    if (!likelihood.move_to(task.theta)) throw Failure("solve", likelihood.failure());
    marginal_.set_point(task.theta, likelihood.current());
    start = marginal_.open_chart(bounds);
  }

  std::optional<double> evaluate(const std::vector<double>& x,
                                 std::vector<double>& gradient) override {
    if (!marginal_.evaluate(x)) return std::nullopt;
    marginal_.accept();
    const double value = marginal_.linearize(equations_);
    gradient = equations_.gradient;
    return value + marginal_.chart().jacobian_loss(&x[n_shared_], &gradient[n_shared_]);
  }

  Draw draw() const override {
    const NoiseState& noise = marginal_.point().noise.state();
    return {marginal_.point().theta, {noise.scale, noise.shape, {}}, {}};
  }

  const NormalEquations& equations() const override { return equations_; }

 private:
  std::shared_ptr<void> owner_;
  NoiseModel noise_;
  Marginal marginal_;
  int n_shared_;
  NormalEquations equations_;
};

}  // namespace

std::unique_ptr<Posterior> path_target(const Problem& problem, const Task& task,
                                       Predictor& predictor, const NoiseModel& noise,
                                       std::shared_ptr<void> owner, const Executor& executor) {
  if (task.space.random) {
    return std::make_unique<MixedPosterior>(problem, task, predictor, noise, std::move(owner),
                                            executor);
  }
  return std::make_unique<PlainPosterior>(problem, task, predictor, noise, std::move(owner),
                                          executor);
}

}  // namespace lagfit
