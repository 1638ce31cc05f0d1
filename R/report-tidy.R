#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' Fits as tidy data frames
#'
#' These follow the conventions of the broom package.
#'
#' @param x A [de_fit()] or, for `tidy()`, a [de_bootstrap()].
#' @param conf.int Logical: add confidence intervals?
#' @param conf.level Number between 0 and 1: the level of intervals.
#' @param conf.method String: their `method`, as in [confint.de_fit()].
#' @param ... Passed on to `confint()` by `tidy()` with `conf.int`; otherwise ignored, with a
#'   warning.
#' @param parm Character or integer vector: which coefficients, as in [confint.de_fit()].
#' @param exponentiate Logical: show the estimates and intervals of effects with a log link on the
#'   parameter's own scale? Other coefficients, and all standard errors, stay as they are.
#' @param effects Character vector, as in broom.mixed: `"fixed"` for the coefficients, `"ran_pars"`
#'   for the standard deviations and correlations of [random effects][de_random] and of the noise,
#'   and `"ran_vals"` for each group's effects. The last two add the columns `effect` and `group`.
#'   With random effects, [process noise or correlated errors][de_process], the intervals of
#'   `"ran_pars"` are profile ones unless bootstrapped.
#' @param data Data frame or `NULL`: the fit's data, row for row, perhaps with more columns.
#' @param re.form `NULL` for each unit's own curve, or `NA` for the population's.
#' @param newdata Data frame or `NULL`: as in [predict.de_fit()].
#' @param interval String: `"none"`, `"confidence"` or `"prediction"`.
#' @return A data frame. `tidy()` has a row per coefficient, with a Wald test of zero or, for a
#'   bootstrap, the bias. `glance()` has one row. `augment()` has a row per observation: the data's
#'   own columns, then `.variable`, `.observed`, `.fitted`, `.resid` (see [residuals.de_fit()]) and
#'   `.std.resid`. A row of the data in which nothing was measured is kept, once for each variable,
#'   with its `.fitted` value where the fit has one. With `newdata` there is a row for each of its
#'   rows and each observed variable, with `.variable` and `.fitted`. An `interval` adds `.lower`
#'   and `.upper`.
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' head(augment(fit))
#' augment(fit, newdata = data.frame(day = c(100, 200)), interval = "prediction")
# nolint start: object_name_linter.
tidy.de_fit <- function(x, conf.int = FALSE, conf.level = 0.95, conf.method = "auto", ...,
                        parm = NULL, exponentiate = FALSE, effects = "fixed") {
  x <- check_fit(x, "x")
  asked <- if (!missing(conf.method)) conf.method
  if (!is.null(list(...)[["bootstrap"]]) && is.null(asked)) conf.method <- asked <- "bootstrap"
  if (!identical(effects, "fixed")) {
    return(tidy_effects(x, effects, conf.int, conf.level, asked, parm, exponentiate, ...))
  }
  estimate <- unname(x$coefficients)
  error <- unname(standard_errors(x))
  table <- data.frame(
    term = names(x$coefficients), estimate = estimate, std.error = error,
    statistic = estimate / error,
    p.value = 2 * stats::pt(-abs(estimate / error), coefficient_df(x))
  )
  limits <- if (check_flag(conf.int, "conf.int")) {
    stats::confint(x, parm, check_level(conf.level, "conf.level"), conf.method, ...)
  }
  if (!conf.int) warn_dots(...)
  finish_tidy(table, x, parm, limits, exponentiate)
}

#' @rdname tidy.de_fit
#' @export
tidy.de_bootstrap <- function(x, conf.int = FALSE, conf.level = 0.95, ..., parm = NULL,
                              exponentiate = FALSE) {
  x <- check_bootstrap(x, "x")
  columns <- unname(summary(x))
  table <- data.frame(term = names(x$fit$coefficients), estimate = columns[, 1L],
                      bias = columns[, 2L], std.error = columns[, 3L])
  limits <- if (check_flag(conf.int, "conf.int")) {
    stats::confint(x, parm, check_level(conf.level, "conf.level"), ...)
  }
  if (!conf.int) warn_dots(...)
  finish_tidy(table, x$fit, parm, limits, exponentiate)
}
# nolint end

# The rows of `parm`, with their `limits` if there are any.
finish_tidy <- function(table, fit, parm, limits, exponentiate) {
  parm <- choose_coefficients(fit, parm)
  table <- new_table(lapply(table, `[`, parm))
  if (!is.null(limits)) {
    table[c("conf.low", "conf.high")] <- list(unname(limits[, 1L]), unname(limits[, 2L]))
  }
  logged <- check_flag(exponentiate, "exponentiate") & coefficient_table(fit)$log_link[parm]
  for (name in intersect(c("estimate", "conf.low", "conf.high"), names(table))) {
    table[[name]][logged] <- exp(table[[name]][logged])
  }
  table
}

#' @rdname tidy.de_fit
#' @export
glance.de_fit <- function(x, ...) {
  warn_dots(...)
  x <- check_fit(x, "x")
  of_likelihood <- function(what) if (method_of(x)$is_smooth) NA_real_ else as.double(what(x))
  sigma <- unique(stats::sigma(x))
  data.frame(
    method = method_of(x)$name, converged = x$converged,
    sigma = if (length(sigma) == 1L) sigma else NA_real_, weight = x$weight %||% NA_real_,
    logLik = of_likelihood(stats::logLik), AIC = of_likelihood(stats::AIC),
    BIC = of_likelihood(stats::BIC), deviance = stats::deviance(x),
    df.residual = x$inference$df_residual, nobs = stats::nobs(x)
  )
}

#' @rdname tidy.de_fit
#' @export
augment.de_fit <- function(x, data = NULL, newdata = NULL,
                           interval = c("none", "confidence", "prediction"),
                           conf.level = 0.95, ..., re.form = NULL) { # nolint: object_name_linter.
  warn_dots(...)
  interval <- check_choice(interval, "interval", c("none", "confidence", "prediction"))
  asked <- list(interval = interval, form = re.form,
                level = if (interval == "none") 0.95 else check_level(conf.level, "conf.level"))
  x <- check_fit(x, "x")
  if (!is.null(newdata)) {
    shown <- c(names(x$units), names(check_data(newdata, "newdata")))
    newdata <- check_newdata(newdata, x)
    if (!is.null(x$units) && !any(covariate_names(x) %in% names(newdata))) {
      newdata <- new_table(c(lapply(x$units, rep, each = nrow(newdata)),
                             lapply(newdata, rep, nrow(x$units))))
    }
    return(augment_new(x, newdata, shown, asked))
  }
  data <- check_data(data %||% x$arguments$data)
  keys <- c(x$arguments$time, x$columns, names(x$units), x$arguments[["long"]])
  if (!identical(as.list(data)[keys], as.list(x$arguments$data)[keys])) {
    warn_lagfit("argument", "`data` is ignored, as it does not have the fit's own rows in order.",
                "Use `newdata` for other rows.")
    data <- x$arguments$data
  }
  added <- observation_columns(x, asked)
  table <- data[added$row, , drop = FALSE]
  row.names(table) <- NULL
  replace(table, names(added)[-1L], added[-1L])
}

# A row for each variable in each row of `newdata`, or for its own variable if that is long. Of the
# columns that were spread out from its labels, none is `shown`.
augment_new <- function(fit, newdata, shown, asked) {
  variable <- row_variables(fit, newdata)
  table <- if (is.null(variable)) new_table(lapply(newdata, rep, length(fit$columns))) else newdata
  table$.variable <-
    names(fit$columns)[variable %||% rep(seq_along(fit$columns), each = nrow(newdata))]
  if (is.null(variable)) table <- new_table(lapply(table, `[`, c(variable_rows(fit, newdata))))
  unread <- setdiff(model_of(fit)$states, c(covariate_names(fit), known_columns(fit)))
  rows <- table[!names(table) %in% unread]
  found <- predict_variables(fit, rows, table$.variable, asked)
  replace(table[!names(table) %in% setdiff(known_columns(fit), shown)], names(found), found)
}

# The `row` of the data and what augment() adds to it: for each observation, and for each variable
# in each row that has none. A row of long data stands once, with its own variable if it has one.
observation_columns <- function(fit, asked) {
  observations <- observations_of(fit)
  data <- fit$arguments$data
  empty <- setdiff(seq_len(nrow(data)), observations$row)
  labelled <- row_variables(fit)
  added <- labelled[empty] %||% rep(seq_along(fit$columns), each = length(empty))
  kept <- if (is.null(labelled)) which(variable_rows(fit, data)[empty, ]) else seq_along(added)
  row <- c(observations$row, rep_len(empty, length(added))[kept])
  variable <- c(observations$variable, added[kept])
  shown <- with_re_form(fit, asked$form)
  at <- if (is.null(labelled)) order(variable, row) else order(row)
  columns <- list(
    row = row[at], .variable = names(fit$columns)[variable[at]],
    .observed = observed_values(fit)[at],
    .fitted = natural_mean(shown)[at], .resid = fit_residuals(shown, "deviance")[at],
    .std.resid = fit_residuals(shown, "pearson")[at]
  )
  own <- data[columns$row, unique(c(fit$arguments$time, covariate_names(fit), noise_columns(fit),
                                    class_columns(fit))),
              drop = FALSE]
  # A row without an observation need not say what its noise would have been.
  for (column in setdiff(noise_columns(fit), c(fit$arguments$time, covariate_names(fit)))) {
    own[[column]][which(own[[column]] <= 0)] <- NA
  }
  predicted <- function(wanted) {
    predict_variables(fit, own[wanted, , drop = FALSE], columns$.variable[wanted], asked)
  }
  is_observed <- at <= count_observations(fit)
  if (asked$interval != "none") {
    columns[c(".lower", ".upper")] <- lapply(predicted(is_observed)[-1L], function(limit) {
      replace(columns$.fitted, is_observed, limit)
    })
  }
  wanted <- !is_observed & !is.na(columns$.variable) & can_predict(fit, own)
  # An increment keeps the data's intervals only beside the observed rows.
  needed <- wanted | is_observed & model_uses(model_of(fit), "increment")
  found <- if (any(wanted)) tryCatch(predicted(needed), lagfit_error_solve = function(error) NULL)
  for (name in names(found)) columns[[name]][wanted] <- found[[name]][wanted[needed]]
  columns
}

# Which of the fit's own `rows` are of a fitted unit, at a time from its start on.
can_predict <- function(fit, rows) {
  (as_days(rows[[fit$arguments$time]]) >= unit_starts(fit)[match_units(fit, rows)]) %in% TRUE
}

# For each of `rows`, the prediction of its own one of `variables`.
predict_variables <- function(fit, rows, variables, asked) {
  found <-
    stats::predict(fit, rows, interval = asked$interval, level = asked$level, re.form = asked$form)
  suffixes <- c(.fitted = "", if (asked$interval != "none") c(.lower = "_lower", .upper = "_upper"))
  lapply(suffixes, function(suffix) {
    named <- unique(variables[!is.na(variables)])
    values <- matrix(as.double(unlist(found[sprintf("%s%s", named, suffix)])), length(variables),
                     length(named))
    values[cbind(seq_along(variables), match(variables, named))]
  })
}
