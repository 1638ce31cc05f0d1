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

# For each of `outputs`, the longest width of its increments: zero if it has none, and NA unless
# that is arithmetic on numbers and `fixed` values.
count_widths <- function(model, outputs, fixed) {
  table <- model$table
  lags <- which(table$op == "lag")
  lags <- lags[table$op[table$args[1L, lags]] == "integral"]
  value_of <- function(row) {
    op <- table$op[[row]]
    value <- switch(
      op, number = table$value[[row]],
      parameter = fixed[[model$parameters[[table$value[[row]] + 1]]]],
      `+` = , `-` = , `*` = , `/` = do.call(op, lapply(table$args[1:2, row], value_of))
    )
    if (is_number(value)) value else NA_real_
  }
  vapply(match(outputs, model$quantities), function(at) {
    rows <- if (length(lags) > 0L && !is.na(at)) rows_under(table, table$quantities[[at]])
    max(vapply(table$args[2L, intersect(lags, rows)], value_of, 1), 0)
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
  claims <- if (is.null(long)) claimed_rows(data, read$columns, model)
  for (v in counted) {
    rows <- which(!is.na(unit) & !is.na(times))
    rows <- rows[order(unit[rows], times[rows])]
    by_unit <- function(rows) {
      lapply(split(times[rows], factor(unit[rows], seq_along(read$t0))), unique)
    }
    if (!is.null(claims[[v]])) rows <- rows[claims[[v]][rows]]
    if (!is.null(long)) rows <- rows[label_rows(data, long, read$labels)[rows] %in% v]
    marks[[v]] <-
      by_unit(if (is.null(long)) interval_rows(arguments, model, read, v, rows, unit, times) else
                rows)
    if (!is_other_data(arguments)) check_intervals(marks[[v]], model, read, v, by_unit(rows))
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
  step <- usual_step(lapply(split(times[own], unit[own]), unique), 0)
  is_off <- !is.na(step) & !is_whole_steps(times - times[own][match(unit, unit[own])], step)
  level <- giving(read$known[names(read$known) %in% model$parameters])
  other <- c(observations$row, unlist(read$measured), giving(Filter(is_input, read$known)),
             intersect(level, which(is_off)))
  rows[rows %in% own | !rows %in% other]
}

# The step of a regular schedule, or NA. At least a `share` of the gaps between each unit's `marks`
# are that step, and the rest are multiples of it. Half that share will do if the step comes back
# after a longer gap, as it does not in a schedule that was planned to widen. A step of one may
# only be what the times were rounded to.
usual_step <- function(marks, share = 2 / 3) {
  gaps <- unlist(lapply(marks, diff))
  step <- if (length(gaps) > 1L) min(gaps) else NA_real_
  comes_back <- isTRUE(step > 1) &&
    any(vapply(marks, function(own) any(diff(diff(own) < 1.5 * step) > 0), NA))
  is_regular <- all(is_whole_steps(gaps, step)) &&
    mean(gaps < 1.5 * step) >= share / (1 + comes_back)
  if (isTRUE(is_regular)) step else NA_real_
}

is_whole_steps <- function(gaps, step) (abs(gaps / step - round(gaps / step)) < 1e-4) %in% TRUE

# A count after a hole in a regular schedule may cover one step or all of the hole, and so may the
# first. Only `width = NULL` says that it is all. The schedule may also show in the times of all
# `rows`.
check_intervals <- function(marks, model, read, v, rows = marks) {
  step <- usual_step(marks, 0)
  if (!isTRUE(all.equal(usual_step(rows), step))) step <- usual_step(marks)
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

# With a width, a count at the start still covers no time.
check_windows <- function(widths, read) {
  observations <- read$observations
  at <- which(!widths[observations$variable] %in% 0 & observations$y != 0 &
                observations$time <= read$t0[observations$unit])
  if (length(at) > 0L) {
    abort_lagfit("interval", sprintf(
      "In row %d, `%s` would be counted over no time, as that row is the start.",
      observations$row[[at[[1L]]]],
      (read$labels %||% read$columns)[[observations$variable[[at[[1L]]]]]]
    ), "Give `t0` as the time at which the first interval began.")
  }
}

counts_by_row <- function(model) {
  calls <- unlist(lapply(model$equations, calls_to, "increment"))
  is_told <- vapply(calls, function(call) length(call) > 2L, NA)
  all(is_told)
}

# The marks for a case that starts at `t0`, where the counts of the data have a regular `step`, or
# else its `own` marks, carried on past `times` if they keep a schedule of their own. NULL if
# neither tells what interval a row stands for.
scheduled_marks <- function(own, t0, step, times, template) {
  if (!is.na(step)) {
    return(structure(t0, width = step))
  }
  if (length(own) < 3L || all(times <= max(own))) {
    return(own)
  }
  gaps <- diff(own)
  n <- min(ceiling((max(times) - max(own)) / min(gaps)) + 1, 1e6)
  is_even <- all(abs(gaps / gaps[[1L]] - 1) < 1e-4)
  later <- if (is_even) max(own) + mean(gaps) * seq_len(n) else later_months(own, n, template)
  # Rounding must not put a mark just before the time that it stands for.
  at <- match(round(later / min(gaps), 6L), round(times / min(gaps), 6L))
  c(own, ifelse(is.na(at), later, times[at]))
}

# The next `n` dates, where `days` are a fixed number of calendar months apart, from their first
# days or to their last. Otherwise none.
later_months <- function(days, n, template) {
  months <- round(diff(days) / 30.44)
  if (!inherits(template, c("Date", "POSIXt")) || months[[1L]] < 1 || any(months != months[[1L]])) {
    return(double())
  }
  for (shift in 0:1) {
    dates <- seq(from_days(days[[1L]] + shift, template), by = sprintf("%d months", months[[1L]]),
                 length.out = length(days) + n)
    found <- as_days(dates) - shift
    if (all(abs(found[seq_along(days)] - days) < 1e-6)) {
      return(found[-seq_along(days)])
    }
  }
  double()
}

# Those by which each of `times` counts from the one before, and the first interval is as long as
# the second. The times of the data, which are its `own` marks, keep their intervals.
marks_by_row <- function(times, own, t0) {
  later <- times[times > max(own, t0)]
  if (length(own) > 0L && all(times %in% c(own, t0, later))) {
    return(c(own, later))
  }
  c(max(if (length(times) > 1L) 2 * times[[1L]] - times[[2L]] else own[own < times], t0), times)
}

# `marks` are by output and then by case, and `times` by case.
warn_overlaps <- function(marks, times) {
  overlap <- function(own, times) is.null(attr(own, "width")) && sum(times > max(own, -Inf)) > 1L
  for (name in names(Filter(function(each) any(mapply(overlap, each, times)), marks))) {
    warn_lagfit("interval", sprintf(
      "The counts of `%s` have no regular schedule, so each later one runs from the last of them.",
      name
    ), "For the count between two rows, take their difference, or fit with `width = NULL`.")
  }
}
