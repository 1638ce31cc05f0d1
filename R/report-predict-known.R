# The known values and measured inputs of `newdata`.

known_columns <- function(fit) fit$arguments[["known"]]

# `newdata` with a column for each known value that it has as a label.
spread_known_labels <- function(newdata, fit) {
  long <- fit$arguments[["long"]]
  if (is.null(long) || !all(long %in% names(newdata))) {
    return(newdata)
  }
  for (label in setdiff(known_columns(fit), c(names(fit$arguments$data), names(newdata)))) {
    if (all(is.na(label_rows(newdata, long, label)))) next
    newdata[[label]] <- known_source(newdata, label, long, NULL)$values
  }
  newdata
}

# The columns of `newdata` that are read as courses in time, like those of the data. Each value in
# any other known column is a case of its own, like a covariate's.
course_columns <- function(fit, newdata) {
  columns <- Filter(function(x) x %in% names(newdata), known_columns(fit))
  if (!fit$arguments$time %in% names(newdata)) {
    return(character())
  }
  is_label <- !columns %in% names(fit$arguments$data)
  was_input <- vapply(known_of(fit)[names(columns)], is_input, NA)
  is_rate <- vapply(names(columns), function(x) is.null(constant_role(x, model_of(fit))), NA)
  keys <- newdata[intersect(c(covariate_names(fit), columns[!is_rate], fit$arguments$time),
                            names(newdata))]
  is_series <- vapply(newdata[columns], function(x) {
    all(names(fit$units) %in% names(newdata)) && !anyNA(x) &&
      !known_varies(x, unit_labels(keys))
  }, NA)
  is_split <- lengths(claimed_rows(newdata, columns, model_of(fit))) > 0L
  is_course <- was_input | is_split | is_rate & is_series | is_label &
    vapply(newdata[columns], anyNA, NA)
  setdiff(columns[is_course], c(covariate_names(fit), columns[!is_course]))
}

# The columns that tell the cases of `newdata` apart.
case_columns <- function(fit, newdata) {
  setdiff(intersect(c(covariate_names(fit), known_columns(fit)), names(newdata)),
          c(course_columns(fit, newdata), fit$arguments$time))
}

# The distinct cases among `rows`, each of the fitted `unit` or of none. `case` is that of each row,
# and `first` the first row of each. `known` has their entries. A case `is_new` unless it is a
# fitted unit with its own values, or with inputs that continue its own, and not `afresh`. A fitted
# one with other values `differs`.
read_cases <- function(fit, rows, unit, newdata, afresh = FALSE) {
  keys <- case_columns(fit, newdata)
  if (!afresh && !anyNA(unit) && !any(known_columns(fit) %in% names(newdata))) {
    return(list(case = unit, is_new = logical(count_units(fit))))
  }
  label <- function(table, keys) {
    if (length(keys) == 0L) character(nrow(table)) else unit_labels(table[keys])
  }
  labels <- label(rows, union(keys, intersect(names(fit$units), names(rows))))
  first <- which(!duplicated(labels))
  cases <- list(case = match(labels, labels[first]), first = first, unit = unit[first],
                is_new = afresh | is.na(unit[first]), differs = logical(length(first)))
  # Without columns of its own to tell them apart, `newdata` holds for every unit.
  given <- label(newdata, keys)
  group <- match(label(rows, keys)[first], unique(given))
  for (name in names(known_of(fit))) {
    entry <- new_known(fit, name, newdata, match(given, unique(given)), group[is.na(cases$unit)])
    cases <- add_known(cases, fit, name, if (!is.null(entry)) pick_units(entry, group))
  }
  cases
}

pick_units <- function(entry, units) c(entry["index"], lapply(entry[-1L], `[`, units))

# The entry of `name` for the groups of rows in `newdata`, or NULL if that does not have it. What
# was an input keeps its times even if it is level, to be compared with the fitted one. Only the
# groups that are `unfitted` need a value of that.
new_known <- function(fit, name, newdata, group, unfitted) {
  column <- known_columns(fit)[[name]]
  is_own <- claimed_rows(newdata, known_columns(fit)[name], model_of(fit))[[1L]]
  if (!column %in% names(newdata) || !any(is_own %||% TRUE)) {
    if (length(unfitted) > 0L) {
      abort_lagfit("data", sprintf("`newdata` has no column `%s`.", column),
                   sprintf("A new unit needs its own `%s`, which is `known`.", name))
    }
    return(NULL)
  }
  source <- known_source(newdata, column, NULL, fitted_clock(fit))
  is_course <- column %in% course_columns(fit, newdata)
  has_nodes <- is_course && is_input(known_of(fit)[[name]])
  source$is_label <- is_course && !column %in% names(fit$arguments$data)
  source <- element_source(source, newdata, name, model_of(fit))
  times <- if (is_course) {
    suppressWarnings(check_times(newdata[[fit$arguments$time]], "times", time_template(fit)),
                     classes = "lagfit_warning_clock")
  }
  rows <- list(unit = group, n_units = max(group), times = times,
               needed = which(!has_nodes | group %in% unfitted))
  known_entry(name, source, rows, model_of(fit), has_nodes, input_holding(fit)[[name]])
}

# `new` is an entry with a unit for each case, or NULL to keep the fitted values.
add_known <- function(cases, fit, name, new) {
  old <- known_of(fit)[[name]]
  if (is.null(new)) {
    cases$known[[name]] <- pick_units(old, cases$unit)
    return(cases)
  }
  ends <- unit_ends(fit)
  for (i in which(!is.na(cases$unit))) {
    unit <- cases$unit[[i]]
    joined <- continue_input(lapply(old[-1L], `[[`, unit), lapply(new[-1L], `[[`, i), ends[[unit]])
    if (is.null(joined)) {
      cases$is_new[[i]] <- cases$differs[[i]] <- TRUE
    } else if (is_input(old) && is_input(new)) {
      new$times[[i]] <- joined$times
      new$values[[i]] <- joined$values
    }
  }
  cases$known[[name]] <- new
  cases
}

# The nodes of `old` with those of `new` that lie beyond them and the record's `end`. NULL if the
# two disagree before that.
continue_input <- function(old, new, end) {
  is_close <- function(a, b) all(abs(a - b) <= 1e-10 * max(abs(b)))
  if (!is_input(old) || !is_input(new)) {
    return(if (is_close(new$values, old$values)) old)
  }
  n <- length(old$times)
  end <- max(end, old$times[[n]])
  is_later <- new$times > end
  fitted <- if (n == 1L) old$values else
    stats::approx(old$times, old$values, new$times[!is_later], rule = 2L,
                  method = if (is_held_input(old)) "constant" else "linear")$y
  if (all(is_later) || is_close(new$values[!is_later], fitted)) {
    is_held <- any(is_later) && end > old$times[[n]]
    list(times = c(old$times, end[is_held], new$times[is_later]),
         values = c(old$values, old$values[[n]][is_held], new$values[is_later]))
  }
}

# The fit with the inputs of the cases that are not new, which may reach further than its own.
continued_fit <- function(fit, cases) {
  known <- fitted <- known_of(fit)
  kept <- which(!cases$is_new)
  for (name in names(Filter(is_input, cases$known))) {
    if (!is_input(fitted[[name]])) next
    for (part in c("times", "values")) {
      known[[name]][[part]][cases$unit[kept]] <- cases$known[[name]][[part]][kept]
    }
  }
  if (is_aggregate(fit) && (any(cases$is_new) || !identical(known, fitted))) {
    abort_lagfit("method",
                 "An aggregate fit cannot predict a new unit, or at other `known` values.",
                 "Use de_solve(), with the fit's `densities` among its parameters.")
  }
  with_known(fit, known)
}
