// One experimental unit, with all that is known about it.
#ifndef LAGFIT_PROBLEM_UNIT_H
#define LAGFIT_PROBLEM_UNIT_H

#include <memory>
#include <vector>

#include "core/vectors.h"
#include "solve/problem.h"

namespace lagfit {

// The observations of one variable in one unit. They are the rows from `first` on of every vector
// that has an entry for each observation.
struct Observations {
  int size() const { return length(times); }
  int end() const { return first + size(); }

  int first = 0;
  std::vector<double> times;  // ascending; replicates repeat a time
  std::vector<int> places;    // of those among the unit's times
};

struct Unit {
  int begin() const { return series.front().first; }
  int end() const { return series.back().end(); }
  // The mean time between its observations.
  double spacing() const { return (times.back() - t0) / length(times); }
  SolveRequest request() const {
    SolveRequest result;
    fill(result);
    return result;
  }
  // The same in memory that is used again.
  void fill(SolveRequest& request) const {
    request.t0 = t0;
    request.times = times;
    request.events = events;
    request.marks = marks;
  }

  double t0 = 0.0;
  std::vector<double> times;         // of any observation, distinct and ascending
  std::vector<Observations> series;  // per variable, one after the other
  std::vector<Event> events;         // in order of time
  Marks marks;                       // per predicted output, if the model has an increment
  // Every value of the model: fixed parameters and the nodes of inputs, with room for what is
  // estimated. Units that know the same share one vector.
  std::shared_ptr<const std::vector<double>> known;
  int kind = -1;  // see twins.h; it is negative if no other unit is of its kind
};

}  // namespace lagfit

#endif
