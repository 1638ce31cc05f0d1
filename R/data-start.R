# When each unit starts, where `t0` does not say.

# `read` is from read_data(), with each unit's first row for its `t0`, and the `widths` of its
# counts. Other data than the fit's get their start later, so nothing is refused for those.
choose_start <- function(arguments, model, read, values, effects, events) {
  first <- pmin(read$t0, first_windows(read))
  if (!is.null(arguments$t0)) {
    return(if (identical(arguments$t0, "first")) first else read$t0)
  }
  dosed <- first_events(events, length(first))
  t0 <- pmin(first, dosed)
  times <- arguments$data[[arguments$time]]
  is_dated <- identical(clock_of(times)$kind, "dates")
  is_calendar <- is_dated || min(t0) > max(read$observations$time) - min(t0)
  if (starts_at_zero(model, is_dated, is_calendar)) {
    return(pmin(t0, 0))
  }
  given <- lapply(list(c(names(values$fixed), names(arguments[["known"]]), names(values$history),
                         formula_states(model, c("initial", "history"))), names(effects)),
                  intersect, model$states)
  # An event at the first row marks the start only where all that is given is empty till then.
  is_empty <- all(vapply(values$fixed[given[[1L]]], identical, NA, 0))
  is_open <- dosed > first | dosed == first & !is_empty
  totals <- if (model_uses(model, "integral")) unlist(lapply(model$equations, calls_to, "integral"))
  given[[1L]] <- c(given[[1L]], unique(vapply(totals, deparse1, "")))
  if (any(is_open) && !is_other_data(arguments)) {
    check_start_told(t0, is_open, given, is_calendar, times)
  }
  t0
}

# The values of a file are those of time zero, and a formula of time is the same from any start.
starts_at_zero <- function(model, is_dated, is_calendar) {
  if (!is.null(model[["held"]])) {
    return(!is_dated)
  }
  !is_calendar && length(model$states) == 0L &&
    !any(model_uses(model, c("integral", "increment", "running_max", "lag")))
}

# `states` has those whose start is given, and those whose start the units share. A unit `is_open`
# unless an event marks its start.
check_start_told <- function(t0, is_open, states, is_calendar, times) {
  zero <- if (is_calendar) min(t0) else min(t0, 0)
  if (!is_calendar && any(t0[is_open] > 0)) {
    refuse_start(states[[1L]], "The start of %s is given, but the data begin at %s.",
                 max(t0[is_open]), zero, times)
  }
  if (any(t0 != t0[[1L]])) {
    refuse_start(states[[2L]], "The units share the start of %s, but some begin as late as %s.",
                 max(t0), zero, times)
  }
}

is_other_data <- function(arguments) "fitted_effects" %in% names(arguments)

# Nothing is wrong if there are no such `states`.
refuse_start <- function(states, problem, late, zero, times) {
  if (length(states) == 0L) {
    return(invisible())
  }
  shown <- format(from_days(c(late, zero), times), trim = TRUE, drop0trailing = TRUE)
  code <- if (is.null(clock_of(times))) shown[[2L]] else if (inherits(times, "difftime")) {
    sprintf("as.difftime(%g, units = \"days\")", zero)
  } else {
    deparse1(shown[[2L]])
  }
  abort_lagfit("start", sprintf(problem, quote_names(states), shown[[1L]]), c(
    sprintf("If it is the value at %s, give `t0 = %s`.", shown[[2L]], code),
    "If it is the value at each unit's first row, give `t0 = \"first\"`."
  ))
}

# For each of `n` units, the time of its first event, or infinity.
first_events <- function(events, n) {
  if (is.null(events[["unit"]])) {
    return(rep(min(events$time, Inf), n))
  }
  vapply(split(events$time, factor(events$unit, seq_len(n))), min, 1, Inf, USE.NAMES = FALSE)
}

# For each unit, when the first interval of a count with a width begins, or infinity.
first_windows <- function(read) {
  widths <- replace(read$widths, is.na(read$widths), 0)
  if (all(widths == 0)) {
    return(Inf)
  }
  observations <- read$observations
  width <- widths[observations$variable]
  # A count of nothing at time zero is no reason to begin before that.
  is_empty <- observations$y == 0 & observations$time == 0
  begins <- observations$time - width * !is_empty
  unit_extreme(replace(begins, abs(begins) < 1e-9 * width, 0), observations$unit)
}

# No event is dropped. `read` has the chosen `t0`.
check_events_act <- function(events, read, times) {
  dosed <- first_events(events, length(read$t0))
  record <- range(read$observations$time)
  if (min(dosed) < record[[1L]] && is_far(range(events$time), record)) {
    abort_lagfit("events", "No event comes near the times of the data.", same_clock)
  }
  for (unit in utils::head(which(dosed < read$t0), 1L)) {
    shown <- function(x) format(from_days(x[[unit]], times))
    where <- if (is.null(read$units)) "the fit" else
      sprintf("the unit `%s`", unit_labels(read$units)[[unit]])
    abort_lagfit(
      "events", sprintf("An event at %s comes before `t0`: %s starts at %s.", shown(dosed), where,
                        shown(read$t0)),
      "Leave out `t0` to start at the first event, or drop the events that come before it."
    )
  }
}
