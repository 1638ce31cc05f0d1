# The curves of a fit at given times, with their standard errors and limits.

# What predict_target() is to find. A bootstrap takes only degrees of freedom from the delta method.
curve_request <- function(fit, interval, level, bootstrap, has_delta, with_errors = FALSE) {
  is_uncertain <- with_errors || interval != "none"
  list(interval = interval, level = level, with_errors = with_errors,
       bootstrap = if (is_uncertain) bootstrap,
       with_variance = is_uncertain && has_delta &&
         (is.null(bootstrap) || has_own_df(fit)))
}

# Lists of columns: the values and their limits as `fit`, and on request their `errors` and `df`.
predict_target <- function(fit, target, days, request) {
  curves <- trace_curves(fit, list(fit$estimate), target$unit, days, target$new,
                         request$with_variance)[[1L]]
  if (nzchar(curves$obstacle)) abort_lagfit("solve", curves$obstacle)
  outputs <- c(model_of(fit)$states, model_of(fit)$quantities)
  by_output <- function(column) stats::setNames(lapply(seq_along(outputs), column), outputs)
  found <- list(fit = by_output(function(output) curves$values[, output]))
  delta <- if (request$with_variance) delta_errors(fit, curves) else request[["delta"]]
  if (request$with_variance) delta$is_resampled <- !is.null(request$bootstrap)
  replicates <- if (!is.null(request$bootstrap)) {
    bootstrap_curves(fit, request$bootstrap, target, days)
  }
  if (request$with_errors) {
    found$errors <- by_output(function(output) {
      if (is.null(replicates)) delta$errors[, output] else
        band_shortfall(fit, delta, output) * apply(replicates[[output]], 1L, stats::sd)
    })
    found$df <- by_output(function(output) {
      band_df(fit, delta, output, output_variable(fit, output))
    })
  }
  limits <- if (request$interval != "none") {
    limit_columns(fit, curves, delta, replicates, request$interval, request$level, target$given)
  }
  found$fit[names(limits)] <- limits
  found
}
