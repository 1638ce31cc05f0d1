# The curves of a fit at given times, with their standard errors and limits.

# For each task, the engine's curves, with `values` as a matrix: a row per time, a column per
# output.
trace_tasks <- function(spec, tasks, unit, days, with_variance = FALSE) {
  times <- lapply(split(days, factor(unit, seq_along(spec$t0))), function(x) sort(unique(x)))
  n_outputs <- length(spec$model$states) + length(spec$model$quantities)
  size <- lengths(times, use.names = FALSE)
  place <- unsplit(Map(match, split(days, unit), times[size > 0L]), unit)
  index <- (cumsum(size) - size)[unit] * n_outputs + place +
    outer(size[unit], seq_len(n_outputs) - 1L)
  request <- list(outputs = seq_len(n_outputs), times = unname(times),
                  with_variance = with_variance)
  lapply(check_engine(engine_trace(spec, tasks, request, spec$control$threads)), function(curves) {
    curves$values <- matrix(curves$values[index], ncol = n_outputs)
    c(curves, list(index = index))
  })
}

# What predict_target() is to find. A bootstrap takes only degrees of freedom from the delta method.
curve_request <- function(fit, interval, level, bootstrap, has_delta, with_errors = FALSE) {
  is_uncertain <- with_errors || interval != "none"
  list(interval = interval, level = level, with_errors = with_errors,
       bootstrap = if (is_uncertain) bootstrap,
       with_variance = is_uncertain && has_delta &&
         (is.null(bootstrap) || !is.null(fit$inference$sigmas)))
}

# Lists of columns: the values and their limits as `fit`, and on request their `errors` and `df`.
predict_target <- function(fit, target, days, request) {
  curves <- trace_tasks(target$spec, list(target$task(warm_task(fit))), target$unit, days,
                        request$with_variance)[[1L]]
  if (nzchar(curves$obstacle)) abort_lagfit("solve", curves$obstacle)
  outputs <- c(fit$spec$model$states, fit$spec$model$quantities)
  by_output <- function(column) stats::setNames(lapply(seq_along(outputs), column), outputs)
  found <- list(fit = by_output(function(output) curves$values[, output]))
  delta <- if (request$with_variance) delta_errors(fit, curves)
  replicates <- if (!is.null(request$bootstrap)) {
    bootstrap_curves(fit, request$bootstrap, target, days)
  }
  if (request$with_errors) {
    found$errors <- by_output(function(output) {
      if (is.null(replicates)) delta$errors[, output] else
        apply(replicates[[output]], 1L, stats::sd)
    })
    found$df <- by_output(function(output) {
      band_df(fit, delta, output, match(output, fit$spec$outputs))
    })
  }
  limits <- limit_columns(fit, curves, delta, replicates, request)
  found$fit[names(limits)] <- limits
  found
}

limit_columns <- function(fit, curves, delta, replicates, request) {
  if (request$interval == "none") {
    return(list())
  }
  limits <- if (is.null(replicates)) {
    delta_limits(fit, curves, delta, request$interval, request$level)
  } else {
    bootstrap_limits(fit, curves, delta, replicates, request$interval, request$level)
  }
  stats::setNames(unlist(limits, recursive = FALSE),
                  paste0(rep(names(limits), each = 2L), c("_lower", "_upper")))
}
