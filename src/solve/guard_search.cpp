#include "solve/guard_search.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/failure.h"

namespace lagfit {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr std::size_t kMaxBreakpoints = 1000000;
constexpr long kMaxSamples = 30000000;

[[noreturn]] void fail_too_many() {
  throw Failure("solve",
                "The equations switch with time too often to follow: hundreds of thousands of "
                "times. Check the periods in `%%`, floor() and comparisons of `t`.");
}

}  // namespace

GuardSearch::GuardSearch(const System& system, const TimeGuard& guard,
                         const std::vector<int>& column, int n_free, const double* values,
                         const BoundDelays& delays)
    : system_(system),
      guard_(guard),
      column_(column),
      n_free_(n_free),
      values_(values),
      delays_(delays),
      evaluator_(guard.formulas),
      slopes_(system.n_variables(), 1.0),
      rows_(system.variables.size() * guard.formulas.width) {
  evaluator_.evaluator(true).set_parameters(values);
}

GuardSearch::Sample GuardSearch::sample(double time) {
  if (++samples_ > kMaxSamples) fail_too_many();
  ScalarEvaluator& evaluator = evaluator_.evaluator(true);
  for (int source : guard_.formulas.sources) {
    const Variable& variable = system_.variables[source];
    double value = time - delays_.length(variable.delay);
    if (variable.kind == Variable::Kind::input) {
      const SignalStencil stencil = system_.layout.parameters[variable.index].at(value, values_);
      value = stencil.value(values_);
      slopes_[source] = stencil.slope(values_);
    }
    *evaluator.variable(source) = value;
  }
  evaluator.run();
  double slope = 0.0;
  for (int i = 0; i < guard_.formulas.first_term[1]; ++i) {
    const Formulas::Term& term = guard_.formulas.terms[i];
    slope += evaluator_.partial(term.home) * slopes_[term.variable];
  }
  return {time, *evaluator.output(0), slope, *evaluator.output(1)};
}

// Closes the bracket on the end of the run of samples that are the same as the left one.
template <class Same>
void GuardSearch::bisect(Sample& left, Sample& right, Same same) {
  const double resolution = 1e-3 * kEpsilon * std::min(span_, 1.0);
  while (right.time - left.time > resolution) {
    const double time = left.time + 0.5 * (right.time - left.time);
    if (time <= left.time || time >= right.time) return;
    const Sample middle = sample(time);
    (same(middle) ? left : right) = middle;
  }
}

void GuardSearch::search_monotone(Sample left, const Sample& end) {
  if (!std::isfinite(left.level) || !std::isfinite(end.level)) return;
  if (std::fabs(end.level - left.level) > static_cast<double>(kMaxBreakpoints)) fail_too_many();
  while (left.level != end.level && left.time < end.time) {
    const double level = left.level;
    Sample right = end;
    bisect(left, right, [level](const Sample& middle) { return middle.level == level; });
    const auto miss = [](const Sample& at) { return std::fabs(at.value - std::round(at.value)); };
    const double time = miss(left) <= miss(right) ? left.time : right.time;
    points_->push_back({time, root_gradient(time), guard_.jumps ? 0 : 1});
    if (points_->size() > kMaxBreakpoints) fail_too_many();
    left = right;
  }
}

void GuardSearch::search_with_extremum(const Sample& left, const Sample& right) {
  const bool rising = left.slope > 0.0;
  if (rising == (right.slope > 0.0)) return search_monotone(left, right);
  Sample before = left;
  Sample after = right;
  bisect(before, after, [rising](const Sample& middle) { return (middle.slope > 0.0) == rising; });
  search_monotone(left, before);
  search_monotone(before, right);
}

// Marches in steps short enough that a cubic through the ends predicts the middle. They start
// tiny and at most double, so they cannot settle on a multiple of a period.
void GuardSearch::search_curved(Sample left, const Sample& end) {
  const double shortest = std::max(1e-9 * span_, 8.0 * kEpsilon * std::fabs(end.time));
  while (left.time < end.time) {
    scan_step_ = std::max(std::min(scan_step_, span_ / 64.0), shortest);
    const Sample right = left.time + scan_step_ < end.time ? sample(left.time + scan_step_) : end;
    const double width = right.time - left.time;
    const Sample middle = sample(left.time + 0.5 * width);
    const double cubic =
        0.5 * (left.value + right.value) + 0.125 * width * (left.slope - right.slope);
    const double allowed = 1e-3 * width * (std::fabs(left.slope) + std::fabs(right.slope)) +
                           1e-9 * std::fabs(middle.value);
    if (std::fabs(middle.value - cubic) > allowed && scan_step_ > shortest) {
      scan_step_ = 0.5 * std::min(scan_step_, width);
      continue;
    }
    search_with_extremum(left, middle);
    search_with_extremum(middle, right);
    scan_step_ = std::max(scan_step_, 2.0 * width);
    left = right;
  }
}

// By the implicit function theorem, minus the guard's gradient over its slope in time.
std::vector<double> GuardSearch::root_gradient(double time) {
  if (n_free_ == 0) return {};
  const double slope = sample(time).slope;
  const std::ptrdiff_t width = guard_.formulas.width;
  for (int source : guard_.formulas.sources) {
    const Variable& variable = system_.variables[source];
    const double* shift = delays_.gradient(variable.delay);
    double* row = rows_.data() + source * width;
    for (int k = 0; k < width; ++k) row[k] = shift != nullptr ? -slopes_[source] * shift[k] : 0.0;
    if (variable.kind != Variable::Kind::input) continue;
    const Signal& signal = system_.layout.parameters[variable.index];
    add_weights(signal.at(time - delays_.length(variable.delay), values_), column_, row);
  }
  std::vector<double> gradient(width);
  evaluator_.chain(0, 1, {nullptr, rows_.data(), 0}, gradient.data());
  gradient.resize(n_free_);
  bool moves = false;
  for (double& entry : gradient) {
    entry /= -slope;
    if (!std::isfinite(entry)) return {};
    moves = moves || entry != 0.0;
  }
  if (!moves) gradient.clear();
  return gradient;
}

void GuardSearch::add_roots(double from, double to, std::vector<Breakpoint>& points) {
  points_ = &points;
  span_ = to - from;
  const auto nudge = [&](double time) {
    return 16.0 * kEpsilon * (std::fabs(time) + std::fabs(from) + std::min(span_, 1.0));
  };
  const std::size_t n_cuts = guard_.composite ? points.size() : 0;
  Sample left = sample(from + nudge(from));
  for (std::size_t i = 0; i <= n_cuts; ++i) {
    const double cut = i < n_cuts ? points[i].time : to;
    Sample right = left;
    if (cut - nudge(cut) > left.time) {
      right = sample(cut - nudge(cut));
      guard_.affine ? search_monotone(left, right) : search_curved(left, right);
    }
    if (i == n_cuts) break;
    left = sample(cut + nudge(cut));
    // A guard that is continuous across the cut may have a root of its own exactly there.
    const double reach = 4.0 * nudge(cut) * (std::fabs(left.slope) + std::fabs(right.slope)) +
                         4.0 * kEpsilon * std::fabs(left.value);
    if (std::fabs(left.value - right.value) <= reach) search_monotone(right, left);
  }
}

}  // namespace lagfit
