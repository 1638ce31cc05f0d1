#' @rdname de_sensitivity
#' @param unit Whole number or `NULL`: for a fit with several units, the row of
#'   `coef(fit, by = "unit")` to take the values from.
#' @section For a fit:
#' The equations are solved at the estimates from the start of the fit, with its `history` and
#' `events`, whatever its method. By default `times` covers the record, and `wrt` is what was
#' estimated.
#' @export
# nolint start: object_name_linter.
de_sensitivity.de_fit <- function(object, times = NULL, unit = NULL, wrt = NULL, direction = NULL,
                                  solver = de_solver(), ...) {
  # nolint end
  check_no_dots(...)
  object <- check_fit(object, "object")
  n_units <- count_units(object)
  unit <- check_count(unit %||% if (n_units == 1L) 1L, "unit", most = n_units)
  t0 <- unit_starts(object)[[unit]]
  days <- if (is.null(times)) seq(t0, unit_ends(object)[[unit]], length.out = 201L) else
    check_times(times, "times", time_template(object))
  check_after_start(fitted_target(object, rep(unit, length(days)), days))
  if (is.null(wrt) && is.null(direction)) wrt <- unique(free_of(object)$name)
  days <- sort(unique(days))
  solved <- union(t0, days)
  found <- de_sensitivity(
    model_of(object), solved, plain_values(fitted_values(object, unit), object),
    plain_values(object$arguments$history, object), unit_events(object$spec, unit), solver, wrt,
    direction
  )
  found <- found[rep_len(solved %in% days, nrow(found)), ]
  found$time <- from_days(found$time, time_template(object))
  row.names(found) <- NULL
  found
}
