# Finds the columns that the arguments name, and reads them as numbers.

abort_rows <- function(column, problem, rows, hint = NULL) {
  rows <- sort(unique(rows))
  abort_lagfit("data", sprintf("The column `%s` %s in %s %s.", column, problem,
                               if (length(rows) > 1L) "rows" else "row",
                               enumerate(rows, most = 12L)), hint,
               place = list(column = column, problem = problem, rows = rows, hint = hint))
}

# Runs `code` on some `rows` of a table with these `columns`. Its errors count rows in the whole.
within_rows <- function(code, rows, columns) {
  withCallingHandlers(code, lagfit_error_data = function(error) {
    place <- error[["place"]]
    if (isTRUE(place$column %in% columns)) {
      abort_rows(place$column, place$problem, rows[place$rows], place$hint)
    }
  })
}

check_columns <- function(data, columns, argument) {
  if (!is.character(columns) || length(columns) == 0L || anyNA(columns)) {
    abort_argument(argument, "the name of a column, as a string", columns)
  }
  for (column in columns) check_column(data, column, argument)
  columns
}

check_column <- function(data, column, argument) {
  count <- sum(names(data) == column, na.rm = TRUE)
  if (count == 0L) {
    abort_lagfit("data", sprintf("The data have no column `%s`, which `%s` names.", column,
                                 argument),
                 c(suggest_name(column, as_utf8(names(data))), reading_hint(data, column)))
  }
  if (count > 1L) {
    abort_lagfit("data", sprintf("The data have %d columns named `%s`.", count, column),
                 "Rename or drop all but one.")
  }
  values <- .subset2(data, column)
  if (!is.atomic(values) && !inherits(values, "POSIXlt") || NCOL(values) > 1L) {
    abort_lagfit("data", sprintf("The column `%s` must hold one value per row.", column))
  }
}

# `present` are the columns or labels that `observe` may name.
check_observe <- function(observe, present, outputs) {
  observe <- unlist(observe)
  if (length(observe) == 0L) {
    return(observe)
  }
  if (is.null(names(observe)) || !all(nzchar(names(observe)))) {
    abort_argument("observe", "column names, each named by its state, as in c(X = \"count\")",
                   observe)
  }
  if (all(names(observe) %in% setdiff(present, outputs), observe %in% outputs)) {
    abort_lagfit("value", "`observe` is the wrong way round: the model's name comes first.",
                 sprintf("Write `c(%s = \"%s\")`.", observe[[1L]], names(observe)[[1L]]))
  }
  check_value_names(names(observe), "observe", outputs)
  observe
}

observed_columns <- function(data, model, observe, reserved) {
  outputs <- c(model$states, model$quantities)
  whole <- setdiff(intersect(output_arrays(model), names(data)),
                   c(reserved, unlist(observe), names(observe)))
  observe <-
    spread_names(c(unlist(observe), if (length(whole) > 0L) stats::setNames(nm = whole)), model)
  observe <- check_observe(observe, names(data), outputs)
  for (absent in setdiff(observe, names(data))) {
    hint <- long_hint(data, absent, reserved)
    if (!is.null(hint)) abort_lagfit("data", sprintf("`%s` is no column.", absent), hint)
  }
  spare <- names(data)[!names(data) %in% c(reserved, observe)]
  own <- outputs[outputs %in% spare & !outputs %in% names(observe)]
  columns <- c(observe, stats::setNames(own, own))
  if (is.null(observe)) check_case(outputs[!outputs %in% own], spare[!spare %in% own])
  check_alike_columns(setdiff(outputs, names(columns)), spare[!spare %in% own])
  if (length(columns) == 0L) {
    abort_lagfit(
      "data", sprintf("No column of the data is named %s.", quote_names(outputs, last = "or")),
      c(sprintf("The columns are %s.", quote_names(as_utf8(names(data)), most = 20L)),
        reading_hint(data, c(outputs, reserved)) %||% long_hint(data, outputs, reserved) %||%
          sprintf("Say which column holds what, as in `observe = c(%s = \"%s\")`.", outputs[[1L]],
                  c(spare, "count")[[1L]]))
    )
  }
  hint <- if (length(columns) == 1L) long_hint(data, outputs, reserved, least = 2L)
  if (!is.null(hint)) {
    abort_lagfit("column", sprintf("Every row of `%s` would be taken as `%s`, whatever its label.",
                                   columns, names(columns)),
                 c(hint, "If they all are, drop the column of labels."))
  }
  check_columns(data, columns[outputs[outputs %in% names(columns)]], "observe")
}

# A column `n` beside an unobserved state `N` is more likely a slip than a coincidence.
check_case <- function(hidden, spare) {
  alike <- if (length(hidden) > 0L) spare[match(tolower(hidden), tolower(as_utf8(spare)))]
  if (!all(is.na(alike))) {
    state <- hidden[!is.na(alike)][[1L]]
    column <- alike[!is.na(alike)][[1L]]
    abort_lagfit(
      "data",
      sprintf("The column `%s` differs only in case from `%s` in the model.", column, state),
      sprintf("Use `observe = c(%s = \"%s\")`, or drop the column if it is something else.",
              state, column)
    )
  }
}

check_alike_columns <- function(hidden, spare) {
  if (length(hidden) == 0L || length(spare) == 0L) {
    return()
  }
  alike <- spare[match(label_key(hidden), label_key(spare))]
  for (i in which(!is.na(alike))) {
    abort_lagfit(
      "column", sprintf("The column `%s` differs only in case or spaces from %s.",
                        alike[[i]], quote_names(hidden[[i]])),
      "Name it in `observe`, or drop the column if it is something else."
    )
  }
}

# What may have gone wrong in reading a file that lacks the columns `wanted`.
reading_hint <- function(data, wanted) {
  top <- unlist(lapply(Filter(function(x) is.character(x) || is.factor(x), data),
                       function(x) as.character(utils::head(x, 10L))))
  if (length(data) == 1L && any(grepl("[;,\t|]", c(names(data), data[[1L]]), useBytes = TRUE))) {
    "The file seems to have been read with the wrong separator. Set `sep`, as in `sep = \";\"`."
  } else if (any(top %in% wanted) && !any(vapply(data, is.numeric, NA))) {
    "The header seems to stand further down. Skip the rows above it, as in `skip = 2`."
  }
}

# SPSS files declare codes that stand for a missing value, and haven can keep them.
drop_missing_codes <- function(column) {
  values <- as.vector(unclass(column))
  range <- attr(column, "na_range")
  is_code <- values %in% attr(column, "na_values")
  if (!is.null(range)) is_code <- is_code | values >= range[[1L]] & values <= range[[2L]]
  replace(values, which(is_code), NA)
}

# A time series as a table. One without column names holds the only thing that it can.
series_table <- function(series, time, observe, states) {
  table <- as.data.frame(matrix(series, NROW(series)))
  lone <- unlist(observe) %||% states
  names(table) <- colnames(series) %||% if (length(lone) == ncol(table) && ncol(table) == 1L) {
    lone
  } else {
    names(table)
  }
  if (is_string(time) && !time %in% names(table)) table[[time]] <- as.double(stats::time(series))
  table
}

read_numbers <- function(data, column, values = .subset2(data, column)) {
  if (is.numeric(values) || is.logical(values) && all(is.na(values))) {
    if (any(is.infinite(values))) {
      abort_rows(column, "is infinite", which(is.infinite(values)), "Use NA for a missing value.")
    }
    return(as.double(values))
  }
  text <- trimws(as_utf8(as.character(values)))
  wrong <- which(!is.na(text) & is.na(suppressWarnings(as.double(text))))
  if (length(wrong) == 0L) {
    abort_lagfit("data", sprintf("The column `%s` holds text or a factor, not numbers.", column),
                 "Convert it with as.numeric(as.character()).")
  }
  found <- text[wrong]
  hints <- c(
    "For decimal commas, read the file with `dec = \",\"`." =
      any(grepl("^-?[0-9]+,[0-9]+$", found)),
    "For thousands marks, remove them with gsub(\",\", \"\", x) before as.numeric()." =
      any(grepl("^-?[0-9]{1,3}(,[0-9]{3})+([.][0-9]*)?$", found)),
    "For clock times, convert the column with as.difftime(x, format = \"%H:%M\")." =
      any(grepl("^[0-9]+:[0-9]{2}", found)),
    "For values under a limit, write 0 and use `noise_lognormal(limit = )`." =
      any(startsWith(found, "<")),
    "Write dates as 2024-01-31, or convert the column with as.Date() or as.POSIXct()." =
      any(grepl("[0-9]+[-/. ][[:alnum:]]+[-/. ][0-9]+", found))
  )
  abort_rows(column, sprintf("holds text such as \"%s\", not numbers,", found[[1L]]), wrong,
             if (any(hints)) names(hints)[hints] else
               "Write NA for a missing value, and convert the column with as.numeric().")
}
