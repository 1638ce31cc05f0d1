# The events of a fit. Where the user's table has columns of units, `unit` gives each event's.

# As check_events(), for the `units` of a fit. A row that names several of them is repeated.
read_fit_events <- function(events, model, units, clock) {
  if (is.null(events)) {
    return(check_events(NULL, model))
  }
  table <- event_table(events, names(units))
  warn_unused_event_columns(table, names(units), is_fit = TRUE)
  checked <- read_events(table, model, clock)
  keys <- event_keys(table, units)
  if (length(keys) == 0L) {
    return(sort_events(checked))
  }
  for (column in names(Filter(anyNA, keys))) {
    abort_lagfit("events", sprintf("The `%s` in row %d of `events` is missing.", column,
                                   which(is.na(keys[[column]]))[[1L]]),
                 "For an event in every unit, give a row for each.")
  }
  assign_events(checked, keys, units)
}

event_keys <- function(table, units) {
  lapply(table[setdiff(intersect(names(units), names(table)), event_columns)], drop_labels)
}

drop_labels <- function(column) {
  if (inherits(column, "haven_labelled")) drop_missing_codes(column) else column
}

# `events` are in the order of the rows of `keys`.
assign_events <- function(events, keys, units) {
  group <- group_rows(units[names(keys)], keys)
  members <- split(seq_along(group$known), factor(group$known, seq_along(group$known)))[group$new]
  rows <- rep(seq_along(members), lengths(members))
  sort_events(c(lapply(events, `[`, rows), list(unit = as.integer(unlist(members)))))
}

# For a problem or a fit: its table of events, and the columns in it that name units.
given_events <- function(fit) {
  table <- event_table(fit$arguments$events, names(fit$units))
  list(table = table, keys = event_keys(table, fit$units))
}

# The events of one fitted unit, as de_solve() takes them.
unit_events <- function(spec, unit) {
  events <- spec$events
  lapply(events[event_columns], `[`, if (is.null(events[["unit"]])) seq_along(events$time) else
    events$unit == unit)
}

# The events of new units, which are the `rows`. Each has those that name it. One that neither they
# nor the fit know would be predicted with none, which is seldom meant.
new_unit_events <- function(fit, rows) {
  if (is.null(fit$spec$events[["unit"]])) {
    return(fit$spec$events)
  }
  given <- given_events(fit)
  columns <- names(given$keys)
  hint <- "To solve the model with other events, use de_solve()."
  if (!all(columns %in% names(rows))) {
    abort_lagfit("events", sprintf("The `events` of the fit depend on %s, which `newdata` lacks.",
                                   quote_names(setdiff(columns, names(rows)))), hint)
  }
  is_unknown <- is.na(group_rows(given$keys, rows[columns])$new) &
    is.na(group_rows(fit$units[columns], rows[columns])$new)
  if (any(is_unknown)) {
    abort_lagfit("events", sprintf("The fit has `events` by unit, and none for the new unit %s.",
                                   quote_names(unique(unit_labels(rows[columns])[is_unknown]))),
                 c("Give its rows in the `events` of the fit.", hint))
  }
  events <- suppressWarnings(read_events(given$table, fit$spec$model, clock_of(time_template(fit))),
                             classes = "lagfit_warning_clock")
  assign_events(events, given$keys, rows)
}

# Events that do not act: on another clock, before the start, or in a unit that is not fitted.
warn_idle_events <- function(problem, span) {
  spec <- problem$spec
  events <- spec$events
  if (!is.null(events[["unit"]])) warn_absent_units(given_events(problem)$keys, problem$units)
  if (length(events$time) == 0L) {
    return(invisible())
  }
  start <- if (is.null(events[["unit"]])) max(spec$t0) else spec$t0[events$unit]
  early <- which(events$time < start)
  if (is_far(range(events$time), span)) {
    warn_lagfit("clock", "No event comes near the times of the data, from `t0` on.", same_clock)
  } else if (length(early) > 0L) {
    first <- early[[1L]]
    warn_early_events(problem, length(early), events$time[[first]],
                      events[["unit"]][first] %||% which.max(spec$t0))
  }
}

warn_early_events <- function(problem, count, time, unit) {
  shown <- function(x) format(from_days(x, time_template(problem)))
  where <- if (is.null(problem$units)) "the fit" else
    sprintf("the unit `%s`", unit_labels(problem$units)[[unit]])
  warn_lagfit(
    "events",
    sprintf("%s before `t0`, and ignored. The first is at %s, and %s starts at %s.",
            if (count == 1L) "An event is" else paste(count, "events are"), shown(time), where,
            shown(problem$spec$t0[[unit]])),
    "By default a series starts at its first row. Give an earlier `t0`, or drop those events."
  )
}

warn_absent_units <- function(keys, units) {
  absent <- unique(unit_labels(keys)[is.na(group_rows(units[names(keys)], keys)$new)])
  if (length(absent) > 0L) {
    warn_lagfit(
      "events",
      sprintf("`events` has rows for %s, which %s no observations. They do not enter the fit.",
              quote_names(absent), if (length(absent) > 1L) "have" else "has"),
      suggest_name(absent[[1L]], unique(unit_labels(units[names(keys)])))
    )
  }
}
