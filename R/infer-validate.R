#' Check forecasts against data that were left out
#'
#' Refits the model without some of the data, forecasts those, and scores the forecasts. With
#' `origins` it asks whether the model would have foreseen what came next. With `folds` it asks
#' whether it can predict a unit that it has not seen.
#'
#' Each refit is the original call on fewer observations, from the original start, so it knows
#' nothing of those that were left out. Known values, inputs and events stay known throughout. The
#' forecasts and their bands are those of [predict.de_fit()] with `interval = "prediction"`. Refits
#' are spread as in [de_bootstrap()]. One that fails is reported in a warning, and has no rows.
#'
#' @param fit A [de_fit()].
#' @param origins Times like the data's. Each refit has the observations up to and at one of them.
#'   By default they are the times by which 60, 70, 80 and 90% of the data's times had passed.
#' @param horizon A length of time: how far to forecast from each origin. By default it is as far as
#'   the next origin, and from the last one to the end of the data.
#' @param folds Whole number or `NULL`: into how many groups to deal the units, each of which is
#'   left out in turn. Each treatment is dealt evenly.
#' @param level Number between 0 and 1: the level of the bands.
#' @return A data frame of class `de_validation`, with a row per forecast observation. After the
#'   columns of units and time it has:
#'   * `variable`, and the `origin`, which for `folds` is the number of the fold;
#'   * the `observed` value, the `predicted` one, and the band from `lower` to `upper`. Under `ar1`
#'     both go on from the last error, and for survivors from the number alive at the origin;
#'   * `pit`, the forecast's probability of a lower value, with half that of an equal one. These are
#'     spread evenly from 0 to 1 if the forecasts are right about their own uncertainty;
#'   * `log_score`, the logarithm of the forecast's density or probability at the observed value.
#'     Higher is better;
#'   * `crps`, the continuous ranked probability score, which is in the variable's own units. Lower
#'     is better.
#'
#'   A censored value stands at its limit, and is scored by the probability of
#'   being beyond it. It has no `pit`.
#'
#'   `summary()` has a row for each variable, with the `coverage` and median `width` of the bands,
#'   the `bias` and `rmse` of the forecasts, and the means of the two scores. `plot()` draws the
#'   forecasts beside the data.
#' @export
#' @examples
#' fit <- de_fit(de_model(d(N) ~ r * N * (1 - N / K)),
#'               data.frame(time = seq(1790, 1970, 10), N = c(uspop)), noise = "lognormal")
#' checked <- de_validate(fit, origins = c(1900, 1920, 1940), horizon = 30)
#' summary(checked)
#' plot(checked)
de_validate <- function(fit, origins = NULL, horizon = NULL, folds = NULL, level = 0.95) {
  fit <- check_fit(fit)
  if (is_aggregate(fit)) abort_lagfit("method", "An aggregate fit cannot be validated.")
  if (!is.null(folds)) {
    refuse_unused(c("origins", "horizon")[c(!is.null(origins), !is.null(horizon))],
                  "`folds` leaves out whole units.")
  }
  splits <- if (is.null(folds)) time_splits(fit, origins, horizon) else unit_splits(fit, folds)
  job <- list(fit = fit, splits = splits, level = check_level(level),
              threads = control_of(fit)$threads)
  found <- run_replicates(seq_along(splits), validate_chunk, job, 1L)
  warn_refits(found, splits)
  tables <- Map(function(result, split) validation_rows(fit, result, split), found, splits)
  table <- stack_scenes(Filter(length, tables))
  structure(table, class = c("de_validation", class(table)), level = level,
            keys = names(table)[seq_len(length(fit$units) + 1L)], is_by_unit = !is.null(folds),
            record = observation_table(fit)[c(".time", ".variable", ".value", ".unit")],
            units = fit$units, is_logged = spans_decades(fit, list(.value = table$lower)))
}

# A split has the observations that are `kept` and those that are `forecast`, and its `origin`.
time_splits <- function(fit, origins, horizon) {
  time <- observations_of(fit)$time
  is_alive <- is_tally(noise_of(fit), "series")[observations_of(fit)$variable]
  telling <- unique(time[!is_alive | observed_values(fit) > 0])
  days <- if (!is.null(origins)) check_times(origins, "origins", time_template(fit)) else
    setdiff(stats::quantile(telling, 6:9 / 10, names = FALSE, type = 1L), max(time))
  days <- sort(unique(days))
  ends <- if (is.null(horizon)) c(days[-1L], Inf) else
    days + check_positive(on_clock(horizon, fitted_clock(fit)), "horizon")
  if (length(horizon) > 1L) abort_argument("horizon", "one length of time", horizon)
  if (length(days) == 0L) abort_lagfit("data", "The data have too few times to leave any out.")
  Map(function(origin, end) {
    split <- list(kept = time <= origin, origin = from_days(origin, time_template(fit)),
                  forecast = which(time > origin & time - end <= 1e-9 * (end - origin) &
                                     !is_foregone(fit, time <= origin)))
    if (!any(split$kept) || length(split$forecast) == 0L) {
      abort_lagfit("argument", sprintf("The origin %s has no observation %s.", format(split$origin),
                                       if (any(split$kept)) "to forecast" else "before it"))
    }
    split
  }, days, ends)
}

unit_splits <- function(fit, folds) {
  n <- count_units(fit)
  if (n < 2L) {
    abort_lagfit("argument", "`folds` leaves out units, and the fit has only one.",
                 "Use `origins`.")
  }
  folds <- check_count(folds, "folds", 2L, n)
  treatments <- unlist(lapply(fit$effects, function(effect) all.vars(effect$terms)))
  covariates <- fit$arguments$data[first_rows(fit), intersect(treatments, covariate_names(fit)),
                                   drop = FALSE]
  turn <- order(do.call(order, c(unname(as.list(covariates)), list(seq_len(n)), method = "radix")))
  fold <- ((turn - 1L) %% folds + 1L)[observations_of(fit)$unit]
  lapply(seq_len(folds), function(i) {
    list(kept = fold != i, forecast = which(fold == i & !is_foregone(fit, fold != i)), origin = i)
  })
}

# There is no forecasting a cohort's size, or its counts once the `kept` ones show none alive.
is_foregone <- function(fit, kept) {
  is_alive <- is_tally(noise_of(fit), "series")[observations_of(fit)$variable]
  is_cohort_size(fit) |
    is_alive &
      chain_sums(kept & observed_values(fit) == 0, observations_of(fit)[["chain"]] %||% NA) > 0
}

validate_chunk <- function(indexes, job) {
  lapply(job$splits[indexes], function(split) {
    tryCatch(suppressWarnings(classes = "lagfit_warning", {
      trained <- fit_kept(job$fit, split$kept, job$threads)
      list(converged = trained$converged,
           scores = score_forecasts(job$fit, trained, split$forecast, job$level))
    }), lagfit_error = function(error) list(error = error))
  })
}

# The original call, with NA for the other observations.
fit_kept <- function(fit, kept, threads) {
  arguments <- fit$arguments
  observations <- observations_of(fit)
  for (v in seq_along(fit$columns)) {
    arguments$data[[fit$columns[[v]]]][observations$row[!kept & observations$variable == v]] <- NA
  }
  if (length(arguments$t0) > 1L) {
    units <- unique(observations$unit[kept])
    arguments$t0 <- stats::setNames(from_days(unit_starts(fit)[units], time_template(fit)),
                                    unit_labels(fit$units)[units])
  }
  arguments$control$threads <- threads
  arguments$fitted_inputs <- input_holding(fit)
  fit_arguments(arguments, fit$call)
}

warn_refits <- function(found, splits) {
  named <- function(is_so) enumerate(vapply(splits[is_so], function(x) format(x$origin), ""))
  errors <- lapply(found, `[[`, "error")
  failed <- lengths(errors) > 0L
  if (all(failed)) {
    abort_lagfit("replicates", c("No refit gave a forecast.", x = conditionMessage(errors[[1L]])))
  }
  if (any(failed)) {
    warn_lagfit("replicates", sprintf("There is no forecast for `origin` %s.", named(failed)),
                conditionMessage(errors[failed][[1L]]))
  }
  stalled <- vapply(found, function(x) isFALSE(x$converged), NA)
  if (any(stalled)) {
    warn_lagfit("convergence",
                sprintf("The refit for `origin` %s did not converge.", named(stalled)),
                "Its forecasts are scored all the same.")
  }
}

validation_rows <- function(fit, result, split) {
  if (is.null(result$scores)) {
    return(NULL)
  }
  at <- split$forecast
  observations <- observations_of(fit)
  keys <- lapply(fit$arguments$data[c(names(fit$units), fit$arguments$time)], `[`,
                 observations$row[at])
  own <- c(list(variable = names(fit$columns)[observations$variable[at]],
                origin = rep(split$origin, length(at))), result$scores)
  names(keys) <- make.unique(c(names(own), names(keys)))[-seq_along(own)]
  c(keys, own)
}
