# Checks of inputs that look as if they enter the equations, and do not.

check_inputs_used <- function(problem) {
  arguments <- problem$arguments
  given <- c(as.list(arguments$start), as.list(arguments$fixed))
  columns <- model_of(problem)$parameters
  columns <- columns[columns %in% names(arguments$data)]
  columns <- columns[!columns %in% c(names(given), names(problem$effects), names(arguments$over),
                                     names(known_of(problem)))]
  if (length(columns) > 0L) abort_column(columns[[1L]], arguments$time)
  span <- c(min(unit_starts(problem)), max(observations_of(problem)$time))
  check_spline_clocks(plain_values(c(given, as.list(arguments$history)), problem), span)
  check_events_near(problem, span)
}

# Two ranges of times lie further apart than a delay or a forecast would explain.
is_far <- function(a, b) {
  max(a[[1L]] - b[[2L]], b[[1L]] - a[[2L]]) > max(diff(a) + diff(b), 1000)
}

same_clock <- "Give all times as dates, or all as numbers in the same unit."

abort_column <- function(name, time) {
  abort_lagfit(
    "column", sprintf("`%s` is a parameter of the model, and also a column of the data.", name),
    if (name == time) "In the equations, time is `t`." else c(
      sprintf("To read it, as a unit's value or a measured input, use `known = \"%s\"`.", name),
      "To estimate it as a constant, give it a `start` or drop the column."
    )
  )
}

# A time spline holds its last value for ever, so one on another clock would pass for a constant.
check_spline_clocks <- function(values, span) {
  for (i in which(lengths(values) > 1L)) {
    if (!inherits(values[[i]], "time_spline")) next
    own <- range(values[[i]]$times)
    if (diff(own) > 0 && is_far(own, span)) {
      abort_lagfit("clock", sprintf(
        "The time_spline() of `%s` runs from %s to %s, far from the times in use, %s to %s.",
        names(values)[[i]], format(own[[1L]]), format(own[[2L]]), format(span[[1L]]),
        format(span[[2L]])
      ), c(same_clock, "Dates count in days since 1970."))
    }
  }
}

check_new_columns <- function(fit, newdata) {
  used <- c(covariate_names(fit), known_columns(fit))
  absent <- setdiff(used, names(newdata))
  spare <- setdiff(names(newdata), c(names(fit$arguments$data), used))
  meant <- absent[match(label_key(spare), label_key(absent))]
  for (i in which(!is.na(meant))) {
    abort_lagfit("column", sprintf(
      "`%s` in `newdata` differs only in case or spaces from `%s`.",
      as_utf8(spare[[i]]), as_utf8(meant[[i]])
    ), "Spell them alike, or drop the column if it is something else.")
  }
  names <- setdiff(intersect(names(newdata), model_of(fit)$parameters), c(used, fit$arguments$time))
  is_new <- !vapply(names, function(x) setequal(newdata[[x]], fit$arguments$data[[x]]), NA)
  report_unread(fit, names[is_new], "at other values of its parameters", abort_lagfit)
  states <- setdiff(intersect(names(newdata), model_of(fit)$states),
                    c(used, fit$columns[is_tally(noise_of(fit))]))
  is_new <- !vapply(states, function(x) all(newdata[[x]] %in% c(fit$arguments$data[[x]], NA)), NA)
  # Those that were observed may well be later observations, beside which predictions are to stand.
  is_known <- states %in% names(known_of(fit)) & !states %in% fit$columns
  report_unread(fit, states[is_new & is_known], "", abort_lagfit)
  report_unread(fit, states[is_new], "from other initial values", warn_lagfit)
}

report_unread <- function(fit, names, how, report) {
  if (length(names) > 0L) {
    known <- known_columns(fit)[intersect(names, names(known_of(fit)))]
    report("column", sprintf("%s in `newdata` is not used.", quote_names(names)), c(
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
