// One profiling fit in progress: its splines, noise and theta, and the moves that can be made.
#ifndef LAGFIT_INFER_PROFILING_RUN_H
#define LAGFIT_INFER_PROFILING_RUN_H

#include <vector>

#include "infer/likelihood.h"
#include "infer/spline_report.h"
#include "path/profiling/profiled_splines.h"
#include "problem/observed_density.h"

namespace lagfit {

// The splines resolve no more than this share of the data's spread, so sigma is kept above it.
constexpr double kSplineNoiseFloor = 1e-3;

class ProfilingRun {
 public:
  // All must outlive the run. A warm task's splines and noise are loaded.
  ProfilingRun(const TermPlan& plan, int degree, const Task& task, const Executor& executor);

  // Minimises over theta at the current weight and basis.
  OptimizerSummary optimize(const OptimizerOptions& options) {
    return likelihood.maximize(theta, options);
  }
  // By how many standard errors a finer basis would change the fit. Up to `most_rounds` times,
  // the basis is refined until that is negligible or too costly, and `refined` says whether it was.
  double test_basis(int most_rounds, bool& refined);
  // The basis needs to grow, but may not.
  bool is_at_limit() const { return at_limit_; }
  // See Likelihood::report().
  Estimate report(const OptimizerSummary& summary, bool with_uncertainty);

  NoiseModel noise;
  ProfiledSplines splines;
  ObservedDensity density;
  Likelihood likelihood;
  std::vector<double> theta;

 private:
  struct Outlook {
    NormalEquations equations;
    std::vector<double> step, mean;
    double dispersion;
  };
  Outlook look();
  double compare(const Outlook& coarse, const Outlook& fine) const;
  bool refine(SplineFit& fit);

  const TermPlan& plan_;
  const Task& task_;
  const Executor& executor_;
  int degree_;
  bool at_limit_ = false;
};

}  // namespace lagfit

#endif
