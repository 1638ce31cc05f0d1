# The events of a fit. Where the user's table has columns of units, `unit` gives each event's.

# As check_events(), for the `units` of a fit. A row that names several of them is repeated.
read_fit_events <- function(events, model, units, data, clock) {
  if (is.null(events)) {
    return(check_events(NULL, model))
  }
  read_unit_events(event_table(events, names(units)), model, units, clock, data)
}

# A fit gives its `data`, which may hold further units that have no observations.
read_unit_events <- function(table, model, units, clock, data = NULL) {
  for (column in intersect(c("duration", "sampled"), intersect(names(units), names(table)))) {
    abort_lagfit("events", sprintf("`%s` is a column of `events`, and also of the units.", column),
                 "In `events` it has a meaning of its own. Rename that of the units.")
  }
  check_event_extras(table, names(units), if (!is.null(data)) names(data) %||% "")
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
  check_event_units(keys, data %||% units, if (is.null(data)) "units" else "data")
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

# For a refit with the arguments `changed`: the units that its events may name, or NULL for those of
# its data. They are the old ones, unless the data have a unit that could be one of them misspelt.
dosed_units <- function(fit, arguments, changed) {
  if (is.null(fit$spec$events[["unit"]]) || any(c("events", "unit") %in% changed)) {
    return(NULL)
  }
  keys <- given_events(fit)$keys
  data <- check_data(arguments$data)
  if (!all(names(keys) %in% names(data))) {
    return(NULL)
  }
  is_in <- function(table) {
    labels <- lapply(list(table, data), function(x) lapply(x[names(keys)], drop_labels))
    !is.na(group_rows(labels[[1L]], labels[[2L]])$new)
  }
  if (all(is_in(keys) | is_in(fit$arguments$data))) keys
}

# The events of one fitted unit, as de_solve() takes them.
unit_events <- function(spec, unit) {
  events <- spec$events
  rows <- if (is.null(events[["unit"]])) seq_along(events$time) else events$unit == unit
  lapply(events[intersect(event_columns, names(events))], `[`, rows)
}

# The events of new units, which are the `rows`. Each has those that name it. One that neither they
# nor the fit know would be predicted with none, which is seldom meant unless it `has_others`.
new_unit_events <- function(fit, rows, has_others) {
  if (is.null(fit$spec$events[["unit"]])) {
    return(fit$spec$events)
  }
  given <- given_events(fit)
  columns <- names(given$keys)
  hint <- "Give its own in `events`, which may have no rows."
  if (!all(columns %in% names(rows))) {
    if (all(has_others)) {
      return(check_events(NULL, fit$spec$model))
    }
    abort_lagfit("events", sprintf("The `events` of the fit depend on %s, which `newdata` lacks.",
                                   quote_names(setdiff(columns, names(rows)))), hint)
  }
  is_unknown <- !has_others & is.na(group_rows(given$keys, rows[columns])$new) &
    is.na(group_rows(fit$units[columns], rows[columns])$new)
  if (any(is_unknown)) {
    abort_lagfit("events", sprintf("The fit has `events` by unit, and none for the new unit %s.",
                                   quote_names(unique(unit_labels(rows[columns])[is_unknown]))),
                 hint)
  }
  # A fit that an earlier version saved did not use the columns that have been added since.
  given$table[setdiff(event_columns, names(fit$spec$events))] <- NULL
  events <- suppressWarnings(read_events(given$table, fit$spec$model, clock_of(time_template(fit))),
                             classes = "lagfit_warning_clock")
  assign_events(events, given$keys, rows)
}

# The events of both, for `n` units.
join_events <- function(first, second, n) {
  tables <- lapply(list(first, second), function(events) {
    events$duration <- events[["duration"]] %||% double(length(events$time))
    events$sampled <- events[["sampled"]] %||% character(length(events$time))
    if (is.null(events[["unit"]])) {
      events <- c(lapply(events, rep, n), list(unit = rep(seq_len(n), each = length(events$time))))
    }
    events
  })
  sort_events(Map(c, tables[[1L]], tables[[2L]][names(tables[[1L]])]))
}

check_events_near <- function(problem, span) {
  events <- problem$spec$events
  if (length(events$time) > 0L && is_far(range(events$time, event_ends(events)), span)) {
    abort_lagfit("clock", "No event comes near the times of the data, from `t0` on.", same_clock)
  }
}

# Every row of `keys` must match one of `known`, the table that the user gave as `argument`.
check_event_units <- function(keys, known, argument) {
  known <- lapply(unclass(known)[names(keys)], drop_labels)
  absent <- which(is.na(group_rows(known, keys)$new))
  if (length(absent) == 0L) {
    return(invisible())
  }
  row <- absent[[1L]]
  is_new <- vapply(names(keys), function(x) is.na(match_labels(keys[[x]][row], known[[x]])), NA)
  columns <- if (any(is_new)) names(keys)[is_new][[1L]] else names(keys)
  label <- unit_labels(lapply(keys[columns], `[`, row))
  abort_lagfit(
    "events",
    sprintf("The %s in row %d of `events` %s `%s`, which is no unit in `%s`.", quote_names(columns),
            row, if (length(columns) > 1L) "are" else "is", label, argument),
    c(suggest_name(label, unique(unit_labels(known[columns]))),
      sprintf("Correct or drop %s %s.", if (length(absent) > 1L) "rows" else "row",
              enumerate(absent)))
  )
}

# What keeps two fits of the same data from being nested, if their events do. `pairs` is from
# pair_fits(). Where the models name their states differently, those names are not compared.
events_clash <- function(small, large, pairs) {
  dosed <- c(small$spec$events$var, large$spec$events$var)
  by_name <- all(dosed %in% intersect(model_of(small)$states, model_of(large)$states))
  felt <- function(fit) describe_unit_events(fit, by_name)[observations_of(fit)$unit]
  if (length(dosed) > 0L && !identical(felt(small)[pairs$observation], felt(large))) {
    "The fits differ in their `events`."
  }
}

# A string for each unit, which tells the events that act within its record.
describe_unit_events <- function(fit, by_name) {
  events <- fit$spec$events
  ends <- event_ends(events)
  text <- sprintf("%s %s %.12g %.12g %.12g %d", if (by_name) events$var else "", events$method,
                  events$time, ends, events$value, (events[["sampled"]] %||% "") == "after")
  rows <- which(events$method == "replace" | events$value != (events$method == "multiply"))
  rows <- rows[order(events$time[rows], text[rows], method = "radix")]
  units <- seq_len(count_units(fit))
  own <- if (is.null(events[["unit"]])) rep(list(rows), length(units)) else
    split(rows, factor(events$unit[rows], units))
  first <- unit_starts(fit)
  last <- unit_ends(fit)
  vapply(units, function(unit) {
    at <- own[[unit]]
    paste(text[at[ends[at] >= first[[unit]] & events$time[at] < last[[unit]]]], collapse = "\n")
  }, "")
}
