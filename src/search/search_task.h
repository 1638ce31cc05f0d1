// A task with what a search needs to know about its start, and the fits that a search makes.
#ifndef LAGFIT_SEARCH_SEARCH_TASK_H
#define LAGFIT_SEARCH_SEARCH_TASK_H

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "infer/spline_report.h"

namespace lagfit {

// Where the start of a free value comes from. A search does not scatter one that is `held`: the
// data give it, or it is a node or tied to others.
enum class Origin : std::uint8_t { held, given, guessed };

struct ValueStart {
  Origin origin;
  double typical;     // the size that the scales of the data suggest
  bool is_parameter;  // and neither an initial value nor the node of a curve
  bool is_delay;
  bool may_be_negative = false;  // see Roles
};

struct SearchTask : Task {
  bool has_origin(Origin origin) const {
    return std::any_of(values.begin(), values.end(),
                       [&](const ValueStart& value) { return value.origin == origin; });
  }
  // Of the free value behind the unknown j.
  const ValueStart& value_of(int j) const { return values[space.source(j)]; }
  SearchTask from(std::vector<double> start) const {
    SearchTask task = *this;
    task.theta = std::move(start);
    return task;
  }
  Guidance guidance() const {
    Guidance result;
    for (int k = 0; k < length(values); ++k) {
      if (values[k].origin != Origin::held) result.sized.push_back(k);
    }
    return result;
  }

  std::vector<ValueStart> values{};          // per free value
  std::vector<std::vector<double>> leads{};  // further starts
  std::optional<Task> earlier{};             // the warm task of a fit of this very problem
};

struct Candidate : Estimate {
  std::vector<double> start{};
  std::vector<int> turned{};  // the shared unknowns that have not kept their signs
  // What its likelihood gained by letting those cross zero. It is infinite if they did not get to
  // the other side that way.
  double crossing_gain = 0.0;
  double work = 0.0;
  // Where a history is unknown: the likelihood with a constant one instead, if that has an optimum
  // here too, and the initial values that it then estimates in place of splines.
  double constant_likelihood = -INFINITY, constant_df = 0.0;
};

}  // namespace lagfit

#endif
