#' @section Errors and warnings:
#' Every error inherits from `lagfit_error` and every warning from `lagfit_warning`. Each also has
#' a class for its cause, such as `lagfit_error_data` or `lagfit_warning_convergence`.
#' @keywords internal
#' @useDynLib lagfit, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom RcppParallel RcppParallelLibs
#' @importFrom stats anova coef confint deviance fitted logLik predict residuals update
#' @importFrom rlang .data %||%
"_PACKAGE"

# The version of the format in which models and fits are stored.
format_version <- 3L
