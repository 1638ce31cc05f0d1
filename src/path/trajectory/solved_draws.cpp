#include "path/trajectory/solved_draws.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "path/trajectory/solved_model.h"

namespace lagfit {
namespace {

constexpr double kRoughDrawRtol = 1e-6, kFineDrawRtol = 1e-8;
// The end of a solution is placed to about a thousandth of its span.
constexpr int kEndBisections = 10;

}  // namespace

SolvedDraws::SolvedDraws(const Draws& draws, const System& system, SolverOptions options,
                         DrawnCurves& curves, const Executor& executor)
    : draws_(draws),
      options_(std::move(options)),
      curves_(curves),
      executor_(executor),
      plan_(system, draws.curves.outputs, {}),
      solver_(plan_) {
  if (options_.rtol == 0.0) options_.rtol = draws.is_rough ? kRoughDrawRtol : kFineDrawRtol;
  options_.max_work = draws.most_work;
}

void SolvedDraws::prepare(int draw, int own, UnitJob& job) const {
  job.values = draws_.values_of(draw, own);
  job.request = draws_.request_of(draw, own);
  suit_to_start(options_, draws_.cases.system, job);
}

void SolvedDraws::hold(UnitJob& job) const {
  const std::vector<double> times = job.request.times;
  const int width = plan_.n_outputs();
  std::vector<double> found(times.size() * width, NAN);
  Solver solver(plan_);
  double reached = job.request.t0, failed = times.back();
  for (int round = 0; round < kEndBisections; ++round) {
    const double end = 0.5 * (reached + failed);
    job.request.times.assign(times.begin(), std::lower_bound(times.begin(), times.end(), end));
    job.request.times.push_back(end);
    const bool is_solved =
        solver.solve(job.values.data(), job.request, job.options, false, executor_, job.solution);
    executor_.charge(job.solution.work);
    (is_solved ? reached : failed) = end;
    const int last = length(job.request.times) - 1;
    for (int i = 0; is_solved && i < length(found); ++i) {
      found[i] = job.solution.values[std::min(i / width, last) * width + i % width];
    }
  }
  job.request.times = times;
  job.solution.values = std::move(found);
}

void SolvedDraws::write(int draw, int own, const UnitJob& job) {
  const std::size_t n = draws_.curves.times[own].size(), width = plan_.n_outputs();
  const std::size_t count = job.request.times.size();
  double* cells = curves_.of(draw, own) + (n - count);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t output = 0; output < width; ++output) {
      cells[output * n + i] = job.solution.values[i * width + output];
    }
  }
}

void SolvedDraws::solve(const std::vector<int>& chosen) {
  const int n = draws_.size();
  const auto begin = [&](int i, UnitJob& job) {
    prepare(i % n, chosen[i / n], job);
    return !job.request.times.empty();
  };
  const auto end = [&](int i, UnitJob& job) { take(i % n, chosen[i / n], job); };
  solver_.solve_all(n * length(chosen), options_, false, executor_, begin, end, true);
}

void SolvedDraws::finish(int draw, int own, const SolveRequest& request) {
  const auto begin = [&](int /*job*/, UnitJob& job) {
    prepare(draw, own, job);
    job.request = request;
    return true;
  };
  const auto end = [&](int /*job*/, UnitJob& job) { take(draw, own, job); };
  solver_.solve(0, false, executor_, std::cref(begin), std::cref(end));
}

void SolvedDraws::take(int draw, int own, UnitJob& job) {
  executor_.charge(job.solution.work);
  if (!job.is_solved) {
    curves_.fail(draw, own, job.solution.failure);
    hold(job);
  }
  write(draw, own, job);
}

}  // namespace lagfit
