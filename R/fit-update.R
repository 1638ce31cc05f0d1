#' Fit again with some arguments changed
#'
#' The new fit starts from the old estimates. A parameter that is newly in `fixed` is no longer
#' estimated, and one that is no longer there starts from the value that it had.
#'
#' @param object A [de_fit()].
#' @param ... Named arguments of [de_fit()]. Each replaces the old argument whole, except `start`,
#'   which only overrides the values that it names.
#' @return A [de_fit()].
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' coef(update(fit, fixed = c(tau = 9)))
update.de_fit <- function(object, ...) {
  check_fit(object, "object")
  changes <- check_changes(list(...), object$arguments, "de_fit")
  arguments <- replace(object$arguments, names(changes), changes)
  model <- check_stored(arguments$model, "model", "de_model")
  old <- fitted_values(object)
  # Initial values that the data give are better taken from them afresh.
  keeps <- c(model$parameters, setdiff(model$states, names(object$columns)),
             intersect(model$states, names(object$arguments$fixed)))
  old <- old[names(old) %in% setdiff(keeps, c(names(arguments$fixed), names(changes$start)))]
  arguments$start <- c(as.list(changes$start), within_bounds(old, arguments$lower, arguments$upper))
  call <- change_call(object$call, match.call(expand.dots = FALSE)$...)
  run_fit(specify_problem(arguments), call)
}

# `changes` must each name one of `arguments`, which are those of the function `verb`.
check_changes <- function(changes, arguments, verb) {
  if (length(changes) > 0L && !rlang::is_named(changes)) {
    abort_lagfit("argument", "Name each argument, as in `update(fit, noise = \"poisson\")`.")
  }
  unknown <- setdiff(names(changes), names(arguments))
  if (length(unknown) > 0L) {
    abort_lagfit("argument", sprintf("%s() has no argument %s.", verb, quote_names(unknown)),
                 suggest_name(unknown[[1L]], names(arguments)))
  }
  changes
}

change_call <- function(call, written) {
  written <- as.list(written)
  for (name in names(written)) call[name] <- written[name]
  call
}

within_bounds <- function(values, lower, upper) {
  for (name in names(values)) {
    limits <- list(as.list(lower)[[name]] %||% -Inf, as.list(upper)[[name]] %||% Inf)
    if (!all(vapply(limits, is.numeric, NA))) next
    flat <- if (is.list(values[[name]])) values[[name]]$values else values[[name]]
    flat <- pmin(pmax(flat, limits[[1L]]), limits[[2L]])
    values <- fill_values(values, flat, rep(name, length(flat)))
  }
  values
}

# Every parameter and initial value, as de_solve() takes them: those of one unit, or their means.
fitted_values <- function(fit, unit = NULL) {
  free <- fit$spec$free
  values <- unit_values(free, fit$estimate$theta, length(fit$spec$t0))
  fill_values(c(as.list(fit$arguments$start), as.list(fit$arguments$fixed)),
              if (is.null(unit)) colMeans(values) else values[unit, ], free$name)
}
