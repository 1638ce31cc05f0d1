#include "solve/resets.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/vectors.h"
#include "solve/messages.h"

namespace lagfit {
namespace {

// Of the span. A plain reset that comes twice within it is taken for the first of infinitely many,
// and so is an event that comes this often.
constexpr double kLeastGap = 1e-9;
constexpr int kMostEventActs = 1000;
constexpr double kInstantNudges = 8.0;
constexpr double kLeavingShare = 1e-8;  // of the span

}  // namespace

Resets::Resets(Dynamics& dynamics, Schedule& schedule, Recorder& recorder)
    : dynamics_(dynamics),
      schedule_(schedule),
      recorder_(recorder),
      resets_(dynamics.plan().system->resets),
      conditions_(dynamics),
      formulas_(dynamics.plan().reset_formulas) {
  std::map<int, int> places;
  for (int i = 0; i < length(resets_); ++i) {
    const int key = resets_[i].event > 0 ? resets_[i].event : -i;
    const auto [place, is_new] = places.try_emplace(key, length(groups_));
    if (is_new) groups_.emplace_back();
    groups_[place->second].members.push_back(i);
  }
}

void Resets::start(double t0, double span, const double* y, bool notes_jumps) {
  notes_jumps_ = notes_jumps;
  latest_ = now_ = -INFINITY;
  if (empty()) return;
  conditions_.bind();
  formulas_.set_parameters(dynamics_.values());
  span_ = span;
  lots_.seed();
  pending_.clear();
  rates_.resize(dynamics_.shape().head);
  const ScalarEvaluator& before =
      conditions_.evaluate(Moment::after, t0 - dynamics_.nudge(t0), y, {});
  for (Group& group : groups_) {
    group.holds = std::fabs(*before.output(group.members[0])) > 0.0;
    group.since = -INFINITY;
  }
}

// A guard that met its threshold before the last look has been seen to.
bool Resets::apply(double time, const double* speed, const Conditions::Motion& approach,
                   double* y) {
  time_ = time;
  const double last_look = std::exchange(now_, dynamics_.clamp(time));
  const double reach = 2.0 * approach.reach + kInstantNudges * dynamics_.nudge(time);
  approach_ = {approach.f, std::min(reach, 0.5 * (now_ - last_look))};
  speed_.assign(dynamics_.shape().width, 0.0);
  if (speed != nullptr) std::copy_n(speed, dynamics_.shape().n_free, speed_.data());
  look(Moment::instant, y);
  if (dynamics_.plan().system->has_events()) {
    drain(Moment::instant, y);
    recorder_.record_at(now_ + dynamics_.nudge(time), y);
  }
  look(Moment::after, y);
  drain(Moment::after, y);
  if (conditions_.has_equality()) {
    look(Moment::leaving, y);
    drain(Moment::leaving, y);
  }
  return latest_ == now_;
}

void Resets::look(Moment moment, const double* y) {
  Conditions::Motion motion = approach_;
  if (moment == Moment::leaving) {
    dynamics_.state_rates(now_, y, rates_.data());
    motion = {rates_.data(), kLeavingShare * span_};
  }
  const ScalarEvaluator& conditions = conditions_.evaluate(moment, now_, y, motion);
  for (int g = 0; g < length(groups_); ++g) {
    const bool holds = std::fabs(*conditions.output(groups_[g].members[0])) > 0.0;
    if (holds == std::exchange(groups_[g].holds, holds)) continue;
    if (holds) {
      trigger(g, y);
    } else if (!leader(g).is_persistent) {
      const auto is_own = [g](const Pending& pending) { return pending.group == g; };
      pending_.erase(std::remove_if(pending_.begin(), pending_.end(), is_own), pending_.end());
    }
  }
}

void Resets::trigger(int group, const double* y) {
  const Reset& reset = leader(group);
  count_act(group, y);
  Pending pending{group, time_, speed_, {}, {}};
  if (reset.is_early) work_out(pending, y);
  if (reset.delay != Graph::kZero) {
    std::vector<double> row(speed_.size());
    const int root = length(resets_) + groups_[group].members[0];
    const double delay = work_out(root, speed_.data(), y, row.data());
    if (!std::isfinite(delay) || delay < 0.0) {
      fail_delay("that of a reset of `" + dynamics_.plan().system->state_names[reset.state] + "`",
                 delay);
    }
    pending.time += delay;
    add_multiple(1.0, row.data(), dynamics_.shape().n_free, pending.speed.data());
    if (pending.time > now_ + dynamics_.nudge(now_)) schedule_.add_found(pending.time, kSmooth);
  }
  const auto is_earlier = [&](const Pending& other) { return other.time <= pending.time; };
  pending_.insert(std::partition_point(pending_.begin(), pending_.end(), is_earlier),
                  std::move(pending));
}

// One of the formulas. `row` takes its sensitivities at the time that moves at this `speed`.
double Resets::work_out(int root, const double* speed, const double* y, double* row) {
  const int n_free = dynamics_.shape().n_free;
  if (n_free > 0) {
    dynamics_.state_rates(now_, y, rates_.data());
    const double slope = dynamics_.motion(formulas_, root, now_, y, rates_.data(), row);
    for (int k = 0; k < n_free; ++k) row[k] += speed[k] != 0.0 ? slope * speed[k] : 0.0;
  }
  return *dynamics_.evaluate(formulas_, now_, y).output(root);
}

void Resets::work_out(Pending& pending, const double* y) {
  const std::vector<int>& members = groups_[pending.group].members;
  pending.rows.resize(members.size() * speed_.size());
  for (std::size_t k = 0; k < members.size(); ++k) {
    double* row = pending.rows.data() + k * speed_.size();
    pending.values.push_back(work_out(members[k], pending.speed.data(), y, row));
  }
}

void Resets::drain(Moment moment, double* y) {
  for (std::vector<Pending> due = take_due(y); !due.empty(); due = take_due(y)) {
    carry_out(due, y);
    look(moment, y);
  }
}

// The first plain reset that is due for each state, or else one of the events with the highest
// priority.
std::vector<Resets::Pending> Resets::take_due(const double* y) {
  const double last = now_ + dynamics_.nudge(now_);
  const auto end = std::find_if(pending_.begin(), pending_.end(),
                                [&](const Pending& pending) { return pending.time > last; });
  auto stop = pending_.begin();
  for (auto next = stop; next != end; ++next) {
    const Reset& reset = leader(next->group);
    const auto is_rival = [&](const Pending& other) {
      return leader(other.group).state == reset.state;
    };
    if (reset.event > 0 || std::any_of(pending_.begin(), stop, is_rival)) continue;
    std::rotate(stop, next, next + 1);
    ++stop;
  }
  auto first = pending_.begin();
  if (stop == first && end != first) {
    const ScalarEvaluator& formulas = dynamics_.evaluate(formulas_, now_, y);
    const auto priority = [&](const Pending& pending) {
      return *formulas.output(2 * length(resets_) + groups_[pending.group].members[0]);
    };
    std::uint64_t ties = 1;
    for (auto other = first + 1; other != end; ++other) {
      const double lead = priority(*other) - priority(*first);
      if (lead > 0.0) ties = 1;
      if (lead > 0.0 || (lead == 0.0 && lots_() % ++ties == 0)) first = other;
    }
    stop = first + 1;
  }
  std::vector<Pending> due(std::make_move_iterator(first), std::make_move_iterator(stop));
  pending_.erase(first, stop);
  return due;
}

void Resets::count_act(int g, const double* y) {
  Group& group = groups_[g];
  if (now_ - group.since > kLeastGap * span_) {
    group.since = now_;
    group.acts = 0;
  }
  const int state = leader(g).state;
  if (++group.acts > (leader(g).event > 0 ? kMostEventActs : 1)) {
    fail_resets({dynamics_.plan().system->state_names[state], y[state], now_});
  }
}

// Between sensitivities at a fixed time and those at the moving time of the reset.
void Resets::slide(double sign, double* y) {
  const Shape& shape = dynamics_.shape();
  if (std::all_of(speed_.begin(), speed_.end(), [](double part) { return part == 0.0; })) return;
  dynamics_.state_rates(now_, y, rates_.data());
  for (int state = 0; state < shape.n_states; ++state) {
    add_multiple(sign * rates_[state], speed_.data(), shape.n_free, y + shape.row(state));
  }
}

void Resets::carry_out(std::vector<Pending>& due, double* y) {
  const Shape& shape = dynamics_.shape();
  for (Pending& pending : due) {
    if (pending.values.empty()) work_out(pending, y);
  }
  speed_ = due.front().speed;
  latest_ = now_;
  latest_state_ = leader(due.front().group).state;
  slide(1.0, y);
  if (notes_jumps_) before_.assign(y, y + shape.size);
  for (const Pending& pending : due) {
    for (std::size_t k = 0; k < pending.values.size(); ++k) {
      const int state = resets_[groups_[pending.group].members[k]].state;
      y[state] = pending.values[k];
      std::copy_n(pending.rows.data() + k * speed_.size(), shape.width, y + shape.row(state));
    }
  }
  if (notes_jumps_) recorder_.note_jump(now_, speed_.data(), before_.data(), y);
  slide(-1.0, y);
}

}  // namespace lagfit
