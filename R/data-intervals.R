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

# For each of `outputs`, the longest width of its increments that is a number, or zero.
count_widths <- function(model, outputs) {
  table <- model$table
  lags <- which(table$op == "lag")
  lags <- lags[table$op[table$args[1L, lags]] == "integral" &
                 table$op[table$args[2L, lags]] == "number"]
  vapply(match(outputs, model$quantities), function(at) {
    own <- if (length(lags) > 0L && !is.na(at)) intersect(lags,
                                                          rows_under(table, table$quantities[[at]]))
    max(table$value[table$args[2L, own]], 0)
  }, 1)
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
    rows <- which(!is.na(unit) & !is.na(times))
    rows <- rows[order(unit[rows], times[rows])]
    rows <- if (!is.null(long)) rows[label_rows(data, long, read$labels)[rows] %in% v] else
      interval_rows(arguments, model, read, v, rows, unit, times)
    marks[[v]] <- lapply(split(times[rows], factor(unit[rows], seq_along(read$t0))), unique)
    if (!is_other_data(arguments)) check_intervals(marks[[v]], model, read, v)
  }
  unname(do.call(Map, c(list(list), marks)))
}

# Those of the sorted `rows` that end an interval of the variable `v`. An NA is a count that was
# lost, unless its row is there for another variable or for an input. A parameter that is known and
# level is such an input only in a row that is off the schedule of the counts.
interval_rows <- function(arguments, model, read, v, rows, unit, times) {
  observations <- read$observations
  own <- rows[rows %in% c(observations$row[observations$variable == v],
                          read$measured[[names(read$columns)[[v]]]])]
  giving <- function(known) {
    columns <- arguments$data[arguments[["known"]][names(known)]]
    which(Reduce(`|`, lapply(columns, Negate(is.na)), FALSE))
  }
  step <- usual_step(lapply(split(times[own], unit[own]), unique))
  is_off <- !is_whole_steps(times - times[own][match(unit, unit[own])], step)
  level <- giving(read$known[names(read$known) %in% model$parameters])
  other <- c(observations$row, unlist(read$measured), giving(Filter(is_input, read$known)),
             intersect(level, which(is_off)))
  rows[rows %in% own | !rows %in% other]
}

# The step of a regular schedule, or NA. At least two in three of the gaps between each unit's
# `marks` are that step, and the rest are multiples of it.
usual_step <- function(marks) {
  gaps <- unlist(lapply(marks, diff))
  step <- if (length(gaps) > 1L) min(gaps) else NA_real_
  if (isTRUE(all(is_whole_steps(gaps, step)) && mean(gaps < 1.5 * step) >= 2 / 3)) step else
    NA_real_
}

is_whole_steps <- function(gaps, step) (abs(gaps / step - round(gaps / step)) < 1e-4) %in% TRUE

# A count after a hole in a regular schedule may cover one step or all of the hole, and so may the
# first. Only `width = NULL` says that it is all.
check_intervals <- function(marks, model, read, v) {
  step <- usual_step(marks)
  observations <- read$observations
  at <- which(observations$variable == v)
  lengths <- observations$time[at] - unlist(Map(function(own, t0, seen) {
    c(t0, own)[match(seen, own)]
  }, marks, read$t0, split(observations$time[at], factor(observations$unit[at], seq_along(marks)))))
  is_empty <- lengths <= 0 & observations$y[at] != 0
  is_odd <- lengths > 0 & (abs(lengths / step - 1) > 1e-4) %in% TRUE & !counts_by_row(model)
  for (i in utils::head(which(is_empty | is_odd), 1L)) {
    width <- if (is.na(step)) "width" else format(step)
    abort_lagfit("interval", sprintf(
      "In row %d, `%s` would be counted over %s%s.", observations$row[at][[i]],
      (read$labels %||% read$columns)[[v]],
      if (is_empty[[i]]) "no time, as that row is the start" else
        sprintf("a time of %s", format(lengths[[i]])),
      if (is.na(step)) "" else sprintf(", but most counts cover %s", width)
    ), c(
      sprintf("If every count covers the same time, write `increment(expr, %s)`.", width),
      if (is_empty[[i]]) "Otherwise give `t0` as the time at which the first interval began." else
        "If each covers all the time since the one before, write `increment(expr, width = NULL)`."
    ))
  }
}

counts_by_row <- function(model) {
  calls <- unlist(lapply(model$equations, calls_to, "increment"))
  is_told <- vapply(calls, function(call) length(call) > 2L, NA)
  all(is_told)
}

# The marks for predictions at `times`, in a case that starts at `t0` and has its `own` in the data.
# Those go on by the `step` of a regular schedule. Other times each count from the one before, and
# the first interval is then as long as the second.
marks_at <- function(times, own, t0, step, is_data) {
  last <- max(own, t0)
  later <- times[times > last]
  if (is_data) {
    return(own)
  }
  if (all(times %in% c(own, t0, later), is_whole_steps(later - last, step))) {
    return(sort(c(own %||% t0, later, (later - step)[diff(c(last, later)) > 1.5 * step])))
  }
  c(max(if (length(times) > 1L) 2 * times[[1L]] - times[[2L]] else own[own < times], t0), times)
}
