#include "solve/recorder.h"

#include <algorithm>
#include <utility>

#include "core/failure.h"
#include "core/vectors.h"

namespace lagfit {

void Recorder::start(const SolveRequest& request, Solution& solution) {
  const Shape& shape = dynamics_.shape();
  const std::size_t n_outputs = dynamics_.plan().outputs.size();
  request_ = &request;
  times_ = &request.times;
  solution_ = &solution;
  next_ = stored_ = 0;
  values_.resize(n_outputs);
  rows_.resize(n_outputs * shape.width);
  solution.values.resize(request.times.size() * n_outputs);
  solution.sensitivities.resize(solution.values.size() * shape.n_free);
  intervals_.clear();
  solution.jumps.clear();
  if (!dynamics_.plan().counted.empty() && !request.times.empty()) start_intervals();
}

void Recorder::start_intervals() {
  const SolvePlan& plan = dynamics_.plan();
  const SolveRequest& request = *request_;
  if (request.marks.empty()) {
    intervals_.push_back({&request.times, {}});
    return;
  }
  require_intact(request.marks.size() == plan.outputs.size(), "marks");
  merged_ = request.times;
  for (int output : plan.counted) {
    const std::vector<double>& marks = request.marks[output];
    Interval& interval = intervals_.emplace_back(Interval{&marks, {}});
    const auto first = std::lower_bound(marks.begin(), marks.end(), request.t0);
    merged_.insert(merged_.end(), first,
                   std::lower_bound(first, marks.end(), request.times.back()));
    if (request.past == nullptr || first == marks.begin()) continue;
    for (int state = 0; state < plan.system->n_states() - plan.system->n_accumulators; ++state) {
      interval.y.push_back(request.past->value(state, *(first - 1)));
    }
  }
  std::sort(merged_.begin(), merged_.end());
  merged_.erase(std::unique(merged_.begin(), merged_.end()), merged_.end());
  times_ = &merged_;
}

inline void Recorder::store(int output, double value, const double* row) {
  const std::size_t at = stored_ * values_.size() + output;
  const int n_free = dynamics_.shape().n_free;
  solution_->values[at] = value;
  for (int k = 0; k < n_free; ++k) solution_->sensitivities[at * n_free + k] = row[k];
}

// The first pass serves every output but those with intervals of their own.
void Recorder::store_quantities(const double* y) {
  const std::ptrdiff_t width = dynamics_.shape().width;
  for (int pass = 0; pass < std::max(length(intervals_), 1); ++pass) {
    const double* marked = nullptr;
    if (!intervals_.empty()) {
      intervals_[pass].y.resize(dynamics_.shape().size, 0.0);
      marked = intervals_[pass].y.data();
    }
    dynamics_.quantities(request_->times[stored_], y, marked, values_.data(), rows_.data());
    for (int output = 0; output < length(values_); ++output) {
      if (pass > 0 && output != dynamics_.plan().counted[pass]) continue;
      store(output, values_[output], rows_.data() + output * width);
    }
  }
}

void Recorder::record(const double* y) {
  const SolvePlan& plan = dynamics_.plan();
  const Shape& shape = dynamics_.shape();
  const std::vector<double>& wanted = request_->times;
  const double time = (*times_)[next_++];
  for (; stored_ < wanted.size() && wanted[stored_] <= time; ++stored_) {
    if (plan.quantities.n_roots > 0) {
      store_quantities(y);
      continue;
    }
    for (int output = 0; output < plan.n_outputs(); ++output) {
      store(output, y[plan.outputs[output]], y + shape.row(plan.outputs[output]));
    }
  }
  // At the start y may not have its final shape yet, and has no sensitivities to keep.
  const std::ptrdiff_t size = time > request_->t0 ? shape.size : dynamics_.n_states();
  for (Interval& interval : intervals_) {
    if (std::binary_search(interval.marks->begin(), interval.marks->end(), time)) {
      interval.y.assign(y, y + size);
    }
  }
}

void Recorder::record_at(double time, const double* y) {
  while (is_due(time)) record(y);
}

void Recorder::record_through(double time) {
  const std::ptrdiff_t size = dynamics_.shape().size;
  point_.resize(size);
  double* y = point_.data();
  while (is_due(time)) {
    const DensePoint point = dynamics_.history().latest((*times_)[next_]);
    for (std::ptrdiff_t i = 0; i < size; i += 2) lagfit::store(y + i, point.pair(i));
    record(y);
  }
}

// An increment does not jump, so it may count from anywhere.
void Recorder::note_jump(double time, const double* speed, const double* before,
                         const double* after) {
  const SolvePlan& plan = dynamics_.plan();
  const Shape& shape = dynamics_.shape();
  OutputJump jump{time, std::vector<double>(shape.n_free), std::vector<double>(values_.size()),
                  Table(plan.n_outputs(), shape.width)};
  if (speed != nullptr) std::copy_n(speed, shape.n_free, jump.speed.data());
  for (const double sign : {-1.0, 1.0}) {
    const double* y = sign < 0.0 ? before : after;
    if (plan.quantities.n_roots > 0) dynamics_.quantities(time, y, y, values_.data(), rows_.data());
    for (int output = 0; plan.quantities.n_roots == 0 && output < plan.n_outputs(); ++output) {
      values_[output] = y[plan.outputs[output]];
      std::copy_n(y + shape.row(plan.outputs[output]), shape.width,
                  rows_.begin() + std::ptrdiff_t{output} * shape.width);
    }
    add_scaled(length(values_), sign, values_.data(), jump.values.data());
    add_scaled(length(rows_), sign, rows_.data(), jump.sensitivities[0]);
  }
  solution_->jumps.push_back(std::move(jump));
}

}  // namespace lagfit
