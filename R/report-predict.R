#' Predict from a fit
#'
#' The states and named quantities at any times from the start on. A fit of the solution solves the
#' equations. A fit of splines, by two steps or by profiling at a finite weight, reads them, and
#' beyond the record solves the equations with the splines as their history. With
#' [process noise][de_process] it is the likeliest path, whose band widens beyond the record.
#'
#' @section Units and inputs:
#' A row of `newdata` that matches no fitted unit is a new unit, or a new combination of treatments.
#' Its parameters come from the effects, and stop at any bound that those would take them past, as
#' at zero for a delay. It is solved from the typical initial values of the fitted units, and from
#' the time at which most of those start. If there is no such time, give `t0`. A label that
#' differs from a fitted one only in case or spaces is an error. Where the fit has
#' `events` by unit, give a new unit its own.
#'
#' The columns that `known` names give new values: a new dose, or new weather. A new unit needs all
#' of them. A fitted unit keeps those that `newdata` lacks, and with other values is solved again
#' from its own start. An input is read as in the data, from the rows of each unit,
#' and holds for every unit if `newdata` has no other columns to tell them apart. If it agrees with
#' the fitted input as far as the record goes, it continues that, so a forecast needs only the
#' weather to come. Each value in another known column is a case of its own, so
#' `expand.grid(time = 1:9, Dose = 1:2)` gives two curves. But a parameter that has one value at
#' each time in each unit that `newdata` names is an input, even if it was constant in the data.
#'
#' An `increment()` with a width covers that at any time. So does one whose counts have a regular
#' schedule: weekly data give the count of the last week, on any day. Calendar months, or a
#' step that is a unit's own, are carried on. On an irregular schedule a count runs from the unit's
#' last one in the data, so later ones add up. Only with `width = NULL`,
#' or where the data have no such count, does a row count from the row before it. The first interval
#' is then as long as the second.
#'
#' @section Scenarios:
#' `params` changes parameters, or with a state's name its initial value. Each entry is a number, a
#' [time_spline()], or a one-sided formula in the language of [de_model()]. In a formula the names
#' stand for the fitted values, so `list(beta = ~ ifelse(t > 30, beta / 2, beta))` halves a rate
#' from time 30 on and keeps its uncertainty. Insert a variable of your workspace with `!!`. A
#' number holds from the start, in the record too. `events` are added to each unit's own.
#'
#' `scenarios` asks several such questions at once. Each is a list of any of `params`, `events` and
#' `newdata`, and an empty list is the fit as it is. The arguments beside it hold in all, and
#' a scenario's formulas start from those. A scenario that cannot be solved to the end has `NA` from
#' there on, with a warning.
#'
#' A unit with a spline or a noisy path keeps that until the scenario first changes something. A
#' noisy path then goes on with the same noise that it had. An unknown history is the first stretch
#' of the record, which no scenario changes.
#'
#' @section Bands:
#' Bands are pointwise. They are quantiles of up to a thousand draws of all that is uncertain, so
#' they follow the bends of the model and stay within what it allows. Where a first few draws show
#' that a value is as good as linear in the unknowns, its limits are the delta method's. So are
#' those of a slow fit's observed variables within the record. Its other bands may take 200 refits.
#' The draws are the same every time, and leave R's random stream alone. They err by about a tenth
#' of a band's half-width. [simulate.de_fit()] returns such draws. A value that the data do not
#' determine, such as the births where only births less deaths are known, has `NA` for its limits.
#'
#' A **confidence** band is for the model's value. It has the uncertainty of the default intervals
#' (see [de_uncertainty]). For a new unit it also has the spread of the units' initial values and
#' random effects. Without the columns that name a unit or group, it is the band of the typical one.
#'
#' A **prediction** band is for a new observation, and always allows for that spread. Its noise is
#' as the residuals show it, which may be more than the family states. Beyond the record it also
#' allows for the model being wrong, by a random walk whose chance and size follow from the
#' residuals. No band can foresee a change of which the record shows no sign, so check yours with
#' [de_validate()]. Under `de_control(robust = FALSE)` the model is taken at its word. Under `ar1`,
#' this band and the value within it both go on from the unit's last error.
#'
#' Where the [noise] or `weights` read a column, a prediction band reads it from `newdata`, or from
#' the data if neither that nor `times` is given. For binomial noise it is of the proportion.
#'
#' @section Random effects:
#' A fitted unit has its estimated effects, and `re.form = NA` gives the population's curve for it
#' instead: that of effects of zero. A new unit has the effects of any fitted groups that its
#' labels name, such as its block, and zero for the rest. Its band is on the wide side where it
#' rests on such a group.
#'
#' @param object A [de_fit()].
#' @param newdata Data frame or `NULL`: the fit's column of times, and any of its columns of units,
#'   covariates and known values. With none of those, every unit is predicted. By default, the
#'   observed times. A vector stands for `times`.
#' @param times Times like the data's, for every unit or row of `newdata`, in place of a column.
#' @param interval String: `"confidence"` for the model's value, or `"prediction"` for a new
#'   observation of each observed variable.
#' @param level Number between 0 and 1.
#' @param bootstrap A [de_bootstrap()] of this fit to take the draws from, or `NULL`.
#' @param ... Must be empty.
#' @param se.fit Logical: give standard errors too?
#' @param re.form `NULL` to use the estimated [random effects][de_random], or `NA` for none.
#' @param params Named list or `NULL`: other values of parameters. See Scenarios.
#' @param events Data frame or `NULL`: further events, as in [de_fit()].
#' @param scenarios Named list of lists, or `NULL`.
#' @param t0 When new units start: one time, a time for each by name, or `"first"` for the first
#'   time that each is asked for.
#' @return A data frame with the columns of units and time, and one for each state, named
#'   quantity and estimated [time_spline()]. An interval for `X` adds `X_lower` and `X_upper`, and
#'   `scenarios` add `scenario`.
#'
#'   With `se.fit = TRUE` it is a list, as for [predict.lm()]. `fit` is that data frame, and
#'   `se.fit` has the same rows, with the standard error of each state and named quantity on its own
#'   scale. `df` is their degrees of freedom: one number or, where the variables have their own
#'   sigmas, a data frame like `se.fit`. `residual.scale` is [sigma()].
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' predict(fit, times = c(360, 370, 380), interval = "prediction")
#' cull <- data.frame(var = "X", time = 365, value = 0.5, method = "multiply")
#' slow <- list(r = ~ ifelse(t > 360, r / 2, r))
#' predict(fit, times = 370,
#'         scenarios = list(base = list(), cull = list(events = cull), slow = list(params = slow)))
predict.de_fit <- function(object, newdata = NULL, times = NULL,
                           interval = c("none", "confidence", "prediction"), level = 0.95,
                           bootstrap = NULL, ..., se.fit = FALSE, # nolint: object_name_linter.
                           re.form = NULL, # nolint: object_name_linter.
                           params = NULL, events = NULL, scenarios = NULL, t0 = NULL) {
  check_no_dots(...)
  object <- check_fit(object, "object")
  request <- list(
    interval = check_choice(interval, "interval", c("none", "confidence", "prediction")),
    level = check_level(level), with_errors = check_flag(se.fit, "se.fit")
  )
  source <- draws_of(with_rates(object), check_bootstrap_of(bootstrap, object))
  scenes <- read_question(source$fit, newdata, times, params, events, scenarios, t0, re.form)
  found <- answer_question(scenes, source, request)
  if (!se.fit) {
    return(found$fit)
  }
  list(fit = found$fit, se.fit = found$errors,
       df = if (is.null(object$inference$sigmas)) min(unlist(found$df), object$inference$df_t) else
         found$df,
       residual.scale = stats::sigma(object))
}

# The tables `fit`, with the columns of the rows, and on request `errors` and `df`.
answer_question <- function(scenes, source, request) {
  answers <- Map(function(scene, scenario) {
    found <- list(fit = list(), errors = list(), df = list())
    for (target in with_new_given(scene, request$interval == "prediction")) {
      part <- predict_scenario(target, source, request, scenario)
      if (request$interval == "prediction") part$fit <- with_last_errors(part$fit, target)
      for (kind in names(part)) {
        for (name in names(part[[kind]])) found[[kind]][[name]][target$at] <- part[[kind]][[name]]
      }
    }
    found$fit <- c(as.list(scene$rows)[!names(scene$rows) %in% names(found$fit)], found$fit)
    found
  }, scenes, rlang::names2(scenes))
  plain <- function(kind) if (request$with_errors) stack_scenes(unname(lapply(answers, `[[`, kind)))
  lapply(list(fit = stack_scenes(lapply(answers, `[[`, "fit")), errors = plain("errors"),
              df = plain("df")), with_rate_names, source$fit)
}

# One `scenario` that collapses does not stop the others.
predict_scenario <- function(target, source, request, scenario) {
  if (!nzchar(scenario)) {
    return(predict_target(target, source, request))
  }
  tryCatch(predict_target(target, source, request), lagfit_error_solve = function(error) {
    rows <- solved_rows(target, source)
    found <- if (length(rows) > 0L) predict_target(target_rows(target, rows), source, request) else
      list(fit = lapply(stats::setNames(nm = output_names(target$fit)), function(x) double()))
    warn_lagfit("solve", sprintf("The scenario `%s` has no values once it cannot be solved.",
                                 scenario), conditionMessage(error))
    lapply(found, lapply, `[`, match(seq_along(target$days), rows))
  })
}

is_vector_of_times <- function(x) is.null(dim(x)) && !identical(class(x), "list")

list_as_table <- function(x) {
  if (!identical(class(x), "list")) {
    return(x)
  }
  tryCatch(data.frame(x, check.names = FALSE), error = function(error) x)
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
  check_new_columns(fit, newdata)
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
