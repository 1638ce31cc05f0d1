#' Fit again with some arguments changed
#'
#' The new fit starts from the old estimates, so with nothing changed it fits at least as well. A
#' parameter that is newly in `fixed` is no longer estimated, and one that is no longer there starts
#' from the value that it had. Where those values are no valid start for the new problem, the
#' original `start` is used. With `data` that lack some of the units, the `events` of those units
#' are passed over.
#'
#' @param object A [de_fit()].
#' @param ... Named arguments of [de_fit()]. Each replaces the old argument whole, except `start`,
#'   which only overrides the values that it names. `NULL` brings back an argument's default.
#' @param evaluate Logical: fit? If not, the result is the call of [de_fit()] that would, from the
#'   original start.
#' @return A [de_fit()], or a call.
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' coef(update(fit, fixed = c(tau = 9)))
#' update(fit, noise = "negbin", evaluate = FALSE)
update.de_fit <- function(object, ..., evaluate = TRUE) {
  object <- check_fit(object, "object")
  changes <- read_changes(..., .verb = "de_fit", .evaluate = evaluate)
  refit_changed(object, object$arguments, fitted_values(object), changes, evaluate)
}

# de_fit() with `changes` to the arguments `old`, starting from the values `reached`.
refit_changed <- function(fit, old, reached, changes, evaluate) {
  model <- check_stored(changes$values$model %||% old$model, "model", "de_model")
  changes$values <- spread_given(changes$values, model)
  arguments <- replace(old, names(changes$values), changes$values)
  given <- as.list(changes$values$start)
  arguments <- carry_over(arguments, old, names(changes$values))
  derived <- derived_states(model, c(names(old$start), names(old$fixed), names(old[["known"]])))
  of_noise <- setdiff(formula_names(arguments$noise), c(model$parameters, model$states))
  open <- setdiff(c(model$parameters, model$states, of_noise),
                  c(names(arguments$fixed), names(given), derived,
                    names(check_known(arguments[["known"]], model, arguments$noise))))
  is_dropped <- "start" %in% names(changes$values) && length(given) == 0L
  # A curve in `start` is part of the model, so it stays.
  kept <- Filter(if (is_dropped) is.list else length, as.list(old$start))
  original <- c(given, kept[names(kept) %in% open])
  changes$written["start"] <- list(if (length(given) > 0L) {
    as_written(original, changes$written$start, given)
  } else {
    as_written(original, fit$call$start, old$start)
  })
  call <- change_call(fit$call, changes$written)
  if (!evaluate) {
    return(call)
  }
  if (!is.null(arguments[["by"]])) {
    return(fit_arguments(replace(arguments, "start", list(original)), call))
  }
  arguments$dosed_units <- dosed_units(fit, arguments, names(changes$values))
  # Initial values that the data give are better taken from them afresh, unless the model's own
  # values would then hold them.
  keeps <- setdiff(open, setdiff(names(fit$columns), c(names(old$fixed), names(model[["values"]]),
                                                       formula_states(model, "history"))))
  reached <- reached[names(reached) %in% keeps]
  arguments$start <- c(given, within_bounds(reached, arguments$lower, arguments$upper))
  # The old estimates may not suit the new problem, as a negative one does not suit a log link.
  fit <- tryCatch(fit_arguments(arguments, call, fit), lagfit_error_value = identity,
                  lagfit_error_start = identity)
  if (inherits(fit, "de_fit")) fit else
    fit_arguments(replace(arguments, "start", list(original)), call)
}

# The arguments for the function `.verb` under their full names, as they were `written` and as
# `values`. A mere call needs only the values that decide which names go where.
read_changes <- function(..., .verb, .evaluate) {
  check_flag(.evaluate, "evaluate")
  written <- as.list(substitute(list(...)))[-1L]
  defaults <- formals(.verb)
  names(written) <- check_changes(written, names(defaults), .verb)
  values <- list()
  for (i in seq_along(written)) {
    name <- names(written)[[i]]
    if (.evaluate || name %in% c("model", "over", "fixed", "start", "known")) {
      values[name] <- list(...elt(i))
      if (is.null(values[[name]])) written[name] <- list(NULL)
    }
  }
  dropped <- setdiff(names(Filter(is.null, values)), c("model", "data", "over"))
  values[dropped] <- lapply(defaults[dropped], eval, environment(de_fit))
  list(written = written, values = values)
}

# Each of `changes` must name one of `arguments`, which are those of the function `verb`.
check_changes <- function(changes, arguments, verb) {
  if (length(changes) > 0L && !rlang::is_named(changes)) {
    abort_lagfit("argument", "Name each argument, as in `update(fit, noise = \"poisson\")`.")
  }
  found <- arguments[pmatch(names(changes), arguments, duplicates.ok = TRUE)]
  unknown <- names(changes)[is.na(found)]
  if (length(unknown) > 0L) {
    abort_lagfit("argument", sprintf("%s() has no argument %s.", verb, quote_names(unknown)),
                 suggest_name(unknown[[1L]], arguments))
  }
  if (anyDuplicated(found) > 0L) {
    abort_lagfit("argument", sprintf("`%s` is given twice.", found[[anyDuplicated(found)]]))
  }
  found
}

# What stands in a call for the list `values`: the code `written`, if its `meaning` has their names.
as_written <- function(values, written, meaning) {
  if (length(values) == 0L) NULL else if (setequal(names(values), names(meaning))) written else
    values
}

# An argument that is NULL leaves the call, unless it has no default.
change_call <- function(call, written) {
  parts <- replace(as.list(call), names(written), written)
  as.call(parts[!vapply(parts, is.null, NA) | names(parts) == "over"])
}

within_bounds <- function(values, lower, upper) {
  for (name in names(values)) {
    own <- function(bound) if (is_lone_bound(bound)) bound else as.list(bound)[[name]]
    limits <- list(own(lower) %||% -Inf, own(upper) %||% Inf)
    if (!all(vapply(limits, is.numeric, NA))) next
    flat <- if (is.list(values[[name]])) values[[name]]$values else values[[name]]
    flat <- pmin(pmax(flat, limits[[1L]]), limits[[2L]])
    values <- fill_values(values, flat, rep(name, length(flat)))
  }
  values
}

# Every parameter and initial value, as de_solve() takes them: those of one unit, or their means.
fitted_values <- function(fit, unit = NULL) {
  values <- unit_values(fit)
  known <- if (!is.null(unit)) known_in_unit(known_of(fit), unit) else
    lapply(known_of(fit), function(entry) mean(unlist(entry$values)))
  fill_values(c(as.list(fit$arguments$start), as.list(fit$arguments$fixed), known),
              if (is.null(unit)) colMeans(values) else values[unit, ], free_of(fit)$name)
}
