# Warnings about inputs that look as if they enter the equations, and do not.

warn_unused_inputs <- function(problem) {
  arguments <- problem$arguments
  given <- c(as.list(arguments$start), as.list(arguments$fixed))
  columns <- model_of(problem)$parameters
  columns <- columns[columns %in% names(arguments$data)]
  columns <- columns[!columns %in% c(names(given), names(problem$effects), names(arguments$over),
                                     names(known_of(problem)))]
  if (length(columns) > 0L) warn_column(columns[[1L]], arguments$time)
  span <- c(min(unit_starts(problem)), max(observations_of(problem)$time))
  warn_far_splines(plain_values(c(given, as.list(arguments$history)), problem), span)
  warn_idle_events(problem, span)
}

# Two ranges of times lie further apart than a delay or a forecast would explain.
is_far <- function(a, b) {
  max(a[[1L]] - b[[2L]], b[[1L]] - a[[2L]]) > max(diff(a) + diff(b), 1000)
}

same_clock <- "Give all times as dates, or all as numbers in the same unit."

warn_column <- function(name, time) {
  warn_lagfit(
    "column", sprintf("`%s` is estimated as a constant, not read from its column.", name),
    if (name == time) "In the equations, time is `t`." else c(
      sprintf("To read it, as a unit's value or a measured input, use `known = \"%s\"`.", name),
      "If it is a covariate of units, use `effects`. To estimate it, give it a `start`."
    )
  )
}

# A time spline holds its last value for ever, so one on another clock would pass for a constant.
warn_far_splines <- function(values, span) {
  for (i in which(lengths(values) > 1L)) {
    if (!inherits(values[[i]], "time_spline")) next
    own <- range(values[[i]]$times)
    if (diff(own) > 0 && is_far(own, span)) {
      warn_lagfit("clock", sprintf(
        "The time_spline() of `%s` runs from %s to %s, far from the times in use, %s to %s.",
        names(values)[[i]], format(own[[1L]]), format(own[[2L]]), format(span[[1L]]),
        format(span[[2L]])
      ), c(same_clock, "Dates count in days since 1970."))
    }
  }
}

warn_new_columns <- function(fit, newdata) {
  used <- c(covariate_names(fit), known_columns(fit))
  absent <- setdiff(used, names(newdata))
  spare <- setdiff(names(newdata), c(names(fit$arguments$data), used))
  meant <- absent[match(label_key(spare), label_key(absent))]
  for (i in which(!is.na(meant))) {
    warn_lagfit("column", sprintf(
      "`%s` in `newdata` is not used, but differs only in case or spaces from `%s`.",
      as_utf8(spare[[i]]), as_utf8(meant[[i]])
    ))
  }
  names <- setdiff(intersect(names(newdata), model_of(fit)$parameters), c(used, fit$arguments$time))
  is_new <- !vapply(names, function(x) setequal(newdata[[x]], fit$arguments$data[[x]]), NA)
  warn_unread(fit, names[is_new], "at other values of its parameters")
  states <- setdiff(intersect(names(newdata), model_of(fit)$states), used)
  is_new <- !vapply(states, function(x) all(newdata[[x]] %in% c(fit$arguments$data[[x]], NA)), NA)
  warn_unread(fit, states[is_new], "from other initial values")
}

warn_unread <- function(fit, names, how) {
  if (length(names) > 0L) {
    known <- known_columns(fit)[intersect(names, names(known_of(fit)))]
    warn_lagfit("column", sprintf("%s in `newdata` is not used.", quote_names(names)), c(
      sprintf("`%s` is read from the column `%s`.", names(known), known),
      if (length(known) < length(names)) sprintf("To predict %s, give `params`.", how)
    ))
  }
}

# Names that look like parameters in the equations, and are not.
reserved_name_hint <- function(names) {
  c(if ("pi" %in% names) {
    "In the equations `pi` is the constant 3.14159, never a parameter. Rename it in the model."
  }, if ("t" %in% names) "In the equations `t` is time, never a parameter. The start is `t0`.")
}
