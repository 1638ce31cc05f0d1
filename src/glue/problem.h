// Estimation problems and tasks from R, and estimates for R.
#ifndef LAGFIT_GLUE_PROBLEM_H
#define LAGFIT_GLUE_PROBLEM_H

#include <memory>

#include "glue/glue.h"
#include "glue/table.h"
#include "search/search.h"

namespace lagfit {

template <class Type>
std::vector<Type> sized(const Rcpp::List& list, const char* name, std::size_t size) {
  auto values = field<std::vector<Type>>(list, name);
  require_intact(values.size() == size, name);
  return values;
}

// A matrix of this many columns, or of no rows.
inline Table read_rows(const Rcpp::List& list, const char* name, int columns) {
  Table rows = read_table(field<Rcpp::NumericMatrix>(list, name));
  require_intact(rows.rows() == 0 || rows.columns() == columns, name);
  return rows;
}

// `spec` is from specify_problem() in R.
Problem read_problem(const Rcpp::List& spec);
ProfilingOptions read_profiling(const Rcpp::List& spec, const Problem& problem);
SearchTask read_task(const Rcpp::List& task, const Problem& problem);
// What a search or a walk needs to know of the free values. A warm task is read without it.
void read_value_starts(const Rcpp::List& task, SearchTask& result);
// Its `outputs`, `times` and `marks`. With `is_relative` the times may come before the start.
CurveRequest read_curve_request(const Rcpp::List& request, const Problem& problem,
                                bool is_relative = false);

// The one place where the engine reads the name of a method. The problem must outlive it.
Method read_method(const Rcpp::List& spec, const Problem& problem);

std::function<double(const Estimate&)> read_secant(const Rcpp::List& secant, int n_observations);
Rcpp::List write_profile(const Profile& profile);
Rcpp::List write_result(SearchResult result, const ParameterSpace& space);

}  // namespace lagfit

#endif
