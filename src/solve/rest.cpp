#include "solve/rest.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/vectors.h"

namespace lagfit {
namespace {

// Near is so many times the error that the tolerances allow, and at least this share of a state.
constexpr double kNearErrors = 100.0, kNearShare = 1e-4;
constexpr double kNoRate = 1e-10;  // see Equilibrium::step()
// A total may drift by so many times rtol, and by this share of the fastest rate through rounding.
constexpr double kDriftErrors = 10.0, kRoundingDrift = 1e-15;
constexpr double kLookAhead = 1.1;  // a factor on the time
constexpr int kMostPolishes = 8;

// The steady states and all that they read, at any remove. In the model itself, those declared.
std::vector<int> states_behind_rest(const System& system) {
  std::vector<int> states = system.steady;
  if (states.empty()) {
    states.resize(system.n_declared);
    std::iota(states.begin(), states.end(), 0);
    return states;
  }
  for (std::size_t done = 0; done < states.size();) {
    std::vector<NodeId> rates;
    for (; done < states.size(); ++done) rates.push_back(system.rates[states[done]]);
    for (int read : system.graph.leaves(rates, Op::variable)) {
      if (read < system.n_states() && std::count(states.begin(), states.end(), read) == 0)
        states.push_back(read);
    }
  }
  return states;
}

}  // namespace

void RestWatch::start(double t0, double span, double end, const std::vector<double>& y) {
  next_ = span;
  t0_ = t0;
  end_ = end;
  was_unstable_ = false;
  last_.assign(y.begin(), y.begin() + dynamics_.n_states());
  has_moved_.assign(last_.size(), 0);
  move_.resize(last_.size());
  sizes_.resize(last_.size());
  f_.resize(y.size());
  if (read_.empty()) read_ = states_behind_rest(*dynamics_.plan().system);
}

double RestWatch::near() const { return std::max(kNearShare, kNearErrors * tolerance_.rtol()); }

double RestWatch::size_of(int state, double value) const {
  return std::max(std::fabs(value), kNearErrors * tolerance_.allowed(state, 0.0) / near());
}

bool RestWatch::is_quiet(double time, const std::vector<double>& y) {
  next_ = 2.0 * (time - t0_);
  for (int i = 0; i < length(last_); ++i) {
    move_[i] = (y[i] - last_[i]) / size_of(i, y[i]);
    if (y[i] != last_[i]) has_moved_[i] = 1;
    last_[i] = y[i];
  }
  const System& system = *dynamics_.plan().system;
  counted_ = system.steady.empty() ? read_ : system.steady;
  meanwhile_.clear();
  return std::all_of(counted_.begin(), counted_.end(),
                     [&](int state) { return std::fabs(move_[state]) <= near(); });
}

void RestWatch::linearize(double time, const std::vector<double>& y) {
  for (int i = 0; i < length(sizes_); ++i) sizes_[i] = size_of(i, y[i]);
  dynamics_.jacobian(time, y.data(), INFINITY, entries_);
  meter_.add(dynamics_.step_work() + 2.0 * std::pow(length(counted_), 3));
}

void RestWatch::add_feeders() {
  const SparsePattern& pattern = dynamics_.plan().jacobian.pattern();
  std::vector<char> is_counted(sizes_.size(), 0);
  for (int state : counted_) is_counted[state] = 1;
  const auto pull = [&](int at) { return std::fabs(entries_[at]) * sizes_[pattern.columns[at]]; };
  for (std::size_t k = 0; k < counted_.size(); ++k) {
    const int first = pattern.first[counted_[k]], last = pattern.first[counted_[k] + 1];
    double strongest = 0.0;
    for (int at = first; at < last; ++at) strongest = std::max(strongest, pull(at));
    for (int at = first; at < last; ++at) {
      const int other = pattern.columns[at];
      if (is_counted[other] != 0 || pull(at) <= tolerance_.rtol() * strongest) continue;
      is_counted[other] = 1;
      counted_.push_back(other);
    }
  }
}

Table RestWatch::scaled_jacobian(const std::vector<int>& states) const {
  const SparsePattern& pattern = dynamics_.plan().jacobian.pattern();
  std::vector<int> place(sizes_.size(), -1);
  for (int k = 0; k < length(states); ++k) place[states[k]] = k;
  Table jacobian(length(states), length(states));
  for (int state : states) {
    for (int at = pattern.first[state]; at < pattern.first[state + 1]; ++at) {
      const int other = pattern.columns[at];
      if (place[other] < 0) continue;
      jacobian[place[state]][place[other]] = entries_[at] * (sizes_[other] / sizes_[state]);
    }
  }
  return jacobian;
}

double RestWatch::find_step(const Equilibrium& equilibrium) {
  step_.clear();
  for (int state : counted_) step_.push_back(f_[state] / sizes_[state]);
  const bool is_possible = equilibrium.step(step_) <= kNoRate;
  double size = 0.0;
  for (double part : step_) size = std::isfinite(part) ? std::max(size, std::fabs(part)) : INFINITY;
  return is_possible ? size : INFINITY;
}

double RestWatch::last_time(const Equilibrium& equilibrium, double time,
                            const std::vector<double>& y) {
  double last = NAN;
  std::vector<double> before;
  while (time < end_) {
    dynamics_.state_rates(time, y.data(), f_.data());
    const auto is_finite = [&](int state) { return std::isfinite(f_[state]); };
    if (!std::all_of(counted_.begin(), counted_.end(), is_finite)) break;
    const auto rates_end = f_.begin() + dynamics_.n_states();
    if (!std::equal(f_.begin(), rates_end, before.begin(), before.end())) {
      if (find_step(equilibrium) > near()) return NAN;
      before.assign(f_.begin(), rates_end);
      last = time;
    }
    time = dynamics_.plan().uses_time ? t0_ + kLookAhead * (time - t0_) : end_;
  }
  return last;
}

// A state that the steady ones read may steer them later, though it does not now. So it is waited
// for, and the rest that they have meanwhile stands only if it finds none.
bool RestWatch::finish(double time, std::vector<double>& y) {
  const std::vector<int> steady = std::exchange(counted_, read_);
  linearize(time, y);
  if (lands(time, y)) return true;
  counted_ = steady;
  add_feeders();
  std::vector<double> meanwhile = y;
  if (counted_.size() < read_.size() && lands(time, meanwhile)) meanwhile_ = std::move(meanwhile);
  return false;
}

bool RestWatch::fall_back(std::vector<double>& y) const {
  if (!meanwhile_.empty()) y = meanwhile_;
  return !meanwhile_.empty();
}

// A state that has never moved stays where it is however unstable that is, as an infection does
// that was never there.
bool RestWatch::lands(double time, std::vector<double>& y) {
  std::vector<double> move;
  std::vector<int> moved;
  for (int state : counted_) {
    if (std::fabs(move_[state]) > near()) return false;
    move.push_back(move_[state]);
    if (has_moved_[state] != 0) moved.push_back(state);
  }
  const Equilibrium equilibrium(scaled_jacobian(counted_), slowest());
  if (equilibrium.drift(move) > kDriftErrors * tolerance_.rtol() +
                                    kRoundingDrift * equilibrium.fastest_rate() * (time - t0_)) {
    return false;
  }
  const double last = last_time(equilibrium, time, y);
  if (std::isnan(last)) return false;
  was_unstable_ = moved == counted_ ? !equilibrium.is_stable()
                                    : !Equilibrium(scaled_jacobian(moved), slowest()).is_stable();
  if (!was_unstable_) polish(last, y);
  return !was_unstable_;
}

// Sensitivities are polished only at the rest itself: short of it, a direction that is neutral
// there, as an epidemic's final size is, seems to have an equilibrium of its own.
void RestWatch::polish(double time, std::vector<double>& y) {
  std::vector<double> trial = y;
  double before = INFINITY;
  for (int pass = 0; pass < kMostPolishes && before > tolerance_.rtol(); ++pass) {
    linearize(time, trial);
    dynamics_.state_rates(time, trial.data(), f_.data());
    const double size = find_step(Equilibrium(scaled_jacobian(counted_), slowest()));
    if (size >= before) break;
    before = size;
    y = trial;
    for (int k = 0; k < length(counted_); ++k) trial[counted_[k]] += step_[k] * sizes_[counted_[k]];
    if (size <= tolerance_.rtol()) y = trial;
  }
  // A rest at zero is not missed on the side where a root has no value.
  for (int state : counted_) {
    if (y[state] < 0.0 && -y[state] < tolerance_.allowed(state, 0.0)) y[state] = 0.0;
  }
  if (dynamics_.shape().n_free == 0) return;
  linearize(time, y);
  dynamics_.rates(time, y.data(), f_.data());
  polish_sensitivities(Equilibrium(scaled_jacobian(counted_), slowest()), y);
}

void RestWatch::polish_sensitivities(const Equilibrium& equilibrium, std::vector<double>& y) {
  const Shape& shape = dynamics_.shape();
  for (int column = 0; column < shape.n_free; ++column) {
    step_.clear();
    for (int state : counted_) step_.push_back(f_[shape.row(state) + column] / sizes_[state]);
    equilibrium.step(step_);
    for (int k = 0; k < length(counted_); ++k) {
      if (std::isfinite(step_[k]))
        y[shape.row(counted_[k]) + column] += step_[k] * sizes_[counted_[k]];
    }
  }
}

}  // namespace lagfit
