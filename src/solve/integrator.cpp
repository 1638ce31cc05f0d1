#include "solve/integrator.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/failure.h"
#include "core/vectors.h"

namespace lagfit {
namespace {

constexpr double kPreludeSteps = 64.0;  // the fewest, where there may be something to step over
constexpr double kSwitchWork = 0.3;     // of a step
constexpr double kMostDampedDelays = 50.0;
constexpr double kLongestSettling = 1e15;  // in spans of the solve

}  // namespace

Integrator::Integrator(const SolvePlan& plan, WorkMeter& meter)
    : meter_(meter),
      dynamics_(plan),
      schedule_(dynamics_),
      jumps_(dynamics_),
      switches_(dynamics_, schedule_, tolerance_),
      recorder_(dynamics_),
      resets_(dynamics_, recorder_),
      maxima_(dynamics_),
      troughs_(dynamics_, tolerance_, meter),
      pulses_(plan.pulses),
      explicit_(dynamics_, tolerance_, meter),
      stiff_(dynamics_, tolerance_, meter),
      settler_(plan.settling ? std::make_unique<Integrator>(*plan.settling, meter) : nullptr) {}

void Integrator::run(const double* values, const SolveRequest& request,
                     const SolverOptions& options, bool sensitivities,
                     const std::vector<Depth>& depths, Solution& solution) {
  troughs_.clear();
  if (request.times.empty()) {
    solution.values.clear();
    solution.sensitivities.clear();
    return;
  }
  check_request(request, dynamics_.plan().system->n_states());
  request_ = &request;
  solution_ = &solution;
  dynamics_.bind(values, request, request.times.back() + options.jumps_ahead, sensitivities);
  if (settler_) {
    settler_->settle(values, request.times.back() - request.t0, options, sensitivities);
    dynamics_.depart_from(settler_->y_.data());
  }
  pulses_.bind(values, dynamics_.delays());
  const double prelude = dynamics_.begin_prelude(options.elements);
  if (prelude > 0.0) run_prelude(prelude, options);
  time_ = start_ = request.t0;
  end_ = request.times.back() + options.jumps_ahead;
  y_.resize(dynamics_.shape().size);
  dynamics_.initial_values(y_.data());
  if (!maxima_.empty()) maxima_.start(time_, y_.data());
  require_finite(y_, fail_value);
  recorder_.start(request, solution);
  recorder_.record_at(time_, y_.data());
  if (dynamics_.wants_mesh()) dynamics_.enter_mesh(y_);
  if (dynamics_.has_mesh()) solution.spacing = dynamics_.mesh()->spacing();
  configure(options);
  for (const Depth& depth : depths) tolerance_.deepen(depth);
  schedule_.start(request, end_);
  resets_.start(time_, end_ - time_, y_.data(), options.jumps_ahead > 0.0);
  integrate();
}

void Integrator::settle(const double* values, double span, SolverOptions options,
                        bool sensitivities) {
  if (span <= 0.0) span = 1.0;
  options.max_step = options.jumps_ahead = 0.0;
  options.elements = 0;
  const SolveRequest request{0.0, {kLongestSettling * span}, {}};
  Solution solution;
  rest_.start(span);
  try {
    run(values, request, options, sensitivities, {}, solution);
  } catch (const Failure& failure) {
    fail_settling(failure.what());
  }
  if (end_ == request.times[0]) fail_rest(fastest_state());
}

// Fills the history with the time before the start. Nothing feeds back there, so it is not stiff.
void Integrator::run_prelude(double length, const SolverOptions& options) {
  static const SolveRequest no_times;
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
  integrate();
  dynamics_.end_prelude();
}

void Integrator::integrate() {
  while (time_ < end_) {
    restart();
    advance(schedule_.next());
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
  if (!plan.varying_delays.empty()) memory_ = INFINITY;
  if (dynamics_.has_mesh()) memory_ = 0.0;
  max_width_ = options.max_step > 0.0 ? options.max_step : INFINITY;
  if (options.max_step <= 0.0 && plan.uses_time) {
    max_width_ = request_->times.front() - time_;
    for (std::size_t i = 1; i < request_->times.size(); ++i) {
      max_width_ = std::max(max_width_, request_->times[i] - request_->times[i - 1]);
    }
  }
  max_steps_ = options.most_steps();
  max_work_ = options.max_work;
  is_atol_given_ = options.atol > 0.0;
  damped_delays_ = 0.0;
  troughs_.start(end_ - time_);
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
  race_.start(dynamics_.step_work(), stiff_.expected_work());
  width_ = 0.0;
  next_event_ = 0;
  speed_ = nullptr;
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
    if (event.time < request_->t0 || dynamics_.is_infusion(event)) continue;
    apply_event(event, dynamics_.shape(), y_.data());
  }
  if (mesh != nullptr) mesh->project_jump(y1_.data(), y_.data());
}

// Passes the breakpoints at the current time, and finds the rates beyond them.
void Integrator::restart() {
  const Schedule::Cluster& cluster = schedule_.pass(time_);
  const double* speed = std::exchange(speed_, nullptr);
  if (speed == nullptr && !cluster.gradients.empty()) speed = cluster.gradients.front();
  if (!maxima_.empty() && time_ > request_->t0) maxima_.update(time_, speed, y_.data());
  apply_events(cluster.last);
  dynamics_.pass_infusions(cluster.last);
  forget();
  require_finite(y_, fail_value);
  tolerance_.observe(y_.data(), false);
  open_window(cluster.last);
  // A delay too short to resolve reads the history at this very time.
  push_tangent();
  jumps_.apply(time_, cluster, y_.data());
  if (!resets_.empty() && !dynamics_.in_prelude() && resets_.apply(time_, speed, y_.data())) {
    require_finite(y_, fail_value);
    tolerance_.observe(y_.data(), false);
    schedule_.add_reset(time_, speed);
    open_window(cluster.last);
    dynamics_.history().pop();
    push_tangent();
  }
  dynamics_.rates(time_, y_.data(), f_.data());
  require_finite(f_, fail_rate);
  dynamics_.history().pop();
  push_tangent();
  if (!switches_.empty()) switches_.settle(time_, y_.data());
  if (width_ == 0.0) {
    watch_seeds();
    const double span = std::min(end_, rest_.next()) - time_;
    width_ = std::max(tolerance_.first_width(y_.data(), f_.data(), span), 1e3 * shortest_width());
  }
  if (stepper_ == &stiff_ && cluster.order <= 1) stiff_.reset();
  stiff_.begin_stretch(schedule_.next());
  ++forced_steps_;
}

void Integrator::open_window(double from) {
  const double stop = schedule_.next();
  dynamics_.set_window(from + dynamics_.nudge(time_), stop - dynamics_.nudge(stop));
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

double Integrator::shortest_width() const {
  return std::max(4.0 * std::numeric_limits<double>::epsilon() * std::fabs(time_),
                  1e-40 * (end_ - start_));
}

double Integrator::next_time(double stop) {
  double width = std::min({width_, max_width_, rest_.next()});
  // A step somewhat longer than a delay is not worth the iteration that it needs.
  const double delay = dynamics_.shortest_delay();
  if (width > delay && width < 3.0 * delay && stepper_ == &explicit_) width = delay;
  if (stepper_ == &explicit_) width = std::min(width, wave_width_);
  if (!switches_.empty()) width = std::min(width, switches_.limit(time_));
  const double left = stop - time_;
  const double time =
      left <= width + 2.0 * shortest_width()
          ? stop
          : time_ + std::max(left < 2.0 * width ? 0.5 * left : width, shortest_width());
  if (dynamics_.plan().pulses.empty()) return time;
  const double last = dynamics_.clamp(time);
  const double pulse = pulses_.end_of_step(dynamics_.clamp(time_), last, dynamics_.clamp(stop));
  meter_.add(pulses_.take_work());
  return pulse < last && pulse > time_ + shortest_width() ? pulse : time;
}

// Steps until `stop`, or until a switch on the states has been crossed.
void Integrator::advance(double stop) {
  const double stretch = stop - time_;
  while (time_ < stop) {
    if (solution_->steps + solution_->rejected_steps - forced_steps_ >= max_steps_ ||
        meter_.total() > max_work_) {
      fail_budget(fastest_state(), max_steps_,
                  method_ == SolverOptions::Method::explicit_rk && !dynamics_.in_prelude());
    }
    const double work_before = meter_.total();
    const double time = next_time(stop);
    const Step step{time_, time - time_, y_.data(), f_.data()};
    const Attempt attempt = stepper_->attempt(step, y1_.data(), f1_.data());
    if (!switches_.empty() && meets_switch(step, attempt)) {
      if (switches_.can_cross(step.width)) return cross_switch(step, time);
      ++solution_->rejected_steps;
      continue;
    }
    if (attempt.accepted && !maxima_.empty() && !dynamics_.in_prelude() && meets_peak(step)) {
      ++solution_->rejected_steps;
      continue;
    }
    if (attempt.accepted) {
      width_ = StepControl::next_width(width_, step.width, attempt.growth);
      commit(step, time);
    } else {
      width_ = step.width * attempt.growth;
      ++solution_->rejected_steps;
    }
    if (time_ >= rest_.next() && rest_.is_at_rest(time_, y_, dynamics_, tolerance_)) {
      end_ = time_;
      return;
    }
    if (width_ < shortest_width()) explain_stall();
    if (method_ == SolverOptions::Method::automatic) {
      choose_method(meter_.total() - work_before, time_ - step.time, stretch);
    }
  }
}

bool Integrator::meets_switch(const Step& step, const Attempt& attempt) {
  if (switches_.chatters(time_)) {
    const int state = resets_.state_since(time_ - kChatterShare * (end_ - start_));
    if (state >= 0) fail_resets(culprit(state));
    fail_chatter(culprit(switches_.jumping_state()));
  }
  if (!attempt.accepted) return attempt.finished && switches_.changed_by(step, y1_.data());
  meter_.add(kSwitchWork * dynamics_.step_work());
  // A guard may read the step itself through a short delay.
  History& history = dynamics_.history();
  double* terms = history.push(time_, step.width);
  stepper_->dense(step, f1_.data(), terms);
  const bool meets =
      switches_.changed_by(step, y1_.data()) || switches_.changed_within(step, terms);
  history.pop();
  return meets;
}

// If so, the step is to be taken again: as far as the peak, or after that has been noted.
bool Integrator::meets_peak(const Step& step) {
  meter_.add(kSwitchWork * dynamics_.step_work());
  History& history = dynamics_.history();
  stepper_->dense(step, f1_.data(), history.push(time_, step.width));
  const double share = maxima_.share_before_peak(step, tolerance_.rtol());
  const bool is_here = share * step.width < 1e3 * shortest_width() && share < 1.0;
  if (is_here) maxima_.update(time_, nullptr, y_.data());
  history.pop();
  if (share == 1.0 || (is_here && share > 0.0)) return false;
  if (!is_here) width_ = share * step.width;
  stepper_->reset();
  return true;
}

void Integrator::commit(const Step& step, double time) {
  const bool is_stiff = stepper_ == &stiff_;
  if (memory_ > 0.0 || (is_stiff && stiff_.reads_history()) || recorder_.is_due(time)) {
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
  if (!dynamics_.has_mesh() && !dynamics_.in_prelude()) watch_step(step);
}

// Before the first step nothing has been lost, so the solve need not be repeated.
void Integrator::watch_seeds() {
  if (is_atol_given_ || dynamics_.has_mesh() || dynamics_.in_prelude()) return;
  while (troughs_.watch(time_, y_.data(), y_.data(), f_.data()) >= 0) {
  }
  for (const Depth& depth : troughs_.found()) tolerance_.deepen(depth);
  troughs_.start(end_ - time_);
  tolerance_.observe(y_.data(), false);
}

// Looks for the errors that the tolerances do not see.
void Integrator::watch_step(const Step& step) {
  Doubt& doubt = solution_->doubt;
  const int sunken = troughs_.watch(time_, step.y, y_.data(), f_.data());
  if (sunken >= 0 && doubt.kind.empty()) doubt = doubt_trough(culprit(sunken), is_atol_given_);
  const double delay = dynamics_.shortest_delay();
  if (stepper_ != &stiff_ || step.width <= delay || !doubt.kind.empty()) return;
  const int unstable = dynamics_.find_overcorrected(time_, y_.data(), step.width);
  damped_delays_ = unstable < 0 ? 0.0 : damped_delays_ + step.width / delay;
  if (damped_delays_ <= kMostDampedDelays) return;
  Culprit since = culprit(unstable);
  since.time -= damped_delays_ * delay;
  doubt = doubt_damping(since);
}

void Integrator::cross_switch(const Step& step, double time) {
  push_tangent();
  recorder_.record_through(time);
  dynamics_.empty_accumulators(y_.data());
  schedule_.add_found(time, switches_.cross(step, y1_.data()));
  speed_ = switches_.speed();
  time_ = time;
  y_.swap(y1_);
  tolerance_.observe(y_.data(), true);
  ++solution_->steps;
  --forced_steps_;  // the restart that follows is not one that was scheduled
}

void Integrator::choose_method(double work, double progress, double stretch) {
  const double rate = std::max(stepper_->fastest_rate(), kStabilityLimit / wave_width_);
  const bool is_warming_up = stepper_ == &stiff_ && stiff_.is_warming_up();
  if (race_.record({work, progress, rate, stretch, max_width_, end_ - time_, is_warming_up},
                   width_)) {
    use(race_.is_stiff() ? static_cast<Stepper&>(stiff_) : explicit_);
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
