#include "solve/integrator.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/failure.h"
#include "core/vectors.h"

namespace lagfit {
namespace {

constexpr long kDefaultMaxSteps = 1000000;
constexpr double kPreludeSteps = 64.0;  // the fewest, where there may be something to step over
constexpr long kWorkPerPoll = 4096;     // entries of the solution stepped
constexpr long kWorkPerLag = 256;
constexpr double kStiffWork = 4.0;  // of an implicit step, in explicit ones

// Of an explicit step, in the units of Executor::charge().
double step_work(const Dynamics& dynamics) {
  const Formulas& rates = dynamics.plan().rates;
  const Shape& shape = dynamics.shape();
  const double instructions = length(shape.width > 0 ? rates.full.body : rates.plain.body);
  return 250.0 + 25.0 * instructions + 15.0 * static_cast<double>(shape.size) +
         (4.0 * length(rates.terms) + 15.0 * length(rates.sources)) * (4.0 + shape.width) +
         15000.0 * dynamics.lags().size();
}

void check_request(const SolveRequest& request, int n_states) {
  const std::vector<double>& times = request.times;
  require_intact(
      std::isfinite(times.back() - request.t0) && times.front() >= request.t0 &&
          std::adjacent_find(times.begin(), times.end(),
                             [](double a, double b) { return !(a <= b); }) == times.end(),
      "times");
  for (const Event& event : request.events) {
    require_intact(event.state >= 0 && event.state < n_states && !std::isnan(event.time), "events");
  }
}

}  // namespace

Integrator::Integrator(const SolvePlan& plan)
    : dynamics_(plan),
      schedule_(dynamics_),
      jumps_(dynamics_),
      switches_(dynamics_, tolerance_),
      recorder_(dynamics_),
      explicit_(dynamics_, tolerance_),
      stiff_(dynamics_, tolerance_) {}

void Integrator::run(const double* values, const SolveRequest& request,
                     const SolverOptions& options, bool sensitivities, const Executor& executor,
                     Solution& solution) {
  if (request.times.empty()) {
    solution.values.clear();
    solution.sensitivities.clear();
    return;
  }
  check_request(request, dynamics_.plan().system->n_states());
  request_ = &request;
  solution_ = &solution;
  dynamics_.bind(values, request, request.times.back(), sensitivities);
  const double prelude = dynamics_.begin_prelude(options.elements);
  if (prelude > 0.0) run_prelude(prelude, options, executor);
  time_ = start_ = request.t0;
  end_ = request.times.back();
  y_.resize(dynamics_.shape().size);
  dynamics_.initial_values(y_.data());
  require_finite(y_, fail_value);
  recorder_.start(request.times, solution);
  recorder_.record_at(time_, y_.data());
  if (dynamics_.wants_mesh()) dynamics_.enter_mesh(y_);
  if (dynamics_.has_mesh()) solution.spacing = dynamics_.mesh()->spacing();
  configure(options);
  schedule_.start(request, end_);
  integrate(executor);
}

// Fills the history with the time before the start. Nothing feeds back there, so it is not stiff.
void Integrator::run_prelude(double length, const SolverOptions& options,
                             const Executor& executor) {
  static const std::vector<double> no_times;
  end_ = request_->t0;
  time_ = start_ = end_ - length;
  y_.resize(dynamics_.shape().size);
  configure(options);
  method_ = SolverOptions::Method::explicit_rk;
  use(explicit_);
  memory_ = INFINITY;
  const bool is_unforeseen = dynamics_.plan().uses_time || request_->past != nullptr;
  if (options.max_step <= 0.0) max_width_ = is_unforeseen ? length / kPreludeSteps : INFINITY;
  dynamics_.initial_values(y_.data());
  tolerance_.observe(y_.data(), false);
  dynamics_.empty_accumulators(y_.data());
  recorder_.start(no_times, *solution_);
  schedule_.start_prelude(*request_, time_);
  integrate(executor);
  dynamics_.end_prelude();
}

void Integrator::integrate(const Executor& executor) {
  while (time_ < end_) {
    restart();
    advance(schedule_.next(), executor);
    require_finite(y_, fail_value);
    // An output that rounding has put just after an event still precedes it.
    recorder_.record_at(time_ + 2.0 * dynamics_.nudge(time_), y_.data());
  }
}

void Integrator::configure(const SolverOptions& options) {
  const SolvePlan& plan = dynamics_.plan();
  tolerance_.bind(dynamics_, options);
  for (auto* vector : {&f_, &y1_, &f1_}) vector->assign(dynamics_.shape().size, 0.0);
  memory_ = dynamics_.lags().longest();
  for (int delay : plan.memory_delays) {
    memory_ = std::max(memory_, dynamics_.delays().length(delay));
  }
  if (dynamics_.has_mesh()) memory_ = 0.0;
  max_width_ = options.max_step > 0.0 ? options.max_step : INFINITY;
  if (options.max_step <= 0.0 && plan.uses_time) {
    max_width_ = request_->times.front() - time_;
    for (std::size_t i = 1; i < request_->times.size(); ++i) {
      max_width_ = std::max(max_width_, request_->times[i] - request_->times[i - 1]);
    }
  }
  max_steps_ = options.max_steps > 0 ? options.max_steps : kDefaultMaxSteps;
  max_work_ = options.max_work;
  step_work_ = step_work(dynamics_);
  forced_steps_ = solution_->steps + solution_->rejected_steps;
  if (plan.uses_time) forced_steps_ += static_cast<long>(request_->times.size());
  method_ = options.method;
  wave_width_ = INFINITY;
  if (const SplineMesh* mesh = dynamics_.mesh()) {
    wave_width_ = kWaveLimit / mesh->top_frequency();
    // Ripples last for a number of steps that grows with the square of the elements. Only the
    // implicit method then lets them die away.
    const double ripple_time = 20.0 * mesh->elements() * mesh->elements() * wave_width_;
    if (method_ == SolverOptions::Method::automatic && end_ - time_ > ripple_time) {
      method_ = SolverOptions::Method::stiff;
    }
  }
  patience_ = 15;
  width_ = 0.0;
  next_event_ = 0;
  switches_.reset(end_ - time_);
  use(method_ == SolverOptions::Method::stiff ? static_cast<Stepper&>(stiff_) : explicit_);
}

void Integrator::use(Stepper& stepper) {
  stepper_ = &stepper;
  stepper.reset();
}

void Integrator::apply_events(double last) {
  const std::vector<Event>& events = request_->events;
  if (next_event_ == events.size() || events[next_event_].time > last) return;
  SplineMesh* mesh = dynamics_.mesh();
  if (mesh != nullptr) y1_ = y_;
  for (; next_event_ < events.size() && events[next_event_].time <= last; ++next_event_) {
    const Event& event = events[next_event_];
    if (event.time >= request_->t0) apply_event(event, dynamics_.shape(), y_.data());
  }
  if (mesh != nullptr) mesh->project_jump(y1_.data(), y_.data());
}

// Passes the breakpoints at the current time, and finds the rates beyond them.
void Integrator::restart() {
  const Schedule::Cluster& cluster = schedule_.pass(time_);
  apply_events(cluster.last);
  forget();
  require_finite(y_, fail_value);
  tolerance_.observe(y_.data(), false);
  const double stop = schedule_.next();
  dynamics_.set_window(cluster.last + dynamics_.nudge(time_), stop - dynamics_.nudge(stop));
  // A delay too short to resolve reads the history at this very time.
  push_tangent();
  jumps_.apply(time_, cluster, y_.data());
  dynamics_.rates(time_, y_.data(), f_.data());
  require_finite(f_, fail_rate);
  dynamics_.history().pop();
  push_tangent();
  if (!switches_.empty()) switches_.settle(time_, y_.data());
  if (width_ == 0.0) width_ = first_width();
  if (stepper_ == &stiff_ && cluster.order <= 1) stiff_.reset();
  ++forced_steps_;
}

void Integrator::forget() {
  dynamics_.history().forget(time_ - memory_ - 4.0 * dynamics_.nudge(time_));
}

void Integrator::push_tangent() {
  const std::ptrdiff_t size = dynamics_.shape().size;
  double* terms = dynamics_.history().push(time_, 1.0);
  std::copy(y_.begin(), y_.end(), terms);
  std::copy(f_.begin(), f_.end(), terms + size);
  std::fill(terms + 2 * size, terms + kDenseTerms * size, 0.0);
}

// The time in which the states change by a hundredth of their size.
double Integrator::first_width() const {
  const double span = end_ - time_;
  const double size = tolerance_.square_norm(y_.data(), y_.data(), y_.data(), INFINITY);
  const double speed = tolerance_.square_norm(f_.data(), y_.data(), y_.data(), INFINITY);
  const double width = size > 1.0 && speed > 0.0 ? 0.01 * std::sqrt(size / speed) : 1e-6 * span;
  return std::max(std::min(0.01 * span, width), 1e3 * shortest_width());
}

double Integrator::shortest_width() const {
  return std::max(4.0 * std::numeric_limits<double>::epsilon() * std::fabs(time_),
                  1e-40 * (end_ - start_));
}

double Integrator::next_time(double stop) const {
  double width = std::min(width_, max_width_);
  // A step somewhat longer than a delay is not worth the iteration that it needs.
  const double delay = dynamics_.shortest_delay();
  if (width > delay && width < 3.0 * delay && stepper_ == &explicit_) width = delay;
  if (stepper_ == &explicit_) width = std::min(width, wave_width_);
  if (!switches_.empty()) width = std::min(width, switches_.limit(time_));
  const double left = stop - time_;
  if (left <= width + 2.0 * shortest_width()) return stop;
  return time_ + std::max(left < 2.0 * width ? 0.5 * left : width, shortest_width());
}

// Steps until `stop`, or until a switch on the states has been crossed.
void Integrator::advance(double stop, const Executor& executor) {
  while (time_ < stop) {
    work_since_poll_ += dynamics_.shape().size * (stepper_ == &stiff_ ? 32 : 1) +
                        kWorkPerLag * dynamics_.lags().size();
    if (work_since_poll_ > kWorkPerPoll) {
      work_since_poll_ = 0;
      executor.poll();
    }
    if (solution_->steps + solution_->rejected_steps - forced_steps_ >= max_steps_ ||
        solution_->work > max_work_) {
      fail_budget(fastest_state(), max_steps_,
                  method_ == SolverOptions::Method::explicit_rk && !dynamics_.in_prelude());
    }
    solution_->work += stepper_ == &stiff_ ? kStiffWork * step_work_ : step_work_;
    const double time = next_time(stop);
    const Step step{time_, time - time_, y_.data(), f_.data()};
    const Attempt attempt = stepper_->attempt(step, y1_.data(), f1_.data());
    if (!switches_.empty()) {
      if (switches_.chatters(time_)) fail_chatter(culprit(switches_.jumping_state()));
      if (attempt.finished && switches_.changed_by(step, y1_.data())) {
        if (switches_.can_cross(step.width)) return cross_switch(step, time);
        ++solution_->rejected_steps;
        continue;
      }
    }
    const double proposed = step.width * attempt.growth;
    if (attempt.accepted) {
      // A step that was cut short says little against the width that was planned.
      const bool cut_short = step.width < 0.9 * width_ && attempt.growth >= 1.0;
      width_ = cut_short ? std::max(width_, proposed) : proposed;
      commit(step, time);
    } else {
      width_ = proposed;
      ++solution_->rejected_steps;
    }
    if (width_ < shortest_width()) explain_stall();
    if (method_ == SolverOptions::Method::automatic && attempt.accepted) choose_method();
  }
}

void Integrator::commit(const Step& step, double time) {
  const bool is_stiff = stepper_ == &stiff_;
  if (memory_ > 0.0 || is_stiff || recorder_.is_due(time)) {
    forget();
    stepper_->dense(step, f1_.data(), dynamics_.history().push(time_, step.width));
    recorder_.record_through(time);
  }
  time_ = time;
  y_.swap(y1_);
  f_.swap(f1_);
  tolerance_.observe(y_.data(), true);
  dynamics_.empty_accumulators(y_.data());
  ++solution_->steps;
  if (is_stiff) ++solution_->stiff_steps;
}

void Integrator::cross_switch(const Step& step, double time) {
  push_tangent();
  recorder_.record_through(time);
  dynamics_.empty_accumulators(y_.data());
  switches_.cross(step, y1_.data());
  time_ = time;
  y_.swap(y1_);
  tolerance_.observe(y_.data(), true);
  schedule_.add_jump(time);
  ++solution_->steps;
  --forced_steps_;  // the restart that follows is not one that was scheduled
}

// Each return to the explicit method makes the next switch wait longer, so they do not alternate.
void Integrator::choose_method() {
  if (stepper_ == &explicit_) {
    // The implicit method gains nothing on a mesh until its ripples have had time to leave.
    const SplineMesh* mesh = dynamics_.mesh();
    const double break_even =
        50.0 + 5.0 * dynamics_.n_states() + (mesh != nullptr ? 20.0 * mesh->elements() : 0.0);
    if (explicit_.unsuited_steps() >= patience_ &&
        end_ - time_ > break_even * std::min(width_, wave_width_))
      use(stiff_);
  } else if (stiff_.unsuited_steps() >= 15) {
    patience_ = std::min(2 * patience_, 500);
    use(explicit_);
  }
}

Culprit Integrator::culprit(int state) const {
  return {dynamics_.plan().system->state_names[state % dynamics_.n_states()], y_[state], time_};
}

Culprit Integrator::fastest_state() const {
  const auto speed = [&](int i) { return std::fabs(f_[i]) / tolerance_.allowed(i, y_[i]); };
  int fastest = 0;
  for (int state = 1; state < dynamics_.n_states(); ++state) {
    if (speed(state) > speed(fastest)) fastest = state;
  }
  return culprit(fastest);
}

void Integrator::require_finite(const std::vector<double>& vector,
                                void (*fail)(const Culprit&)) const {
  const Shape& shape = dynamics_.shape();
  for (std::ptrdiff_t i = 0; i < shape.size; ++i) {
    if (std::isfinite(vector[i])) continue;
    if (i < shape.head) fail(culprit(static_cast<int>(i)));
    fail_sensitivity(culprit(static_cast<int>((i - shape.head) / shape.width)));
  }
}

// Looks a little way along the tangent for a rate that is not finite.
void Integrator::explain_stall() {
  for (double reach = 1.0; reach < 1e3; reach *= 4.0) {
    const double width = reach * shortest_width();
    for (std::size_t i = 0; i < y_.size(); ++i) y1_[i] = y_[i] + width * f_[i];
    dynamics_.rates(time_ + width, y1_.data(), f1_.data());
    require_finite(f1_, fail_rate);
  }
  fail_step_size(fastest_state());
}

}  // namespace lagfit
