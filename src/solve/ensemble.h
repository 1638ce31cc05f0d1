// The solutions of one system for many members, which differ in a few of the values.
#ifndef LAGFIT_SOLVE_ENSEMBLE_H
#define LAGFIT_SOLVE_ENSEMBLE_H

#include <string>
#include <vector>

#include "core/vectors.h"
#include "solve/solver.h"

namespace lagfit {

struct Members {
  std::vector<int> varied;         // positions among the values
  std::vector<std::string> names;  // of those, for messages
  Table values;                    // a row per member, a column for each that is varied
};

// Throws Failure if so many numbers are more than an ensemble may hold.
void check_ensemble_size(double numbers);

// Members with the same delays and switching times are solved in batches, which share their steps
// and all that depends on time alone. The rest are solved one by one. Batches do not depend on the
// number of threads, so neither do results. Immutable; the system must outlive it.
class Ensemble {
 public:
  // `outputs` and `free` are as for SolvePlan.
  Ensemble(const System& system, std::vector<int> outputs, const std::vector<int>& free,
           SolverOptions options);

  // A row per member: its outputs as in Solution, then likewise their derivatives in each free
  // value. Throws Failure, which names the member, if one has no solution.
  Table solve(const std::vector<double>& values, const Members& members,
              const SolveRequest& request, const Executor& executor) const;

 private:
  struct Job;

  std::vector<std::vector<int>> form_batches(const Members& members, int most) const;
  bool solve_together(const Job& job, const std::vector<int>& batch) const;
  void solve_singly(const Job& job, const std::vector<int>& batch) const;

  SolvePlan plan_;
  TimeSwitches switches_;
  SolverOptions options_;
  std::vector<char> sets_timing_;  // per value: a batch must agree on it
  bool has_batches_;
};

}  // namespace lagfit

#endif
