#include "solve/recorder.h"

#include <algorithm>
#include <cmath>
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
  solution.sensitivities.resize(solution.values.size() * dynamics_.n_sensitivities());
  counts_.clear();
  solution.jumps.clear();
  if (!dynamics_.plan().counted.empty() && !request.times.empty()) start_intervals();
}

void Recorder::start_intervals() {
  const SolvePlan& plan = dynamics_.plan();
  const SolveRequest& request = *request_;
  require_intact(request.marks.empty() || request.marks.size() == plan.outputs.size(), "marks");
  merged_ = request.times;
  if (request.marks.empty()) {
    add_counts({request.times});
  } else {
    for (int output : plan.counted) add_counts(request.marks[output]);
  }
  merged_.erase(std::unique(merged_.begin(), merged_.end()), merged_.end());
  times_ = &merged_;
}

void Recorder::add_counts(const Intervals& intervals) {
  const System& system = *dynamics_.plan().system;
  Counts& counts = counts_.emplace_back();
  const auto n_before = static_cast<std::ptrdiff_t>(merged_.size());
  for (double time : request_->times) {
    const double start = counts.starts.emplace_back(intervals.start_of(time));
    if (start >= request_->t0) {
      merged_.push_back(start);
      continue;
    }
    begin_interval(counts, nullptr, 0);
    if (request_->past == nullptr || std::isinf(start)) continue;
    for (int state = 0; state < system.n_states() - system.n_accumulators; ++state) {
      counts.open.back().push_back(request_->past->value(state, start));
    }
  }
  std::inplace_merge(merged_.begin(), merged_.begin() + n_before, merged_.end());
}

void Recorder::begin_interval(Counts& counts, const double* y, std::ptrdiff_t size) {
  spare_.assign(y, y + size);
  counts.open.emplace_back().swap(spare_);
  ++counts.n_begun;
}

// From the carried values to all that are free.
inline void Recorder::widen(const double* row, double* to) const {
  const int n_carried = dynamics_.shape().n_free, n_free = dynamics_.n_sensitivities();
  if (n_carried == n_free) {
    for (int k = 0; k < n_free; ++k) to[k] = row[k];
    return;
  }
  std::fill_n(to, n_free, 0.0);
  for (int k = 0; k < n_carried; ++k) to[dynamics_.plan().place[k]] = row[k];
}

inline double* Recorder::stored_row(int output) {
  return solution_->sensitivities.data() +
         (stored_ * values_.size() + output) * dynamics_.n_sensitivities();
}

inline void Recorder::store(int output, double value, const double* row) {
  solution_->values[stored_ * values_.size() + output] = value;
  widen(row, stored_row(output));
}

// The first pass serves every output but those with intervals of their own.
void Recorder::store_quantities(const double* y) {
  const std::ptrdiff_t width = dynamics_.shape().width;
  for (int pass = 0; pass < std::max(length(counts_), 1); ++pass) {
    const double* marked = nullptr;
    if (!counts_.empty()) {
      spare_.swap(counts_[pass].open.front());
      counts_[pass].open.pop_front();
      spare_.resize(dynamics_.shape().size, 0.0);
      marked = spare_.data();
    }
    dynamics_.quantities(request_->times[stored_], y, marked, values_.data(), rows_.data());
    for (int output = 0; output < length(values_); ++output) {
      if (pass > 0 && output != dynamics_.plan().counted[pass]) continue;
      store(output, values_[output], rows_.data() + output * width);
    }
    if (dynamics_.n_sensitivities() == 0) continue;
    for (const Formulas::Aside& aside : dynamics_.plan().quantities.asides) {
      if (pass > 0 && aside.root != dynamics_.plan().counted[pass]) continue;
      stored_row(aside.root)[aside.place] = dynamics_.aside(aside.home);
    }
  }
}

void Recorder::record(const double* y) {
  const SolvePlan& plan = dynamics_.plan();
  const Shape& shape = dynamics_.shape();
  const std::vector<double>& wanted = request_->times;
  const double time = (*times_)[next_++];
  // At the start y may not have its final shape yet, and has no sensitivities to keep.
  const std::ptrdiff_t size = time > request_->t0 ? shape.size : dynamics_.n_states();
  for (Counts& counts : counts_) {
    while (counts.n_begun < wanted.size() && counts.starts[counts.n_begun] <= time) {
      begin_interval(counts, y, size);
    }
  }
  for (; stored_ < wanted.size() && wanted[stored_] <= time; ++stored_) {
    if (plan.quantities.n_roots > 0) {
      store_quantities(y);
      continue;
    }
    for (int output = 0; output < plan.n_outputs(); ++output) {
      store(output, y[plan.outputs[output]], y + shape.row(plan.outputs[output]));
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
  const int n_free = dynamics_.n_sensitivities();
  OutputJump jump{time, std::vector<double>(n_free), std::vector<double>(values_.size()),
                  Table(plan.n_outputs(), n_free)};
  if (speed != nullptr) widen(speed, jump.speed.data());
  std::vector<double> row(n_free);
  for (const double sign : {-1.0, 1.0}) {
    const double* y = sign < 0.0 ? before : after;
    const bool has_quantities = plan.quantities.n_roots > 0;
    if (has_quantities) dynamics_.quantities(time, y, y, values_.data(), rows_.data());
    for (int output = 0; output < plan.n_outputs(); ++output) {
      jump.values[output] += sign * (has_quantities ? values_[output] : y[plan.outputs[output]]);
      widen(has_quantities ? rows_.data() + std::ptrdiff_t{output} * shape.width
                           : y + shape.row(plan.outputs[output]),
            row.data());
      add_scaled(n_free, sign, row.data(), jump.sensitivities[output]);
    }
    if (n_free == 0) continue;
    for (const Formulas::Aside& aside : plan.quantities.asides) {
      jump.sensitivities[aside.root][aside.place] += sign * dynamics_.aside(aside.home);
    }
  }
  solution_->jumps.push_back(std::move(jump));
}

}  // namespace lagfit
