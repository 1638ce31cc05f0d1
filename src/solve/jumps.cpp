#include "solve/jumps.h"

#include <algorithm>
#include <cmath>

namespace lagfit {

void apply_event(const Event& event, const Shape& shape, double* y) {
  if (event.method == Event::Method::add) {
    y[event.state] += event.value;
    return;
  }
  const bool replace = event.method == Event::Method::replace;
  y[event.state] = replace ? event.value : y[event.state] * event.value;
  double* row = y + shape.row(event.state);
  for (int k = 0; k < shape.n_free; ++k) row[k] = replace ? 0.0 : row[k] * event.value;
}

void MovingJumps::apply(double time, const Schedule::Cluster& cluster, double* y) {
  if (cluster.gradients.empty()) return;
  if (cluster.echo != nullptr) return apply_echo(time, cluster, y);
  for (int column = 0; column < dynamics_.shape().n_free; ++column) {
    if (list_speeds(cluster, column)) apply_column(time, cluster.last, column, y);
  }
}

// A jump in the history stays where it is as a value is raised, so this cannot be pulled apart.
void MovingJumps::apply_echo(double time, const Schedule::Cluster& cluster, double* y) {
  const Shape& shape = dynamics_.shape();
  before_.resize(shape.head);
  after_.resize(shape.head);
  dynamics_.state_rates(time - dynamics_.nudge(time), y, before_.data());
  dynamics_.state_rates(cluster.last + dynamics_.nudge(time), y, after_.data());
  for (int state = 0; state < shape.n_states; ++state) {
    add_multiple(before_[state] - after_[state], cluster.echo, shape.n_free, y + shape.row(state));
  }
}

bool MovingJumps::list_speeds(const Schedule::Cluster& cluster, int column) {
  speeds_.assign(1, 0.0);
  for (const double* gradient : cluster.gradients) {
    if (std::isfinite(gradient[column])) speeds_.push_back(gradient[column]);
  }
  std::sort(speeds_.begin(), speeds_.end());
  const double resolution = 1e-6 * (speeds_.back() - speeds_.front());
  const auto same = [resolution](double a, double b) { return std::fabs(a - b) <= resolution; };
  speeds_.erase(std::unique(speeds_.begin(), speeds_.end(), same), speeds_.end());
  return speeds_.size() > 1;
}

// Several breakpoints may coincide, such as those of two equal delays, or of a delay and a fixed
// switch. Raising p by a few hundred rounding errors pulls them apart in the order of their speeds,
// and the rates in the gaps tell how much of the jump belongs to each.
void MovingJumps::apply_column(double time, double last, int column, double* y) {
  const Shape& shape = dynamics_.shape();
  const double* values = dynamics_.values();
  const double nudge = dynamics_.nudge(time);
  double gap = speeds_.back() - speeds_.front();
  for (std::size_t j = 1; j < speeds_.size(); ++j) gap = std::min(gap, speeds_[j] - speeds_[j - 1]);
  const int index = dynamics_.plan().carried[column];
  const double shift =
      std::max(8.0 * (nudge + last - time) / gap, 1e-14 * std::fabs(values[index]));
  values_.assign(values, values + dynamics_.plan().system->layout.n_values);
  values_[index] += shift;
  before_.resize(shape.head);
  after_.resize(shape.head);

  dynamics_.state_rates(time - nudge, y, before_.data());
  dynamics_.perturb(values_.data());
  for (std::size_t j = 0; j < speeds_.size(); ++j) {
    if (j + 1 < speeds_.size()) {
      dynamics_.state_rates(time + 0.5 * shift * (speeds_[j] + speeds_[j + 1]), y, after_.data());
    } else {
      dynamics_.perturb(values);
      dynamics_.state_rates(last + nudge, y, after_.data());
    }
    for (int state = 0; speeds_[j] != 0.0 && state < shape.n_states; ++state) {
      y[shape.row(state) + column] += (before_[state] - after_[state]) * speeds_[j];
    }
    before_.swap(after_);
  }
}

}  // namespace lagfit
