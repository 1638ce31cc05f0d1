#include "solve/recorder.h"

namespace lagfit {

void Recorder::start(const std::vector<double>& times, Solution& solution) {
  const Shape& shape = dynamics_.shape();
  const std::size_t n_outputs = dynamics_.plan().outputs.size();
  times_ = &times;
  solution_ = &solution;
  next_ = 0;
  rows_.resize(n_outputs * shape.width);
  solution.values.resize(times.size() * n_outputs);
  solution.sensitivities.resize(solution.values.size() * shape.n_free);
}

void Recorder::record(const double* y) {
  const SolvePlan& plan = dynamics_.plan();
  const Shape& shape = dynamics_.shape();
  const std::size_t n_outputs = plan.outputs.size();
  double* values = solution_->values.data() + next_ * n_outputs;
  double* sensitivities = solution_->sensitivities.data() + next_ * n_outputs * shape.n_free;
  const bool all_states = plan.quantities.n_roots == 0;
  if (!all_states) dynamics_.quantities((*times_)[next_], y, values, rows_.data());
  for (std::size_t output = 0; output < n_outputs; ++output) {
    if (all_states) values[output] = y[plan.outputs[output]];
    const double* row =
        all_states ? y + shape.row(plan.outputs[output]) : rows_.data() + output * shape.width;
    for (int k = 0; k < shape.n_free; ++k) *sensitivities++ = row[k];
  }
  ++next_;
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
    for (std::ptrdiff_t i = 0; i < size; i += 2) store(y + i, point.pair(i));
    record(y);
  }
}

}  // namespace lagfit
