#include "solve/ensemble.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <sstream>
#include <utility>

#include "core/failure.h"
#include "core/pool.h"
#include "solve/ensemble_batch.h"

namespace lagfit {
namespace {

constexpr int kMostLanes = 40;
constexpr double kMostNumbers = 3e7;
// Lanes share their steps, so a difference between two of them is free of the error of step
// control.
constexpr double kDifference = 1e-7;

void place_member(const Members& members, int member, double* values) {
  for (int j = 0; j < length(members.varied); ++j) {
    values[members.varied[j]] = members.values[member][j];
  }
}

[[noreturn]] void fail_member(const Members& members, int member, const std::string& reason) {
  std::ostringstream text;
  for (int j = 0; j < length(members.varied); ++j) {
    text << (j == 0 ? "With `" : " and `") << members.names[j]
         << "` = " << members.values[member][j];
  }
  throw Failure("solve", text.str() + (members.varied.empty() ? "" : ": ") + reason);
}

}  // namespace

void check_ensemble_size(double numbers) {
  if (numbers > kMostNumbers) {
    throw Failure("limit",
                  "The ensemble would hold more than 30 million numbers. Use fewer times, fewer "
                  "nodes, or fewer parameters with a distribution.");
  }
}

struct Ensemble::Job {
  const std::vector<double>& values;
  const Members& members;
  const SolveRequest& request;
  const Executor& executor;
  Pool<BatchSolver>& solvers;
  Table& result;
};

Ensemble::Ensemble(const System& system, std::vector<int> outputs, const std::vector<int>& free,
                   SolverOptions options)
    : plan_(system, std::move(outputs), free),
      switches_(system, {}, false),
      options_(std::move(options)),
      sets_timing_(system.layout.n_values, 0) {
  for (int value : system.graph.leaves(system.delays, Op::parameter)) sets_timing_[value] = 1;
  for (int value : switches_.timing_values()) sets_timing_[value] = 1;
  for (const Signal& signal : system.layout.parameters) {
    if (!signal.is_constant()) std::fill_n(&sets_timing_[signal.offset], signal.size(), 1);
  }
  has_batches_ = system.distributed.empty() && system.varying_delays.empty() &&
                 !system.sets_states() && !system.has_recurrence() && !system.settling &&
                 plan_.counted.empty() && plan_.guards.n_roots == 0 && options_.elements == 0 &&
                 options_.method != SolverOptions::Method::stiff && plan_.n_free() < kMostLanes &&
                 std::none_of(plan_.free.begin(), plan_.free.end(),
                              [&](int value) { return sets_timing_[value] != 0; });
}

// Groups the members that agree on timing, and cuts each group into even parts of at most `most`.
std::vector<std::vector<int>> Ensemble::form_batches(const Members& members, int most) const {
  std::map<std::vector<double>, std::vector<int>> groups;
  for (int member = 0; member < members.values.rows(); ++member) {
    std::vector<double> timing;
    for (int j = 0; j < length(members.varied); ++j) {
      if (sets_timing_[members.varied[j]] != 0) timing.push_back(members.values[member][j]);
    }
    groups[timing].push_back(member);
  }
  std::vector<std::vector<int>> batches;
  for (const auto& entry : groups) {
    const std::vector<int>& group = entry.second;
    const std::size_t parts = (group.size() + most - 1) / most;
    for (std::size_t part = 0; part < parts; ++part) {
      batches.emplace_back(group.data() + part * group.size() / parts,
                           group.data() + (part + 1) * group.size() / parts);
    }
  }
  return batches;
}

Table Ensemble::solve(const std::vector<double>& values, const Members& members,
                      const SolveRequest& request, const Executor& executor) const {
  const int slices = 1 + plan_.n_free();
  check_ensemble_size(static_cast<double>(members.values.rows()) * length(request.times) *
                      plan_.n_outputs() * slices);
  Table result(members.values.rows(), length(request.times) * plan_.n_outputs() * slices);
  if (result.columns() == 0) return result;
  std::vector<char> own_values(values.size(), 0);
  for (const std::vector<int>* positions : {&members.varied, &plan_.free}) {
    for (int value : *positions) own_values[value] = static_cast<char>(sets_timing_[value] == 0);
  }
  Pool<BatchSolver> solvers(
      [&] { return std::make_unique<BatchSolver>(plan_, switches_, own_values); });
  const Job job{values, members, request, executor, solvers, result};
  const bool together = has_batches_ && request.events.empty() && request.past == nullptr;
  const auto batches = form_batches(members, together ? kMostLanes / slices : 1);
  executor.for_each(length(batches), [&](int i) {
    executor.poll();
    if (!together || !solve_together(job, batches[i])) solve_singly(job, batches[i]);
  });
  return result;
}

// Each member has a lane, followed by one for each free value, in which that is slightly larger.
bool Ensemble::solve_together(const Job& job, const std::vector<int>& batch) const {
  const int slices = 1 + plan_.n_free(), used = length(batch) * slices;
  Table lanes(round_to_even(used), length(job.values)), solved;
  std::vector<double> shifts(slices, 0.0);
  for (int lane = 0; lane < lanes.rows(); ++lane) {
    std::copy(job.values.begin(), job.values.end(), lanes[lane]);
    place_member(job.members, batch[std::min(lane, used - 1) / slices], lanes[lane]);
    if (const int slice = lane % slices; slice > 0) {
      double& value = lanes[lane][plan_.free[slice - 1]];
      shifts[slice] = kDifference * (value != 0.0 ? std::fabs(value) : 1.0);
      value += shifts[slice];
    }
    plan_.system->set_start(job.request.t0, lanes[lane]);
  }
  try {
    if (!job.solvers.borrow([&](BatchSolver& solver) {
          return solver.solve(lanes, job.request, options_, job.executor, solved);
        })) {
      return false;
    }
  } catch (const Failure&) {
    return false;
  }
  for (int lane = 0; lane < used; ++lane) {
    const int slice = lane % slices;
    double* to = job.result[batch[lane / slices]] + slice * solved.rows();
    for (int cell = 0; cell < solved.rows(); ++cell) {
      const double value = solved[cell][lane];
      to[cell] = slice == 0 ? value : (value - solved[cell][lane - slice]) / shifts[slice];
    }
  }
  return true;
}

void Ensemble::solve_singly(const Job& job, const std::vector<int>& batch) const {
  const int n_free = plan_.n_free();
  Solver solver(plan_);
  Solution solution;
  std::vector<double> values = job.values;
  for (int member : batch) {
    place_member(job.members, member, values.data());
    if (!solver.solve(values.data(), job.request, options_, n_free > 0, job.executor, solution)) {
      fail_member(job.members, member, solution.failure);
    }
    double* to = std::copy(solution.values.begin(), solution.values.end(), job.result[member]);
    for (int k = 0; k < n_free; ++k) {
      for (int cell = 0; cell < length(solution.values); ++cell) {
        *to++ = solution.sensitivities[cell * n_free + k];
      }
    }
  }
}

}  // namespace lagfit
