# From a user's data frame to observations in the engine's order: by unit, variable and time.

# `columns` names the column of each observed variable. `observations` holds the vectors `unit`,
# `variable`, `time`, `y` and `row`. `units` has a row per unit, and `first_row` is where each
# first stands in the data.
read_data <- function(data, model, time, observe, unit, t0) {
  columns <- observed_columns(data, model, observe, c(time, unit))
  times <- read_times(data, time)
  y <- unlist(lapply(columns, read_numbers, data = data), use.names = FALSE)
  n <- length(times)
  kept <- which(!is.na(y))
  row <- (kept - 1L) %% n + 1L
  variable <- (kept - 1L) %/% n + 1L
  seen <- tabulate(variable, length(columns)) > 0L
  if (!any(seen)) {
    abort_lagfit("data", sprintf("There are no observations: %s holds only NA.",
                                 quote_names(columns)))
  }
  if (anyNA(times[row])) {
    abort_rows(time, "is missing", row[is.na(times[row])], "Give the time, or drop the row.")
  }
  series <- read_units(data, unit, row)
  sorted <- order(series$unit, variable, times[row], y[kept], method = "radix")
  observations <- list(unit = series$unit[sorted], variable = cumsum(seen)[variable[sorted]],
                       time = times[row[sorted]], y = y[kept[sorted]], row = row[sorted])
  list(observations = observations, columns = columns[seen], units = series$units,
       first_row = series$first_row,
       t0 = read_start(t0, first_times(data, times, series, observations), observations, data[[time]], time))
}

abort_rows <- function(column, problem, rows, hint = NULL) {
  rows <- sort(unique(rows))
  abort_lagfit("data", sprintf("The column `%s` %s in %s %s.", column, problem,
                               if (length(rows) > 1L) "rows" else "row",
                               enumerate(rows, most = 12L)), hint)
}

check_columns <- function(data, columns, argument) {
  if (!is.character(columns) || length(columns) == 0L || anyNA(columns)) {
    abort_argument(argument, "the name of a column, as a string", columns)
  }
  for (column in columns) {
    count <- sum(names(data) == column)
    if (count == 0L) {
      abort_lagfit("data", sprintf("The data have no column `%s`, which `%s` names.", column,
                                   argument), suggest_name(column, names(data)))
    }
    if (count > 1L) {
      abort_lagfit("data", sprintf("The data have %d columns named `%s`.", count, column))
    }
    if (!is.atomic(data[[column]]) && !inherits(data[[column]], "POSIXlt") ||
          NCOL(data[[column]]) > 1L) {
      abort_lagfit("data", sprintf("The column `%s` must hold one value per row.", column))
    }
  }
  columns
}

observed_columns <- function(data, model, observe, reserved) {
  outputs <- c(model$states, model$quantities)
  if (length(observe) > 0L) {
    observe <- unlist(observe)
    if (is.null(names(observe)) || !all(nzchar(names(observe)))) {
      abort_argument("observe", "column names, each named by its state, as in c(X = \"count\")",
                     observe)
    }
    check_value_names(names(observe), "observe", outputs)
  }
  spare <- names(data)[!names(data) %in% c(reserved, observe)]
  own <- outputs[outputs %in% spare & !outputs %in% names(observe)]
  columns <- c(observe, stats::setNames(own, own))
  hidden <- outputs[!outputs %in% names(columns)]
  alike <- if (length(hidden) > 0L) match(tolower(hidden), tolower(spare[!spare %in% own]))
  if (any(!is.na(alike))) {
    state <- hidden[!is.na(alike)][[1L]]
    column <- spare[!spare %in% own][[alike[!is.na(alike)][[1L]]]]
    if (length(columns) == 0L || is.null(observe)) {
      abort_lagfit(
        "data", sprintf("The column `%s` differs only in case from `%s` in the model.", column, state),
        sprintf("Use `observe = c(%s = \"%s\")`, or drop the column if it is something else.", state,
                column)
      )
    }
  }
  if (length(columns) == 0L) {
    abort_lagfit(
      "data", sprintf("No column of the data is named %s.", quote_names(outputs, last = "or")),
      sprintf("Say which column holds what, as in `observe = c(%s = \"%s\")`.", outputs[[1L]],
              c(spare, "count")[[1L]])
    )
  }
  check_columns(data, columns[outputs[outputs %in% names(columns)]], "observe")
}

read_numbers <- function(data, column, values = data[[column]]) {
  if (is.numeric(values) || is.logical(values) && all(is.na(values))) {
    if (any(is.infinite(values))) {
      abort_rows(column, "is infinite", which(is.infinite(values)), "Use NA for a missing value.")
    }
    return(as.double(values))
  }
  text <- trimws(as.character(values))
  wrong <- which(!is.na(text) & is.na(suppressWarnings(as.double(text))))
  if (length(wrong) == 0L) {
    abort_lagfit("data", sprintf("The column `%s` holds text or a factor, not numbers.", column),
                 "Convert it with as.numeric(as.character()).")
  }
  found <- text[wrong]
  hints <- c(
    "For decimal commas, read the file with `dec = \",\"`." = any(grepl("^-?[0-9]+,[0-9]+$", found)),
    "For values under a limit, write 0 and use `noise_lognormal(limit = )`." =
      any(startsWith(found, "<")),
    "For dates, convert the column with as.Date() or as.POSIXct()." =
      any(grepl("[0-9]+[-/.][[:alnum:]]+[-/.][0-9]+", found))
  )
  abort_rows(column, sprintf("holds text such as \"%s\", not numbers,", found[[1L]]), wrong,
             if (any(hints)) names(hints)[hints] else
               "Write NA for a missing value, and convert the column with as.numeric().")
}

read_times <- function(data, time) {
  if (!is_string(time)) abort_argument("time", "the name of a column, as a string", time)
  read_numbers(data, check_columns(data, time, "time"), as_days(data[[time]]))
}

# Each observation's unit. Units are ordered by their columns' values.
read_units <- function(data, unit, row) {
  if (is.null(unit)) {
    return(list(unit = rep(1L, length(row)), units = NULL, first_row = row[[1L]]))
  }
  keys <- lapply(stats::setNames(nm = check_columns(data, unit, "unit")), function(column) {
    values <- data[[column]][row]
    if (anyNA(values)) abort_rows(column, "is missing", row[is.na(values)], "Every row needs its unit.")
    values
  })
  sorted <- do.call(order, c(unname(keys), method = "radix"))
  is_new <- Reduce(`|`, lapply(keys, function(key) {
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
  unit <- match(unit_labels(data[empty, names(series$units), drop = FALSE]), unit_labels(series$units))
  for (i in which(times[empty] < first[unit])) first[[unit[[i]]]] <- min(first[[unit[[i]]]], times[[empty[[i]]]])
  first
}

read_start <- function(t0, first, observations, times, time) {
  if (is.null(t0)) {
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

# Times in days, which must be dates if and only if the data's `template` is.
check_times <- function(times, name, template) {
  is_date <- function(x) inherits(x, c("Date", "POSIXt"))
  if (is_date(times) != is_date(template)) {
    abort_argument(name, if (is_date(template)) "dates, like the data's times" else
      "numbers, like the data's times", times)
  }
  check_finite(as_days(times), name)
}

# The inverse of as_days(), for times like `template`.
from_days <- function(days, template) {
  if (inherits(template, "POSIXt")) {
    .POSIXct(days * 86400, attr(template, "tzone")[1L])
  } else if (inherits(template, "Date")) {
    .Date(days)
  } else if (inherits(template, "difftime")) {
    `units<-`(as.difftime(days, units = "days"), units(template))
  } else {
    days
  }
}

check_support <- function(noise, observations, columns) {
  for (v in seq_along(columns)) {
    family <- noise_families[[noise$family[[v]]]]
    if (is.null(family$allows)) next
    at <- observations$variable == v
    y <- observations$y[at]
    wrong <- !family$allows(y) & !(y >= 0 & !is.na(noise$limit[[v]]))
    if (any(wrong)) {
      abort_rows(columns[[v]], if (all(y[wrong] == 0)) "is zero" else "is not positive",
                 observations$row[at][wrong],
                 c(sprintf("The %s family needs %s.", noise$family[[v]], family$needs), family$hint))
    }
    if (!family$has_scale && any(abs(y - round(y)) > 1e-6)) {
      warn_lagfit("counts", sprintf("The column `%s` has values that are not whole numbers.",
                                    columns[[v]]),
                  "Standard errors under a count family hold only for raw counts. Scale the model.")
    }
  }
}
