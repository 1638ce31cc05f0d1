# Events in deSolve's form, as a plain list of vectors in order of time: `var` (the state's name),
# `state` (its position), `time`, `value`, `method` (a name) and, if the table has them, `duration`
# and `sampled`, which is empty where it is unsaid.
# Events at one time keep their order. `times`, if given, are those of the solution, as the user
# wrote them.
check_events <- function(events, model, times = NULL) {
  if (is.null(events)) {
    return(list(var = character(), state = integer(), time = double(), value = double(),
                method = character()))
  }
  table <- event_table(spread_events(events, model))
  check_event_extras(table)
  checked <- read_events(table, model, clock_of(times))
  if (!is.null(times)) check_event_clock(table[["time"]], times)
  sort_events(checked)
}

needed_event_columns <- c("var", "time", "value", "method")
event_columns <- c(needed_event_columns, "duration", "sampled")

# The events of a table in the order of its rows, with their times on `clock`.
read_events <- function(table, model, clock) {
  table <- with_dates(table, "time", clock)
  state <- match_event_column(table[["var"]], "var", model$states)
  refuse_recurrent(model, model$states[state], "events", "events")
  methods <- c("replace", "add", "multiply")
  method <- methods[match_event_column(table[["method"]], "method", methods, partial = TRUE)]
  time <- check_event_numbers(on_clock(table[["time"]], clock), "time")
  if (any(time != 0)) check_same_clock(clock_of(table[["time"]]), clock, "`events`")
  value <- check_event_numbers(drop_labels(table[["value"]]), "value")
  events <- list(var = model$states[state], state = state, time = time, value = value,
                 method = method)
  if (!is.null(table[["duration"]])) {
    events$duration <- read_durations(drop_labels(table[["duration"]]), method, clock)
  }
  if (!is.null(table[["sampled"]])) {
    sides <- c("before", "after", "")
    given <- trimws(as.character(table[["sampled"]]))
    events$sampled <- sides[match_event_column(replace(given, is.na(given), ""), "sampled", sides)]
  }
  events
}

# Durations on `clock`, with zero for an instant.
read_durations <- function(given, method, clock) {
  refuse <- function(rows, problem, hint = NULL) {
    if (any(rows)) {
      abort_lagfit("events", sprintf("The `duration` in row %d of `events` %s.", which(rows)[[1L]],
                                     problem), hint)
    }
  }
  own <- clock_of(given)
  is_given <- !is.na(given)
  if (!any(is_given)) {
    return(double(length(given)))
  }
  refuse(is_given & identical(own$kind, "dates"), "is a date", "Give the end less the start.")
  duration <- on_clock(given, clock)
  refuse(is_given & !is.numeric(duration), "is not a number")
  duration <- replace(as.double(duration), !is_given, 0)
  instant <- "For an instant, give 0 or NA."
  refuse(duration < 0, "is negative", instant)
  refuse(duration == Inf, "is not finite", instant)
  refuse(duration > 0 & method != "add", "needs the method \"add\"",
         c("Only an amount that is added can be spread over time.", instant))
  if (any(duration > 0)) check_duration_clock(own, clock)
  duration
}

# Beside dates a plain number is plainly days. Beside date-times it could as well be hours.
check_duration_clock <- function(own, clock) {
  if (is.null(own) && identical(clock$kind, "dates") && clock$written != "days") {
    abort_lagfit("clock", "The `duration` of `events` is plain numbers, which have no unit.",
                 "Beside date-times, give it as `as.difftime(x, units = )`.")
  } else {
    check_same_clock(own, clock, "`duration` in `events`")
  }
}

# When each event is over.
event_ends <- function(events) {
  events$time + (events[["duration"]] %||% 0)
}

sort_events <- function(events) {
  lapply(events, `[`, order(events$time))
}

# `keys` are the columns of units, of a fit or of de_solve(). A fit gives the `columns` of its data.
# An unused column is refused if it may be meant to say how long, or in which unit, a row acts.
check_event_extras <- function(table, keys = NULL, columns = NULL) {
  is_fit <- !is.null(columns)
  unused <- attr(table, "unused")
  if (length(unused) == 0L) {
    return(invisible())
  }
  absent <- setdiff(keys, names(table))
  meant <- absent[match(label_key(unused), label_key(absent))]
  for (i in which(!is.na(meant))) {
    abort_lagfit("events", sprintf(
      "The column `%s` of `events` differs only in case or spaces from `%s` in `%s`.",
      as_utf8(unused[[i]]), as_utf8(meant[[i]]), if (is_fit) "unit" else "units"
    ), "Spell them alike, so that each row acts in its own unit.")
  }
  hint <- if (length(keys) > 0L) {
    sprintf("Only %s can say in which unit a row acts.", quote_names(keys))
  } else if (is_fit) {
    "Every row acts on the one series. For events by unit, name the columns of units in `unit`."
  } else {
    "Every row acts on the one solution. For events by unit, give `units` to de_solve()."
  }
  is_timing <- label_key(unused) %in% c("duration", "dur", "rate")
  is_label <- unused %in% attr(table, "varying") & !any(keys %in% names(table)) &
    (length(keys) > 0L | unused %in% columns)
  (if (any(is_timing, is_label)) abort_lagfit else warn_lagfit)(
    "events", sprintf("%s in `events` is not used.", quote_names(unused)),
    c(if (any(is_timing)) {
      "For an infusion, give the whole amount as `value` and its length as `duration`."
    }, hint, "Otherwise drop it.")
  )
}

# Events outside the span are ignored, so a mix of dates and numbers would silently lose them all.
check_event_clock <- function(event_times, times) {
  dated <- c(inherits(event_times, c("Date", "POSIXt")), inherits(times, c("Date", "POSIXt")))
  if (dated[[1L]] == dated[[2L]] || length(event_times) == 0L) {
    return(invisible())
  }
  days <- on_clock(event_times, clock_of(times))
  span <- range(as_days(times))
  if (all(days < span[[1L]] | days > span[[2L]])) {
    kinds <- ifelse(dated, "dates", "numbers")
    abort_lagfit(
      "events",
      sprintf("The times of `events` are %s but `times` are %s, and no event falls within them.",
              kinds[[1L]], kinds[[2L]]),
      "Give both as dates, or both as numbers."
    )
  }
}

# The events' own columns and any of `keys`, at one length, with the names of all else as `unused`.
# As in deSolve, a matrix or `list(data = )` is accepted too.
event_table <- function(events, keys = NULL) {
  beside <- NULL
  if (is.list(events) && length(dim(events[["data"]])) == 2L) {
    beside <- setdiff(names(Filter(length, events)), c("data", "ties"))
    events <- events[["data"]]
  }
  if (is.matrix(events)) events <- as.data.frame(events)
  if (!is.list(events)) {
    wanted <- paste("a data frame with the columns", quote_names(needed_event_columns))
    abort_argument("events", wanted, events)
  }
  events <- unclass(events)
  names(events) <- spell_as(names(events), keys)
  used <- union(needed_event_columns, intersect(c(event_columns, keys), names(events)))
  check_event_columns(names(events), used)
  n <- max(lengths(events[used]))
  if (!all(lengths(events[used]) %in% c(1L, n))) {
    abort_lagfit("events", "The columns of `events` differ in length.")
  }
  structure(lapply(events[used], rep, length.out = n),
            unused = c(setdiff(names(events), used), beside),
            varying = names(Filter(function(x) length(unique(x)) > 1L,
                                   events[setdiff(names(events), used)])))
}

check_event_columns <- function(given, used) {
  absent <- setdiff(used, given)
  if (length(absent) > 0L) {
    abort_lagfit("events", sprintf("`events` has no column %s.", quote_names(absent, last = "or")),
                 c(sprintf("It needs %s.", quote_names(needed_event_columns)),
                   if (length(given) > 0L) sprintf("It has %s.", quote_names(given))))
  }
  repeated <- intersect(given[duplicated(given)], used)
  if (length(repeated) > 0L) {
    abort_lagfit("events", sprintf("`events` has more than one column %s.", quote_names(repeated)))
  }
}

# Positions in `known`, from names or from the positions themselves.
match_event_column <- function(given, column, known, partial = FALSE) {
  found <- if (is.numeric(given)) {
    match(given, seq_along(known))
  } else if (partial) {
    pmatch(as.character(given), known, duplicates.ok = TRUE)
  } else {
    match(as.character(given), known)
  }
  if (anyNA(found)) {
    row <- which(is.na(found))[[1L]]
    abort_lagfit(
      "events",
      sprintf("Row %d of `events` has the unknown `%s` %s.", row, column,
              quote_names(toString(given[[row]]))),
      if (!any(nzchar(known))) "The model has no state for an event to act on." else
        sprintf("Choose from %s.", quote_names(known[nzchar(known)], most = 20L, last = "or"))
    )
  }
  found
}

check_event_numbers <- function(given, column) {
  wrong <- if (is.numeric(given)) which(!is.finite(given)) else seq_along(given)
  if (length(wrong) > 0L) {
    abort_lagfit("events", sprintf("The `%s` in row %d of `events` is not a finite number.", column,
                                   wrong[[1L]]))
  }
  as.double(given)
}
