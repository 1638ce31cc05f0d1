#' Fit distributions again with some arguments changed
#'
#' The ensemble is not solved again if only the data's values, the noise, the smoothing or the nodes
#' within their range change.
#'
#' A distribution that a new `over` leaves out is held at its estimate, so
#' `update(fit, over = list(tau = ...))` is the second step of estimating two in sequence. A name
#' that is newly in `over` leaves `fixed`, and one that is newly in `fixed` leaves `over`.
#'
#' @param object A [de_aggregate()].
#' @param ... Named arguments of [de_aggregate()]. Each replaces the old argument whole, except
#'   `start` and `fixed`, which override the values that they name. A name that is newly in `start`
#'   leaves `fixed` and `over`. `NULL` brings back an argument's default. A fit that [de_fit()]
#'   made, from a distribution in `fixed`, takes the arguments of that function too.
#' @param evaluate Logical: fit? If not, the result is the call that would.
#' @return A [de_aggregate()], or a call.
#' @export
#' @examples
#' decay <- de_model(d(x) ~ -k * x)
#' simulated <- de_solve(decay, seq(0, 8, by = 0.1), list(x = 10, k = spline_density(c(0, 3))))
#' simulated$x <- simulated$x + rnorm(81, sd = 0.02)
#' fit <- de_aggregate(decay, simulated, over = list(k = spline_density(0:3)), fixed = c(x = 10))
#' update(fit, over = list(k = point_masses(0:3)))
update.de_aggregate <- function(object, ..., evaluate = TRUE) {
  object <- check_aggregate(object, "object")
  old <- object$arguments
  table <- coefficient_table(object)
  scalars <- which(seq_along(table$name) <= population_of(object)$n_scalars &
                     table$name %in% open_names(old) & is_whole_value(object, table$kind))
  reached <- fill_values(as.list(old$start), object$coefficients[scalars], table$name[scalars])
  is_fit <- is_call_of_fit(object$call) && !any(...names() %in% aggregate_only())
  changes <- read_changes(..., .verb = if (is_fit) "de_fit" else "de_aggregate",
                          .evaluate = evaluate)
  if (is_fit) {
    return(refit_averaged(object, reached, changes, evaluate))
  }
  arguments <- place_changes(object, changes$values)
  arguments$has_level_past <- NULL
  call <- change_call(as_aggregate_call(object), changes$written)
  if (!is.null(arguments[["unit"]]) && is.null(call[["unit"]])) call$unit <- arguments$unit
  meanings <- replace(old, names(changes$values), changes$values)
  for (name in c("over", "fixed", "start")) {
    call <- change_call(call, stats::setNames(
      list(as_written(arguments[[name]], call[[name]], meanings[[name]])), name
    ))
  }
  if (!evaluate) {
    return(call)
  }
  kept <- setdiff(intersect(names(reached), open_names(arguments)), names(changes$values$start))
  arguments$start <- c(as.list(changes$values$start),
                       within_bounds(reached[kept], arguments$lower, arguments$upper))
  run_aggregate(arguments, call, object)
}

open_names <- function(arguments) {
  setdiff(c(arguments$model$parameters, arguments$model$states),
          c(names(arguments$over), names(arguments$fixed)))
}

# The fit's arguments with `changes`, and each name in only one of `over`, `fixed` and `start`.
place_changes <- function(fit, changes) {
  old <- fit$arguments
  model <- check_stored(changes$model %||% old$model, "model", "de_model")
  changes <- spread_given(changes, model)
  arguments <- replace(old, names(changes), changes)
  placed <- unlist(lapply(changes[c("over", "fixed", "start")], names))
  rest <- function(values, taken = NULL) {
    as.list(values)[setdiff(intersect(names(values), c(model$parameters, model$states)),
                            c(placed, taken))]
  }
  if (!"over" %in% names(changes)) arguments["over"] <- list(rest(old$over))
  held <- rest(fit$densities[names(old$over)], names(arguments$over))
  is_dropped <- "fixed" %in% names(changes) && is.null(changes$fixed)
  arguments$fixed <- c(as.list(changes$fixed), if (!is_dropped) rest(old$fixed), held)
  arguments$start <- c(as.list(changes$start), rest(old$start))
  arguments
}

# de_fit() gives an aggregate fit where `fixed` has a distribution. Its call has no `over`.
is_call_of_fit <- function(call) {
  !"over" %in% names(call)
}

aggregate_only <- function() {
  setdiff(names(formals(de_aggregate)), names(formals(de_fit)))
}

as_aggregate_call <- function(fit) {
  if (!is_call_of_fit(fit$call)) {
    return(fit$call)
  }
  kept <- as.list(fit$call)[intersect(names(fit$call), names(formals(de_aggregate)))]
  as.call(c(quote(de_aggregate), kept, list(over = NULL),
            if (!identical(fit$arguments$solver, de_solver())) fit$arguments["solver"]))
}

# Such a fit takes the arguments of de_fit(), with `fixed` changed as for any aggregate fit.
refit_averaged <- function(fit, reached, changes, evaluate) {
  old <- as_fit_arguments(c(fit$arguments, list(method = trajectory(fit$arguments$solver))))
  fixed <- place_changes(fit, changes$values)$fixed
  given <- if ("fixed" %in% names(changes$values)) changes else
    list(values = old, written = fit$call)
  changes$written["fixed"] <- list(as_written(fixed, given$written$fixed, given$values$fixed))
  changes$values["fixed"] <- list(fixed)
  refit_changed(fit, old, reached, changes, evaluate)
}
