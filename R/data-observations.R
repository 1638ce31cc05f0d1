# From a user's data frame to observations in the engine's order: by unit, variable and time.

# `columns` names the column of each observed variable. `observations` holds the vectors `unit`,
# `variable`, `time`, `y` and `row`. `units` has a row per unit, and `first_row` is where each
# first stands in the data. In long data, each variable has one of `labels`.
read_data <- function(data, model, time, observe, unit, t0, long = NULL, known = NULL) {
  data <- unclass(data)
  # An observed variable may be an input too, but not its own initial value.
  known <- known[known == names(known) | !known %in% c(model$states, model$quantities)]
  found <- if (is.null(long)) read_wide(data, model, observe, c(time, unit, known)) else
    read_long(data, model, observe, long, setdiff(known, names(data)))
  times <- read_times(data, time)
  columns <- found$columns
  row <- found$row
  variable <- found$variable
  seen <- tabulate(variable, length(columns)) > 0L
  if (!any(seen)) {
    abort_lagfit("data", sprintf("There are no observations: %s holds only NA.",
                                 quote_names(unique(columns))))
  }
  if (anyNA(times[row])) {
    abort_rows(time, "is missing", row[is.na(times[row])], "Give the time, or drop the row.")
  }
  series <- read_units(data, unit, row)
  check_alike_labels(series$units, series$unit, times[row])
  t0 <- order_starts(t0, series)
  is_ordered <- is.null(unit) && isFALSE(is.unsorted(times, strictly = TRUE))
  sorted <- if (is_ordered) seq_along(row) else
    order(series$unit, variable, times[row], found$y, method = "radix")
  observations <- list(unit = series$unit[sorted], variable = cumsum(seen)[variable[sorted]],
                       time = times[row[sorted]], y = found$y[sorted], row = row[sorted])
  first <- first_times(data, times, series, observations)
  list(observations = observations, columns = columns[seen], units = series$units,
       labels = found$labels[seen], first_row = series$first_row,
       t0 = read_start(t0, first, observations, data[[time]], time))
}

# The `columns` of the variables, and the `y`, `row` and `variable` of each value in them.
read_wide <- function(data, model, observe, reserved) {
  columns <- observed_columns(data, model, observe, reserved)
  y <- unlist(Map(function(column, is_own) {
    values <- read_numbers(data, column)
    if (is.null(is_own)) values else replace(values, !is_own, NA)
  }, columns, observed_rows(data, columns, model)), use.names = FALSE)
  n <- length(y) %/% length(columns)
  kept <- which(!is.na(y))
  list(columns = columns, y = y[kept], row = (kept - 1L) %% n + 1L,
       variable = (kept - 1L) %/% n + 1L)
}

# The unit of each row of the data, or NA if that is not among `units`.
row_units <- function(data, units) {
  if (is.null(units)) rep(1L, nrow(data)) else
    match(unit_labels(data[names(units)]), unit_labels(units))
}

# The row of the data that has each unit's first observation.
first_rows <- function(fit) observations_of(fit)$row[!duplicated(observations_of(fit)$unit)]

check_time_column <- function(data, time) {
  if (!is_string(time)) abort_argument("time", "the name of a column, as a string", time)
  check_columns(data, time, "time")
}

read_times <- function(data, time) {
  check_time_column(data, time)
  read_numbers(data, time, as_days(.subset2(data, time)))
}

# Each observation's unit. Units are ordered by their columns' values.
read_units <- function(data, unit, row) {
  if (is.null(unit)) {
    return(list(unit = rep(1L, length(row)), units = NULL, first_row = row[[1L]]))
  }
  keys <- lapply(stats::setNames(nm = unique(check_columns(data, unit, "unit"))), function(column) {
    values <- data[[column]][row]
    if (anyNA(values)) {
      abort_rows(column, "is missing", row[is.na(values)], "Every observation needs its unit.")
    }
    values
  })
  comparable <- lapply(unname(keys), as_utf8)
  sorted <- do.call(order, c(comparable, method = "radix"))
  is_new <- Reduce(`|`, lapply(comparable, function(key) {
    key <- key[sorted]
    c(TRUE, key[-1L] != key[-length(key)])
  }))
  list(unit = cumsum(is_new)[order(sorted)], units = new_table(lapply(keys, `[`, sorted[is_new])),
       first_row = row[sorted[is_new]])
}

# The first or last of `values` in each unit, after sorting.
unit_extreme <- function(values, unit, last = FALSE) {
  if (unit[[length(unit)]] == 1L) {
    return(if (last) max(values) else min(values))
  }
  sorted <- order(unit, values, method = "radix")
  values[sorted][!duplicated(unit[sorted], fromLast = last)]
}

# Each unit's first time, which may be that of a row in which nothing was measured.
first_times <- function(data, times, series, observations) {
  if (is.null(series$units)) {
    return(min(times, na.rm = TRUE))
  }
  first <- unit_extreme(observations$time, observations$unit)
  empty <- setdiff(which(!is.na(times)), observations$row)
  if (length(empty) == 0L) {
    return(first)
  }
  unit <- match(unit_labels(lapply(data[names(series$units)], `[`, empty)),
                unit_labels(series$units))
  for (i in which(times[empty] < first[unit])) {
    first[[unit[[i]]]] <- min(first[[unit[[i]]]], times[[empty[[i]]]])
  }
  first
}

# A named `t0` in the order of the units. The name of a lone time counts only if it is a unit's.
order_starts <- function(t0, series) {
  if (is.null(series$units) || is.null(t0) || identical(t0, "first")) {
    return(t0)
  }
  given <- as_utf8(names(t0))
  labels <- unit_labels(series$units)
  if (is.null(given)) {
    check_unnamed_starts(t0, series, labels)
    return(t0)
  }
  if (length(t0) == 1L && !label_key(given) %in% label_key(labels)) {
    return(t0)
  }
  if (!names_each_once(given, labels)) {
    abort_lagfit("argument", sprintf("`t0` must name each unit once, but names %s.",
                                     quote_names(given)),
                 sprintf("The units are %s.", quote_names(labels, most = 20L)))
  }
  t0[match(labels, given)]
}

# Labels of text that the data do not list in sorted order leave the order of units in doubt.
check_unnamed_starts <- function(t0, series, labels) {
  is_resorted <- is.unsorted(series$first_row) && any(vapply(series$units, is.character, NA))
  if (is_resorted && length(t0) == length(labels)) check_named_order(as_days(t0), "t0", labels)
}

read_start <- function(t0, first, observations, times, time) {
  if (is.null(t0) || identical(t0, "first")) {
    return(first)
  }
  t0 <- check_times(t0, "t0", times)
  if (!length(t0) %in% c(1L, length(first))) abort_argument("t0", "one time, or one per unit", t0)
  t0 <- rep_len(t0, length(first))
  early <- observations$time < t0[observations$unit]
  if (any(early)) {
    abort_rows(time, "is before `t0`", observations$row[early], "Lower `t0`, or drop those rows.")
  }
  t0
}
