// Estimation problems and tasks from R, and estimates for R.
#ifndef LAGFIT_GLUE_PROBLEM_H
#define LAGFIT_GLUE_PROBLEM_H

#include <memory>

#include "glue/table.h"
#include "infer/profiling.h"

namespace lagfit {

// `spec` is from specify_problem() in R.
Problem read_problem(const Rcpp::List& spec);
ProfilingOptions read_profiling(const Rcpp::List& spec, const Problem& problem);
// The problem must outlive the estimator.
std::unique_ptr<Estimator> read_estimator(const Rcpp::List& spec, const Problem& problem);
Task read_task(const Rcpp::List& task, const Problem& problem);

Rcpp::List write_estimate(const Estimate& estimate);

}  // namespace lagfit

#endif
