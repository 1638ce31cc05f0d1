// The estimator of distributions, from R.
#ifndef LAGFIT_GLUE_AGGREGATE_H
#define LAGFIT_GLUE_AGGREGATE_H

#include <memory>

#include "glue/glue.h"
#include "infer/estimator.h"

namespace lagfit {

// `spec` is from de_aggregate() in R. The problem must outlive the estimator.
std::unique_ptr<Estimator> read_aggregate(const Rcpp::List& spec, const Problem& problem,
                                          const OptimizerOptions& optimizer);

}  // namespace lagfit

#endif
