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
// Of the times. The solve goes so much further, to carry out the events of its last time.
constexpr double kOverrun = 1e-9;

}  // namespace

Integrator::Integrator(const SolvePlan& plan, WorkMeter& meter)
    : meter_(meter),
      dynamics_(plan),
      schedule_(dynamics_),
      jumps_(dynamics_),
      switches_(dynamics_, schedule_, tolerance_),
      recorder_(dynamics_),
      resets_(dynamics_, schedule_, recorder_),
      maxima_(dynamics_),
      troughs_(dynamics_, tolerance_, meter),
      pulses_(plan.pulses),
      explicit_(dynamics_, tolerance_, meter),
      stiff_(dynamics_, tolerance_, meter),
      rest_(dynamics_, tolerance_, meter) {}

void Integrator::run(const Task& task, const SolveRequest& request, const SolverOptions& options,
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
  shows_events_ = dynamics_.plan().system->has_events();
  double end = request.times.back() + options.jumps_ahead;
  if (shows_events_) {
    const double size = std::fabs(end) + std::fabs(request.t0);
    end += kOverrun * (size > 0.0 ? size : 1.0);
  }
  dynamics_.bind(task.values, request, end, task.sensitivities);
  dynamics_.allow_dips(tolerance_.atol());
  if (task.departure != nullptr) dynamics_.depart_from(task.departure);
  pulses_.bind(task.values, dynamics_.delays());
  rest_.stop();
  const double prelude = dynamics_.begin_prelude(options.elements);
  if (prelude > 0.0) run_prelude(prelude, options);
  time_ = start_ = request.t0;
  end_ = end;
  span_ = task.rest_span > 0.0 ? task.rest_span : end_ - start_;
  y_.resize(dynamics_.shape().size);
  dynamics_.initial_values(y_.data());
  if (!maxima_.empty()) maxima_.start(time_, y_.data());
  require_finite(y_, fail_value);
  recorder_.start(request, solution);
  if (!shows_events_) recorder_.record_at(time_, y_.data());
  if (dynamics_.wants_mesh()) dynamics_.enter_mesh(y_);
  if (dynamics_.has_mesh()) solution.spacing = dynamics_.mesh()->spacing();
  configure(options);
  for (const Depth& depth : depths) tolerance_.deepen(depth);
  schedule_.start(request, end_);
  resets_.start(time_, span_, y_.data(), options.jumps_ahead > 0.0);
  if (task.rest_span > 0.0) rest_.start(time_, span_, end_, y_);
  try {
    integrate();
    if (task.rest_span > 0.0 && end_ == end) fail_rest(fastest_state(), rest_.was_unstable());
  } catch (const Failure&) {
    if (!rest_.fall_back(y_)) throw;
  }
}

// Fills the history with the time before the start. Nothing feeds back there, so it is not stiff.
void Integrator::run_prelude(double length, const SolverOptions& options) {
  static const SolveRequest no_times;
  end_ = request_->t0;
  time_ = start_ = end_ - length;
  span_ = length;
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
    if (!shows_events_) recorder_.record_at(time_ + 2.0 * dynamics_.nudge(time_), y_.data());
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
    if (max_width_ == 0.0) max_width_ = INFINITY;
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
  crossing_ = 0.0;
  switches_.reset(span_);
  use(method_ == SolverOptions::Method::stiff ? static_cast<Stepper&>(stiff_) : explicit_);
}

void Integrator::use(Stepper& stepper) {
  stepper_ = &stepper;
  stepper.reset();
}

void Integrator::apply_events(double last) {
  const std::vector<Event>& events = request_->events;
  if (next_event_ == events.size() || events[next_event_].time > last) return;
  if (shows_events_) recorder_.record_at(last + 2.0 * dynamics_.nudge(last), y_.data());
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
  const Schedule::Cluster& cluster = schedule_.pass(time_, speed_);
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
  if (!resets_.empty() && !dynamics_.in_prelude()) apply_resets(cluster, speed);
  dynamics_.rates(time_, y_.data(), f_.data());
  require_finite(f_, fail_rate);
  dynamics_.history().pop();
  push_tangent();
  if (!switches_.empty()) switches_.settle(time_, y_.data());
  if (width_ == 0.0) {
    watch_seeds();
    const double span = std::min(end_ - time_, rest_.next());
    width_ = std::max(tolerance_.first_width(y_.data(), f_.data(), span), 1e3 * shortest_width());
  }
  if (stepper_ == &stiff_ && cluster.order <= 1) stiff_.reset();
  stiff_.begin_stretch(schedule_.next());
  ++forced_steps_;
}

void Integrator::apply_resets(const Schedule::Cluster& cluster, const double* speed) {
  // A reset that was put off is no scheduled stop: it may put itself off again without end.
  if (cluster.is_sharp && cluster.order == kSmooth) --forced_steps_;
  if (resets_.apply(time_, speed, {f_.data(), std::exchange(crossing_, 0.0)}, y_.data())) {
    require_finite(y_, fail_value);
    tolerance_.observe(y_.data(), false);
    schedule_.add_reset(time_, resets_.speed());
    dynamics_.history().pop();
    push_tangent();
  }
  open_window(cluster.last);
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
  if (!dynamics_.in_prelude()) width = std::min(width, dynamics_.shortest_neutral_delay());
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
    if (time_ - start_ >= rest_.next() && comes_to_rest()) return;
    if (width_ < shortest_width()) explain_stall();
    if (method_ == SolverOptions::Method::automatic) {
      choose_method(meter_.total() - work_before, time_ - step.time, stretch);
    }
  }
}

bool Integrator::meets_switch(const Step& step, const Attempt& attempt) {
  if (switches_.chatters(time_)) {
    const int state = resets_.state_since(time_ - kChatterShare * span_);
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

// If so, the solve ends here. There is no rest while a breakpoint lies ahead.
bool Integrator::comes_to_rest() {
  if (!rest_.is_quiet(time_, y_) || schedule_.next() < end_) return false;
  dynamics_.drop_lags(true);
  const bool rests = rest_.finish(time_, y_);
  if (rests) {
    tolerance_.observe(y_.data(), true);
    recorder_.record_at(std::exchange(end_, time_), y_.data());
  }
  dynamics_.drop_lags(false);
  return rests;
}

void Integrator::commit(const Step& step, double time) {
  const bool is_stiff = stepper_ == &stiff_;
  if (memory_ > 0.0 || (is_stiff && stiff_.reads_history()) || recorder_.is_due(time)) {
    forget();
    stepper_->dense(step, f1_.data(), dynamics_.history().push(time_, step.width));
    recorder_.record_through(shows_events_ ? time - 2.0 * dynamics_.nudge(time) : time);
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

void Integrator::cross_switch(const Step& step, double time) {
  push_tangent();
  if (!shows_events_) recorder_.record_through(time);
  dynamics_.empty_accumulators(y_.data());
  schedule_.add_found(time, switches_.cross(step, y1_.data()));
  speed_ = switches_.speed();
  crossing_ = step.width;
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

}  // namespace lagfit
