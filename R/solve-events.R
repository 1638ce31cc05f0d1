# Events in deSolve's form, as a plain list of vectors in order of time: `var` (the state's name),
# `state` (its position), `time`, `value` and `method` (a name). Events at one time keep their
# order. `times`, if given, are those of the solution, as the user wrote them.
check_events <- function(events, model, times = NULL) {
  if (is.null(events)) {
    return(list(var = character(), state = integer(), time = double(), value = double(),
                method = character()))
  }
  events <- event_table(events)
  state <- match_event_column(events[["var"]], "var", model$states)
  methods <- c("replace", "add", "multiply")
  method <- methods[match_event_column(events[["method"]], "method", methods, partial = TRUE)]
  time <- check_event_numbers(as_days(events[["time"]]), "time")
  if (!is.null(times)) check_event_clock(events[["time"]], times)
  value <- check_event_numbers(events[["value"]], "value")
  checked <- list(var = model$states[state], state = state, time = time, value = value,
                  method = method)
  lapply(checked, `[`, order(time))
}

# Events outside the span are ignored, so a mix of dates and numbers would silently lose them all.
check_event_clock <- function(event_times, times) {
  dated <- c(inherits(event_times, c("Date", "POSIXt")), inherits(times, c("Date", "POSIXt")))
  if (dated[[1L]] == dated[[2L]] || length(event_times) == 0L) {
    return(invisible())
  }
  days <- as_days(event_times)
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

# The four columns, at one length. As in deSolve, a matrix or `list(data = )` is accepted too.
event_table <- function(events) {
  if (is.list(events) && length(dim(events[["data"]])) == 2L) events <- events[["data"]]
  if (is.matrix(events)) events <- as.data.frame(events)
  columns <- c("var", "time", "value", "method")
  if (!is.list(events)) {
    abort_argument("events", paste("a data frame with the columns", quote_names(columns)), events)
  }
  absent <- columns[!columns %in% names(events)]
  if (length(absent) > 0L) {
    abort_lagfit("events", sprintf("`events` has no column %s.", quote_names(absent, last = "or")),
                 sprintf("It needs %s.", quote_names(columns)))
  }
  events <- unclass(events)[columns]
  n <- max(lengths(events))
  if (!all(lengths(events) %in% c(1L, n))) {
    abort_lagfit("events", "The columns of `events` differ in length.")
  }
  lapply(events, rep, length.out = n)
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
      sprintf("Choose from %s.", quote_names(known, most = 20L, last = "or"))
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
