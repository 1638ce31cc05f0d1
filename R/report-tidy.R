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
#' @param x A [de_fit()].
#' @param conf.int Logical: add confidence intervals?
#' @param conf.level Number between 0 and 1: their level.
#' @param conf.method String: their `method`, as in [confint.de_fit()].
#' @param ... Passed on to [confint.de_fit()] by `tidy()`; otherwise unused.
#' @return A data frame. `tidy()` has a row per coefficient, with a Wald test of zero. `glance()`
#'   has one row. `augment()` has a row per observation: the data's own columns, then `.variable`,
#'   `.observed`, `.fitted`, `.resid` (see [residuals.de_fit()]) and `.std.resid`.
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' head(augment(fit))
# nolint start: object_name_linter.
tidy.de_fit <- function(x, conf.int = FALSE, conf.level = 0.95, conf.method = "wald", ...) {
  # nolint end
  estimate <- unname(check_fit(x, "x")$coefficients)
  error <- unname(standard_errors(x))
  table <- data.frame(
    term = names(x$coefficients), estimate = estimate, std.error = error,
    statistic = estimate / error, p.value = 2 * stats::pt(-abs(estimate / error), x$inference$df_t)
  )
  if (check_flag(conf.int, "conf.int")) {
    limits <- stats::confint(x, level = conf.level, method = conf.method, ...)
    table[c("conf.low", "conf.high")] <- list(unname(limits[, 1L]), unname(limits[, 2L]))
  }
  table
}

#' @rdname tidy.de_fit
#' @export
glance.de_fit <- function(x, ...) {
  has_likelihood <- check_fit(x, "x")$spec$method$name != "two_step"
  of_likelihood <- function(what) if (has_likelihood) as.double(what(x)) else NA_real_
  sigma <- unique(stats::sigma(x))
  data.frame(
    method = x$spec$method$name, converged = x$converged,
    sigma = if (length(sigma) == 1L) sigma else NA_real_, weight = x$weight %||% NA_real_,
    logLik = of_likelihood(stats::logLik), AIC = of_likelihood(stats::AIC),
    BIC = of_likelihood(stats::BIC), deviance = stats::deviance(x),
    df.residual = x$inference$df_residual, nobs = stats::nobs(x)
  )
}

#' @rdname tidy.de_fit
#' @export
augment.de_fit <- function(x, ...) {
  shown <- data_order(check_fit(x, "x"))
  observations <- x$spec$observations
  table <- x$arguments$data[observations$row[shown], , drop = FALSE]
  row.names(table) <- NULL
  table[c(".variable", ".observed", ".fitted", ".resid", ".std.resid")] <- list(
    names(x$columns)[observations$variable[shown]], x$task$y[shown], stats::fitted(x),
    stats::residuals(x), stats::residuals(x, "pearson")
  )
  table
}
