#' Predict from a fit
#'
#' The states and named quantities at any times from the start on. A fit of the solution solves the
#' equations. A fit of splines, by two steps or by profiling at a finite weight, reads them, and
#' beyond the record solves the equations with the splines as their history. With
#' [process noise][de_process] it is the likeliest path, whose band widens beyond the record.
#'
#' A row of `newdata` that matches no fitted unit is a new combination of treatments. Its parameters
#' come from the effects, and stop at any bound that those would take them past, as at zero for a
#' delay. It is solved from the typical initial values of the fitted units, whose uncertainty its
#' intervals leave out. A label that is missing, or differs from a fitted one only in case or
#' spaces, gets a warning. Where `events` are by unit, a new unit has the rows that name it, and is
#' refused if neither they nor the fitted units have its label.
#'
#' The columns that `known` names give new values: a new dose, or new weather. A new unit needs all
#' of them. A fitted unit keeps those that `newdata` lacks, and with other values is solved afresh
#' from its own start, like a new unit. An input is read as in the data, from the rows of each unit,
#' and holds for every unit if `newdata` has no other columns to tell them apart. If it agrees with
#' the fitted input as far as the record goes, it continues that, so a forecast needs only the
#' weather to come. Each value in another known column is a case of its own, so
#' `expand.grid(time = 1:9, Dose = 1:2)` gives two curves. But a parameter that has one value at
#' each time in each unit that `newdata` names is an input, even if it was constant in the data.
#'
#' An `increment()` covers the time since the previous row of its unit. If those rows are the
#' data's own, with every observed time, these are the fitted intervals. Otherwise the first is as
#' long as the second, and a lone time counts from the data's last row before it.
#'
#' Intervals are pointwise. They come from `bootstrap` if that is given, and otherwise from the
#' delta method. Forecasts from splines, and two-step fits, have no delta method, so for them
#' a bootstrap of 200 replicates is run, with a fixed seed.
#'
#' Where the [noise] or `weights` read a column, a prediction interval reads it from `newdata`, or
#' from the data if neither that nor `times` is given. For binomial noise it is of the proportion.
#'
#' @section Random effects:
#' A fitted unit has its estimated effects, and `re.form = NA` gives the population's curve for it
#' instead: that of effects of zero. A new unit has the effects of any fitted groups that its
#' labels name, such as its block, and zero for the rest.
#'
#' A confidence band allows for the spread of each grouping in which the unit has a new label. So
#' without a grouping's columns, it is the band of the population's curve. A prediction band always
#' allows for that spread. Such bands are simulated, with a fixed seed, and are on the wide side
#' where they rest on a fitted group. A unit's own initial values count as known in them, and with
#' `re.form = NA`.
#'
#' @param object A [de_fit()].
#' @param newdata Data frame or `NULL`: the fit's column of times, and any of its columns of units,
#'   covariates and known values. With none of those, every unit is predicted. By default, the
#'   observed times. A vector stands for `times`.
#' @param times Times like the data's, for every unit or row of `newdata`, in place of a column.
#' @param interval String: `"confidence"` for the model's value, or `"prediction"` for a new
#'   observation of each observed variable.
#' @param level Number between 0 and 1.
#' @param bootstrap A [de_bootstrap()] of this fit, or `NULL`.
#' @param ... Must be empty.
#' @param se.fit Logical: give standard errors too?
#' @param re.form `NULL` to use the estimated [random effects][de_random], or `NA` for none.
#' @return A data frame with the columns of units and time, and one for each state and named
#'   quantity. An interval for `X` adds `X_lower` and `X_upper`.
#'
#'   With `se.fit = TRUE` it is a list, as for [predict.lm()]. `fit` is that data frame, and
#'   `se.fit` has the same rows, with the standard error of each state and named quantity on its own
#'   scale. `df` is their degrees of freedom: one number or, where the variables have their own
#'   sigmas, a data frame like `se.fit`. `residual.scale` is [sigma()].
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' predict(fit, times = c(100, 200), interval = "confidence")
#' predict(fit, times = c(360, 370, 380))
predict.de_fit <- function(object, newdata = NULL, times = NULL,
                           interval = c("none", "confidence", "prediction"), level = 0.95,
                           bootstrap = NULL, ..., se.fit = FALSE, # nolint: object_name_linter.
                           re.form = NULL) { # nolint: object_name_linter.
  check_no_dots(...)
  object <- check_fit(object, "object")
  interval <- check_choice(interval, "interval", c("none", "confidence", "prediction"))
  level <- check_level(level)
  bootstrap <- check_bootstrap_of(bootstrap, object)
  if (is.null(times) && is_vector_of_times(newdata)) {
    times <- newdata
    newdata <- NULL
  }
  if (!is.null(newdata)) newdata <- check_newdata(list_as_table(newdata), object)
  rows <- prediction_rows(object, newdata, times)
  days <- check_times(rows[[object$arguments$time]], "times", time_template(object))
  unit <- match_units(object, rows)
  if (anyNA(unit)) warn_mistyped_units(object$units, rows[is.na(unit), , drop = FALSE])
  check_after_start(object, unit, days)
  is_uncertain <- check_flag(se.fit, "se.fit") || interval != "none"
  is_typical <- !keeps_groups(re.form) && is_mixed(object)
  cases <- read_cases(object, rows, unit, newdata %||% rows, is_typical)
  unit[cases$is_new[cases$case]] <- NA
  has_delta <- has_delta_method(object, unit, days)
  replicates <- if (is_uncertain) band_replicates(object, bootstrap, unit, has_delta) else bootstrap
  request <- c(curve_request(object, interval, level, replicates, has_delta, se.fit),
               list(is_typical = is_typical, new_groups = bootstrap))
  if (interval == "prediction") request$given <- new_given(object, newdata, times, unit, days)
  found <- predict_rows(continued_fit(object, cases), cases, rows, unit, days, request)
  table <- new_table(c(as.list(rows)[!names(rows) %in% names(found$fit)], found$fit))
  if (!se.fit) {
    return(table)
  }
  list(fit = table, se.fit = new_table(found$errors),
       df = if (is.null(object$inference$sigmas)) min(unlist(found$df), object$inference$df_t) else
         new_table(found$df),
       residual.scale = stats::sigma(object))
}

is_vector_of_times <- function(x) is.null(dim(x)) && !identical(class(x), "list")

list_as_table <- function(x) {
  if (!identical(class(x), "list")) {
    return(x)
  }
  tryCatch(data.frame(x, check.names = FALSE), error = function(error) x)
}

# The bootstrap that gives the bands, or NULL for the delta method.
band_replicates <- function(fit, bootstrap, unit, has_delta) {
  if (!all(is.na(unit)) || length(noisy_states(fit)) > 0L) {
    check_bootstrap_fits_units(fit, bootstrap)
  }
  bootstrap %||% if (!has_delta) {
    run_bootstrap(fit, with_excess(fitted_noise(fit), fit), "parametric", 200L, 1L)
  }
}

# The rows that are predicted together: the fitted units, and then the new ones.
prediction_batches <- function(fit, cases, is_new, request) {
  batch <- as.integer(is_new)
  if (is_mixed(fit) && any(is_new) && (request$with_errors || request$interval != "none")) {
    batch[is_new] <- 1L + batch_cases(cases$case[is_new])
  }
  split(seq_along(is_new), batch)
}

# What predict_target() gives, for fitted and new units together.
predict_rows <- function(fit, cases, rows, unit, days, request) {
  found <- list(fit = list(), errors = list(), df = list())
  for (at in prediction_batches(fit, cases, is.na(unit), request)) {
    target <- if (anyNA(unit[at])) new_cases(fit, cases, rows, at) else list(unit = unit[at])
    target$given <- lapply(request$given, `[`, at)
    part <- if (is_mixed(fit) && !is.null(target$new)) {
      predict_new_groups(fit, target, days[at], request)
    } else {
      predict_target(fit, target, days[at], request)
    }
    for (kind in names(part)) {
      for (name in names(part[[kind]])) found[[kind]][[name]][at] <- part[[kind]][[name]]
    }
  }
  found
}

check_after_start <- function(fit, unit, days) {
  t0 <- ifelse(is.na(unit), min(unit_starts(fit)), unit_starts(fit)[unit])
  early <- which(days < t0)
  if (length(early) > 0L) {
    shown <- function(x) format(from_days(x[[early[[1L]]]], time_template(fit)))
    abort_lagfit("argument", sprintf("Predictions begin at the start of the fit, %s, not at %s.",
                                     shown(t0), shown(days)),
                 "Fit with an earlier `t0` to go further back.")
  }
}

has_delta_method <- function(fit, unit, days) {
  method_of(fit)$has_delta(any(days > unit_ends(fit)[unit], na.rm = TRUE))
}

covariate_names <- function(fit) {
  unique(c(names(fit$units), unlist(lapply(fit$effects, function(x) names(x$covariates))),
           unlist(lapply(groupings_of(fit), function(level) names(level$keys)))))
}

# A row for each prediction, with the time and whatever identifies its unit.
prediction_rows <- function(fit, newdata, times) {
  time <- fit$arguments$time
  cross <- function(units, times) {
    new_table(c(lapply(units, rep, each = length(times)),
                stats::setNames(list(rep(times, max(lengths(units), 1L))), time)))
  }
  if (is.null(newdata) && is.null(times)) {
    observations <- observations_of(fit)
    rows <- observations$row[!duplicated(cbind(observations$unit, observations$time))]
    return(new_table(lapply(fit$arguments$data[c(names(fit$units), time)], `[`, sort(rows))))
  }
  warn_new_columns(fit, newdata)
  keys <- as.list(newdata)[case_columns(fit, newdata)]
  if (is.null(times)) {
    times <- newdata[[check_columns(newdata, time, "time")]]
    if (length(keys) > 0L) {
      return(new_table(c(keys, stats::setNames(list(times), time))))
    }
  }
  suppressWarnings(check_times(times, "times", time_template(fit)),
                   classes = "lagfit_warning_clock")
  # Rows that spell out a course in time are one case.
  if (length(keys) > 0L && length(course_columns(fit, newdata)) > 0L) {
    keys <- lapply(keys, `[`, !duplicated(unit_labels(keys)))
  }
  cross(if (length(keys) > 0L) keys else as.list(fit$units), times)
}

# The fitted unit of each row, or NA. A row that changes a unit's covariate is not that unit.
match_units <- function(fit, rows) {
  if (is.null(fit$units)) {
    return(rep(1L, nrow(rows)))
  }
  if (!all(names(fit$units) %in% names(rows))) {
    return(rep(NA_integer_, nrow(rows)))
  }
  keys <- intersect(covariate_names(fit), names(rows))
  fitted <- fit$arguments$data[first_rows(fit), keys, drop = FALSE]
  match(unit_labels(rows[keys]), unit_labels(fitted))
}
