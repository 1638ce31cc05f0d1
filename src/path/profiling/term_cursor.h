// Walks over the points of a group of terms, evaluating them in batches.
#ifndef LAGFIT_PATH_PROFILING_TERM_CURSOR_H
#define LAGFIT_PATH_PROFILING_TERM_CURSOR_H

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "path/profiling/integral_table.h"
#include "path/profiling/point_set.h"
#include "path/profiling/spline_events.h"

namespace lagfit {

// One unit's splines at one theta. Coefficient j of state s is at j * n_states + s.
struct SplineContext {
  const TermPlan* plan = nullptr;
  const BSplineBasis* basis = nullptr;
  const double* values = nullptr;
  const double* coefficients = nullptr;
  int n_states = 0, n_free = 0;
  Delays delays;
  std::vector<IntegralTable> integrals;
  std::vector<Inflow> inflows;  // per state
  std::vector<Tie> ties;
};

// A group of terms and where it is evaluated.
struct Stream {
  const TermGroup* group = nullptr;
  PointSet points;
  int first_observation = 0;
  std::vector<std::vector<IntegralTable::Position>> positions;  // per slot that has an integral
};

// The derivative of what a site reads in the coefficients first, first + stride, and so on, or in
// the unknowns that an integral lists, and its slope in time. There are none where a site reads a
// known history.
struct SiteRow {
  int unknown(int j) const { return listed != nullptr ? listed[j] : first + j * stride; }

  int first, stride, count;
  const double* value;
  const double* slope;
  const int* listed = nullptr;
};

// The values of the basis that a site reads at a batch of points, which are two orders apart. At
// site 0 their slopes follow them.
struct SiteRows {
  const double* values;
  std::uint32_t history;  // a bit for each point that reads a known history instead
};

class TermCursor {
 public:
  explicit TermCursor(const TermGroup& group) : inner_(group.inner) {}

  // Calls visit() for each batch of points. With `full`, vary() and what follows it can be used.
  template <class Visit>
  void sweep_batches(const SplineContext& context, const Stream& stream, int begin, int end,
                     bool full, Visit visit) {
    start(context, stream, full);
    for (first_ = begin; first_ < end; first_ += kBatchLanes) {
      count_ = std::min(kBatchLanes, end - first_);
      load();
      visit();
    }
  }

  // These describe the batch.
  int first() const { return first_; }
  int count() const { return count_; }
  int order() const { return order_; }
  int n_states() const { return context_->n_states; }
  const double* outputs(int root) const {
    static constexpr std::array<double, kBatchLanes> kZeros{};
    return root == kAbsent ? kZeros.data() : active_->output(root);
  }
  void values(const Term& term, double* to) const;
  // The first basis function that a site reads at each point.
  const int* firsts(const Site& site) const {
    return &stream_->points.slots[site.slot].first[first_];
  }
  SiteRows rows(const Site& site) const {
    const PointSet::Slot& slot = stream_->points.slots[site.slot];
    return {&slot.values[order_ * (std::size_t{2} * first_ + (site.is_rate ? 1 : 0))],
            history_bits(site.state, slot)};
  }

  // Calls visit(lane) for each point of the batch, which the rest then describes.
  template <class Visit>
  void for_each_point(Visit visit) {
    for (lane_ = 0; lane_ < count_; ++lane_) {
      point_ = first_ + lane_;
      if (active_ != &inner_) vary_variables();
      visit(lane_);
    }
  }

  double output(int root) const { return root == kAbsent ? 0.0 : active_->output(root)[lane_]; }

  double value(const Term& term) const {
    return output(term.value) - (term.is_equation ? spline(term.index, 0, point_, true) : 0.0);
  }

  // The row of an integral stays valid until that site is asked for again.
  SiteRow row(const Term& term, int site) {
    const Site& at = term.sites[site];
    if (at.state >= context_->n_states) return integral_row(at, site);
    const PointSet::Slot& slot = stream_->points.slots[at.slot];
    const double* value = &slot.values[static_cast<std::size_t>(2 * order_) * point_];
    return {slot.first[point_] * context_->n_states + at.state, context_->n_states,
            reads_history(at.state, slot, point_) ? 0 : order_, at.is_rate ? value + order_ : value,
            at.is_rate ? &slot.bends[static_cast<std::size_t>(order_) * point_] : value + order_};
  }

  const IntegralTable::Position& position(const Site& site) const {
    return stream_->positions[site.slot][point_];
  }

  // Local derivatives at fixed coefficients: row 0 of the term, row 1 + a of its slope at site a.
  const Table& vary(const Term& term);
  // The gradient of the time at which a slot reads, or null if that stands still.
  const double* shift(int slot) const { return slot_moves_[slot] != 0 ? shifts_[slot] : nullptr; }
  // The gradient of the log of the point's quadrature weight, or null.
  const double* weight_shift() const {
    const int at = stream_->points.motion_of[point_];
    return at == kAbsent ? nullptr : &stream_->points.motion[at + context_->n_free];
  }
  // The second derivatives of the basis functions at the point itself.
  std::array<double, kMaxOrder> bends() const;

 private:
  static double cubic(const double* row, const double* c, std::ptrdiff_t n) {
    return row[0] * c[0] + row[1] * c[n] + (row[2] * c[2 * n] + row[3] * c[3 * n]);
  }
  double spline(int state, int slot_index, int point, bool slope) const {
    const PointSet::Slot& slot = stream_->points.slots[slot_index];
    const std::ptrdiff_t n = context_->n_states, order = order_;
    const double* row = &slot.values[order * (2 * point + (slope ? 1 : 0))];
    const double* c = context_->coefficients + slot.first[point] * n + state;
    if (order == 4) return cubic(row, c, n);
    double sum = 0.0;
    for (std::ptrdiff_t j = 0; j < order; ++j) sum += row[j] * c[j * n];
    return sum;
  }
  bool reads_history(int state, const PointSet::Slot& slot, int point) const {
    const bool is_before =
        slot.anchors.empty()
            ? point < slot.n_before
            : stream_->points.times[point] - slot.anchors[point] < context_->basis->edges().front();
    return is_before && system().layout.has_history[state];
  }
  std::uint32_t history_bits(int state, const PointSet::Slot& slot) const {
    if (slot.anchors.empty() && !reads_history(state, slot, first_)) return 0;
    std::uint32_t bits = 0;
    for (int lane = 0; lane < count_; ++lane) {
      bits |= static_cast<std::uint32_t>(reads_history(state, slot, first_ + lane)) << lane;
    }
    return bits;
  }
  void splines(int state, int slot, bool slope, double* to) const;
  const System& system() const { return context_->plan->problem.system; }
  const Variable& variable_of(const TermGroup::Input& input) const {
    return context_->plan->variables[input.index];
  }
  double time_at(int slot, int point) const;

  void start(const SplineContext& context, const Stream& stream, bool full);
  void load();
  double read(const TermGroup::Input& input, int point) const;
  double slope_in_time(const TermGroup::Input& input, int point) const;
  double bend_in_time(const TermGroup::Input& input, int point) const;
  void vary_variables();
  SiteRow integral_row(const Site& site, int index);

  BatchEvaluator inner_;
  std::optional<BatchEvaluator> full_;
  BatchEvaluator* active_ = nullptr;
  const SplineContext* context_ = nullptr;
  const Stream* stream_ = nullptr;
  int order_ = 0, first_ = 0, count_ = 0, point_ = 0, lane_ = 0;
  Table shifts_, variations_, targets_;
  std::vector<SparseRow> integral_rows_;  // per site
  std::vector<char> slot_moves_, variable_moves_;
};

}  // namespace lagfit

#endif
