// The times at which a group of terms is evaluated, and the basis functions there.
#ifndef LAGFIT_PATH_PROFILING_POINT_SET_H
#define LAGFIT_PATH_PROFILING_POINT_SET_H

#include <vector>

#include "path/profiling/unit_delays.h"
#include "solve/problem.h"
#include "spline/bspline.h"
#include "spline/quadrature.h"

namespace lagfit {

struct PointSet {
  int size() const { return length(times); }

  double time_at(int point, const TermGroup& group, int slot, const Delays& delays) const {
    if (!slots[slot].anchors.empty()) return times[point] - slots[slot].anchors[point];
    const int delay = group.delays[slot];
    return delay == kToMark ? marked[point] : times[point] - delays.length_of(delay);
  }

  void set_times(const std::vector<double>& at);
  // Follows that, if the terms have an increment.
  void set_marks(const Intervals& intervals, double t0);
  // Gauss nodes from `start` to the end of the basis, on pieces that end at every knot and at each
  // of `breaks`. The nodes and weights of a piece move with its ends, and `motion` records how.
  void set_quadrature(const BSplineBasis& basis, const GaussRule& rule, const Breakpoint& start,
                      const std::vector<Breakpoint>& breaks, int n_free);

  // Makes room for, and then evaluates, the basis at each delay of the group. Before the start a
  // spline keeps its first value.
  void allocate(const TermGroup& group, const BSplineBasis& basis, const Delays& delays);
  void place(const TermGroup& group, const BSplineBasis& basis, const Delays& delays, int begin,
             int end);
  void place_slot(const TermGroup& group, int slot, const BSplineBasis& basis, const Delays& delays,
                  int begin, int end);

  struct Slot {
    int n_before = 0;            // points whose delayed time is before the start
    std::vector<int> first;      // per point: the first basis function
    std::vector<double> values;  // per point: `order` values, then `order` slopes
    // If the delay varies, per point: its length, and the second derivatives of the basis.
    std::vector<double> anchors, bends;
  };
  std::vector<double> times, weights;
  std::vector<double> marked;  // per point: where the interval of an increment began
  std::vector<double> piece_edges;
  std::vector<int> motion_of;  // per point: where its entries start in `motion`, or kAbsent
  std::vector<double> motion;  // the gradient of the time, then that of the log of the weight
  std::vector<Slot> slots;

 private:
  void add_piece(const GaussRule& rule, const Breakpoint& left, const Breakpoint& right,
                 int n_free);
};

}  // namespace lagfit

#endif
