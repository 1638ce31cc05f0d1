#include "solve/lane_solver.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "core/failure.h"
#include "solve/jumps.h"

namespace lagfit {
namespace {

// Longer vectors fill the processor's lanes by themselves.
constexpr int kMostEntries = 120;
// A solve by the stiff method takes about as long as so many steps here, and so many more for each
// stop. A unit that is heading for more leaves, if a width times its fastest rate is over
// kHeldBack.
constexpr double kUsualSteps = 2000.0, kUsualStepsPerStop = 400.0, kHeldBack = 0.5;
constexpr long kAttemptsPerLook = 64;

Shape shape_of(const SolvePlan& plan, bool sensitivities) {
  return {plan.system->n_states(), sensitivities ? plan.n_carried() : 0};
}

}  // namespace

bool LaneSolver::suits(const SolvePlan& plan, const SolverOptions& options, bool sensitivities) {
  const System& system = *plan.system;
  return plan.sources.empty() && plan.memory_delays.empty() && system.distributed.empty() &&
         system.varying_delays.empty() && !system.sets_states() && !system.settling &&
         plan.counted.empty() && plan.guards.n_roots == 0 && options.elements == 0 &&
         options.method != SolverOptions::Method::stiff &&
         shape_of(plan, sensitivities).size <= kMostEntries;
}

LaneSolver::LaneSolver(const SolvePlan& plan, bool sensitivities)
    : sensitivities_(sensitivities),
      dynamics_(plan),
      recorder_(dynamics_),
      shape_(shape_of(plan, sensitivities)),
      stepper_(plan, shape_),
      y_(shape_.size),
      f_(shape_.size) {}

void LaneSolver::solve(const std::vector<UnitJob*>& jobs, const Executor& executor) {
  meter_.start(executor);
  n_ = 0;
  attempts_ = 0;
  for (UnitJob* job : jobs) {
    job->is_solved = false;
    job->solution.work = 0.0;
    courses_[n_].job = job;
    if (load(n_, courses_[n_])) ++n_;
  }
  while (n_ > 0) {
    if (std::exchange(has_restarted_, false)) stepper_.find_rates(n_);
    choose_widths();
    stepper_.attempt(n_, time_, width_);
    meter_.add(n_ * stepper_.step_work());
    ++attempts_;
    std::array<int, kLanes> halted;
    int n_halted = 0;
    for (int lane = 0; lane < n_; ++lane) {
      if (!judge(lane)) halted[n_halted++] = lane;
    }
    stepper_.commit();
    while (n_halted > 0) {
      const int lane = halted[--n_halted];
      if (time_[lane] != lanes_[lane].stop || !restart(lane)) drop(lane);
    }
  }
}

void LaneSolver::bind(UnitJob& job) {
  dynamics_.bind(job.values.data(), job.request, job.request.times.back(), sensitivities_);
}

bool LaneSolver::load(int lane, Course& course) {
  UnitJob& job = *course.job;
  const SolveRequest& request = job.request;
  if (request.times.empty() || request.times.back() <= request.t0) return false;
  check_request(request, shape_.n_states);
  dynamics_.plan().system->set_start(request.t0, job.values.data());
  try {
    bind(job);
  } catch (const Failure&) {
    return false;
  }
  course.tolerance.bind(dynamics_, job.options);
  course.nudge = std::max(dynamics_.nudge(request.t0), dynamics_.nudge(request.times.back()));
  course.points.resize(request.times.size() * shape_.size);
  course.next_event = course.next_time = 0;
  list_stops(course);
  course.usual_steps = kUsualSteps + kUsualStepsPerStop * length(course.stops);
  course.most_steps = std::min(static_cast<double>(job.options.most_steps()),
                               job.options.max_work / stepper_.step_work());
  lanes_[lane] = {
      &course, {}, 0.0, job.options.max_step > 0.0 ? job.options.max_step : INFINITY, course.nudge};
  time_[lane] = request.t0;
  dynamics_.initial_values(y_.data());
  stepper_.load(lane, job.values.data(), request.t0, y_.data());
  return restart(lane);
}

void LaneSolver::list_stops(Course& course) {
  const SolveRequest& request = course.job->request;
  const double end = request.times.back();
  course.infusions.clear();
  course.stops = {end, request.t0};
  const auto add = [&](double time) {
    if (time > request.t0 && time < end - 2.0 * course.nudge) course.stops.push_back(time);
  };
  for (const Event& event : request.events) {
    add(event.time);
    if (!outlasts_nudge(event, course.nudge)) continue;
    add(event.time + event.duration);
    course.infusions.add(event);
  }
  std::sort(course.stops.begin(), course.stops.end(), std::greater<>());
}

// Passes the stops at the lane's time. False if it has no further to go.
bool LaneSolver::restart(int lane) {
  Course& course = *lanes_[lane].course;
  const SolveRequest& request = course.job->request;
  // An output that rounding has put just after an event still precedes it.
  record(lane, time_[lane] + (time_[lane] > request.t0 ? 2.0 * course.nudge : 0.0), false);
  if (time_[lane] == request.times.back()) {
    finish(lane);
    return false;
  }
  double last = time_[lane];
  for (; course.stops.size() > 1 && course.stops.back() <= last + 4.0 * course.nudge;
       course.stops.pop_back()) {
    last = course.stops.back();
  }
  lanes_[lane].stop = course.stops.back();
  stepper_.read_peaks(lane, y_.data());
  course.tolerance.observe(y_.data(), time_[lane] > request.t0);
  stepper_.read(lane, y_.data());
  for (; course.next_event < request.events.size(); ++course.next_event) {
    const Event& event = request.events[course.next_event];
    if (event.time > last) break;
    if (event.time >= request.t0 && !outlasts_nudge(event, course.nudge)) {
      apply_event(event, shape_, y_.data());
    }
  }
  course.tolerance.observe(y_.data(), false);
  course.infusions.pass(last);
  std::fill(f_.begin(), f_.end(), 0.0);
  course.infusions.add_to(f_.data());
  stepper_.restart(lane, time_[lane], y_.data(), f_.data(), course.tolerance);
  return has_restarted_ = true;
}

void LaneSolver::choose_widths() {
  for (int i = 0; i < n_; ++i) {
    Lane& lane = lanes_[i];
    if (attempts_ == 0) {
      stepper_.read(i, y_.data());
      stepper_.read_rates(i, f_.data());
      lane.planned = std::max(lane.course->tolerance.first_width(
                                  y_.data(), f_.data(), lane.course->stops.front() - time_[i]),
                              1e3 * lane.shortest);
    }
    const double width = std::min(lane.planned, lane.longest), left = lane.stop - time_[i];
    reach_[i] = left <= width + lane.shortest ? lane.stop : time_[i] + std::min(width, 0.5 * left);
    width_[i] = reach_[i] - time_[i];
  }
}

// Takes or rejects the lane's step. False if it has come to a stop, or must leave.
inline bool LaneSolver::judge(int i) {
  Lane& lane = lanes_[i];
  const double growth = lane.control.growth(stepper_.square[i]);
  if (stepper_.is_sunken[i] != 0.0 || (attempts_ % kAttemptsPerLook == 0 && !is_worthwhile(i))) {
    return false;
  }
  if (stepper_.square[i] > 1.0) {
    stepper_.hold_back(i);
    lane.planned = width_[i] * growth;
    return lane.planned > lane.shortest;
  }
  if (lane.next_output <= reach_[i]) record(i, reach_[i], true);
  lane.planned = StepControl::next_width(lane.planned, width_[i], growth);
  time_[i] = reach_[i];
  return time_[i] < lane.stop && lane.planned > lane.shortest;
}

bool LaneSolver::is_worthwhile(int lane) const {
  const Course& course = *lanes_[lane].course;
  const double taken = static_cast<double>(attempts_);
  const double ahead = (course.stops.front() - time_[lane]) / lanes_[lane].planned;
  return taken < course.most_steps &&
         (taken + ahead < course.usual_steps || stepper_.stiffness(lane, width_[lane]) < kHeldBack);
}

// Keeps the solution at the times up to `until`: within the step just attempted, or as it stands.
void LaneSolver::record(int lane, double until, bool is_stepping) {
  Course& course = *lanes_[lane].course;
  const std::vector<double>& times = course.job->request.times;
  std::size_t& next = course.next_time;
  for (; next < times.size() && times[next] <= until; ++next) {
    double* point = &course.points[next * shape_.size];
    if (is_stepping) {
      stepper_.interpolate(lane, width_[lane], (times[next] - time_[lane]) / width_[lane], point);
    } else {
      stepper_.read(lane, point);
    }
  }
  lanes_[lane].next_output = next < times.size() ? times[next] : INFINITY;
}

void LaneSolver::finish(int lane) {
  Course& course = *lanes_[lane].course;
  UnitJob& job = *course.job;
  stepper_.read_peaks(lane, y_.data());
  course.tolerance.observe(y_.data(), true);
  if (static_cast<double>(attempts_) > course.most_steps ||
      !course.tolerance.better_scales().empty()) {
    return;
  }
  bind(job);
  recorder_.start(job.request, job.solution);
  for (std::size_t i = 0; i < job.request.times.size(); ++i) {
    recorder_.record_at(job.request.times[i], &course.points[i * shape_.size]);
  }
  job.solution.failure.clear();
  job.solution.doubt = {};
  job.solution.spacing = 0.0;
  job.is_solved = true;
  job.work_alone = static_cast<double>(attempts_) * dynamics_.step_work();
}

// The last lane takes its place.
void LaneSolver::drop(int lane) {
  lanes_[lane].course->job->solution.work = static_cast<double>(attempts_) * stepper_.step_work();
  lanes_[lane] = lanes_[--n_];
  time_[lane] = time_[n_];
  stepper_.copy_lane(n_, lane);
  width_[n_] = 0.0;
}

}  // namespace lagfit
