# The intervals that an increment() is counted over. Their ends are called marks.

# The named quantities that have an increment in them.
counted_outputs <- function(model) {
  table <- model$table
  is_counted <- table$op == "increment"
  if (!any(is_counted)) {
    return(character())
  }
  for (row in seq_along(is_counted)) {
    is_counted[[row]] <- is_counted[[row]] || any(is_counted[table$args[, row]])
  }
  model$quantities[is_counted[table$quantities]]
}

# For each unit, a list of each observed variable's marks. NULL if none of them has an increment.
read_marks <- function(arguments, model, read) {
  counted <- which(names(read$columns) %in% counted_outputs(model))
  if (length(counted) == 0L) {
    return(NULL)
  }
  data <- arguments$data
  long <- arguments[["long"]]
  times <- read_times(data, arguments$time)
  unit <- row_units(data, read$units)
  marks <- rep(list(rep(list(double()), length(read$t0))), length(read$columns))
  for (v in counted) {
    warn_counted_at_start(read, v)
    rows <- which(!is.na(unit) & !is.na(times))
    rows <- rows[order(unit[rows], times[rows])]
    rows <- if (!is.null(long)) rows[label_rows(data, long, read$labels)[rows] %in% v] else
      interval_rows(read, v, rows, unit, times, input_rows(data, read$known, arguments[["known"]]))
    marks[[v]] <- lapply(split(times[rows], factor(unit[rows], seq_along(read$t0))), unique)
  }
  unname(do.call(Map, c(list(list), marks)))
}

# Those of the sorted `rows` that end an interval of the variable `v`. An NA is a count that was
# lost, unless the variable is never seen in two rows running, and so has a schedule of its own.
# That takes other rows with a use: an observation, or a place among those of `inputs`.
interval_rows <- function(read, v, rows, unit, times, inputs) {
  observations <- read$observations
  is_own <- rows %in% c(observations$row[observations$variable == v],
                        read$measured[[names(read$columns)[[v]]]])
  is_other <- !is_own & rows %in% c(observations$row, unlist(read$measured), inputs)
  is_later <- diff(unit[rows]) == 0L & diff(times[rows]) > 0
  if (any(is_other) && !any(is_own[-1L] & is_own[-length(rows)] & is_later)) {
    return(rows[is_own])
  }
  if (sum(is_other) > sum(is_own)) {
    warn_lagfit("data", sprintf(
      "`%s` is NA in most rows, each of which is taken as an interval whose count was lost.",
      read$columns[[v]]
    ), "If its intervals span those rows, give the data with a row per measurement: see `long`.")
  }
  rows
}

warn_counted_at_start <- function(read, v) {
  observations <- read$observations
  at <- which(observations$variable == v & observations$y != 0 &
                observations$time == read$t0[observations$unit])
  if (length(at) > 0L) {
    warn_lagfit("start", sprintf(
      "In row %s, `%s` is counted over an interval of no length, as its time is the start, `t0`.",
      enumerate(sort(observations$row[at])), (read$labels %||% read$columns)[[v]]
    ), "Give `t0` as the time at which the first interval began.")
  }
}

# The first interval is as long as the second. If there is none, it runs from the data's last mark.
first_mark <- function(times, marks, t0) {
  max(if (length(times) > 1L) 2 * times[[1L]] - times[[2L]] else marks[marks < times], t0)
}
