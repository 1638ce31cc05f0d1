#' Confidence intervals
#'
#' Wald intervals take no time, and are right when the likelihood is close to a parabola. Profile
#' intervals follow its real shape, and have an infinite end where the data set no limit on that
#' side. The default takes whichever of the two suits each coefficient. Bootstrap intervals refit
#' simulated data. All allow for errors that are not as the model states: see [de_uncertainty].
#'
#' Where the variables have their own sigmas, each coefficient has its own degrees of freedom, by
#' Satterthwaite's approximation. One that rests on a sparsely measured variable has few, and a wide
#' interval. `summary()` shows them. The standard errors also allow for the error in weighting the
#' variables by estimated sigmas, after Kenward and Roger. If every variable has only a handful of
#' observations and they share a parameter, prefer its profile interval.
#'
#' Wald intervals end at any bound. That of the initial value of a state with lognormal noise is
#' symmetric in the logarithm. A coefficient that the fit found to be bounded on one side only gets
#' its profile interval instead.
#'
#' Under profiling with a delay and no `history`, an initial value is read off a smooth. Its Wald
#' interval leaves out the bias of smoothing, so prefer its profile interval.
#'
#' @param object A [de_fit()].
#' @param parm Character or integer vector: which coefficients, by default all. A parameter's name
#'   stands for all its effects or nodes.
#' @param level Number between 0 and 1.
#' @param method String: `"auto"`, `"wald"`, `"profile"` or `"bootstrap"`.
#' @param ... Passed on to [de_bootstrap()]; otherwise must be empty.
#' @param bootstrap A [de_bootstrap()] of this fit to take the intervals from, or `NULL`.
#' @return A matrix with a row per coefficient, and columns of lower and upper limits.
#' @seealso [profile.de_fit()], [de_region()]
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' confint(fit)
#' confint(fit, "tau", method = "profile")
confint.de_fit <- function(object, parm = NULL, level = 0.95,
                           method = c("auto", "wald", "profile", "bootstrap"), ...,
                           bootstrap = NULL) {
  if (!is.null(bootstrap) && missing(method)) method <- "bootstrap"
  method <- check_choice(method, "method", interval_methods)
  object <- check_fit(object, "object")
  parm <- choose_coefficients(object, parm)
  level <- check_level(level)
  if (!is.null(bootstrap)) {
    check_choice(method, "method", "bootstrap")
    return(stats::confint(check_bootstrap_of(bootstrap, object), parm, level, ...))
  }
  if (method != "bootstrap") check_no_dots(...)
  unknown <- ...names()[is.na(pmatch(...names(), names(formals(de_bootstrap))))]
  if (any(nzchar(unknown))) {
    abort_lagfit("argument", sprintf("Unknown argument: %s.", quote_names(unknown)))
  }
  switch(
    method,
    auto = default_intervals(object, level, parm)$limits,
    wald = wald_intervals(object, level)[parm, , drop = FALSE],
    profile = stats::confint(stats::profile(object, parm, level = level), level = level),
    bootstrap = stats::confint(de_bootstrap(object, ...), parm, level)
  )
}

interval_methods <- c("auto", "wald", "profile", "bootstrap")

check_level <- function(level, name = "level") {
  if (!is_number(level) || level <= 0 || level >= 1) {
    abort_argument(name, "one number between 0 and 1", level)
  }
  level
}

tails <- function(level) {
  c(1 - level, 1 + level) / 2
}

interval_matrix <- function(lower, upper, names, level) {
  matrix(c(lower, upper), ncol = 2L,
         dimnames = list(names, paste(format(100 * tails(level), digits = 3L, trim = TRUE), "%")))
}

# Positions among the coefficients, from their own names or positions, or their parameters' names.
choose_coefficients <- function(fit, parm, argument = "parm") {
  labels <- coefficient_names(fit)
  if (is.null(parm)) {
    return(seq_along(labels))
  }
  if (is.numeric(parm) && length(parm) > 0L && all(parm %in% seq_along(labels))) {
    return(as.integer(parm))
  }
  if (!is.character(parm) || length(parm) == 0L) {
    abort_argument(argument, "names or positions of coefficients", parm)
  }
  owners <- coefficient_table(fit)$name
  parm <- with_elements(parm, model_of(fit), free_of(fit)$name)
  own <- setdiff(intersect(parm, free_of(fit)$name), owners)
  if (length(own) > 0L) {
    abort_lagfit("value", sprintf("Each unit has its own %s, which is no coefficient.",
                                  quote_names(own)),
                 "See `coef(fit, by = \"unit\")`, or predict() at the start for intervals.")
  }
  check_value_names(parm, argument, union(labels, owners))
  unique(unlist(lapply(parm, function(name) which(labels == name | owners == name))))
}

# Where a coefficient was found to be bounded on one side only, its profile limits stand instead.
wald_intervals <- function(fit, level) {
  quantile <- coefficient_reach(fit, level)
  estimate <- fit$coefficients
  reach <- quantile * standard_errors(fit)
  logged <- has_log_interval(fit)
  shifted <- function(by) ifelse(logged, estimate * exp(by / estimate), estimate + by)
  limits <- interval_matrix(pmax(shifted(-reach), coefficient_table(fit)$lower),
                            pmin(shifted(reach), implied_upper(fit)), names(estimate), level)
  for (name in names(fit$inference$one_sided)) limits[name, ] <- one_sided_limits(fit, name, level)
  limits
}

has_log_interval <- function(fit) {
  names(fit$coefficients) %in% names(fit$columns)[ask_noise(noise_of(fit), "is_logged")] &
    fit$coefficients > 0
}

# The upper bounds. Where coefficients that are bounded below share a fixed total, as the nodes of a
# density do, none can exceed what the others leave.
implied_upper <- function(fit) {
  bounds <- constraints_of(fit)
  upper <- bounds$upper[seq_along(fit$coefficients)]
  for (row in seq_len(nrow(bounds$equalities))) {
    factors <- bounds$equalities[row, ]
    at <- which(factors != 0)
    # The estimates meet their total only to rounding.
    spare <- signif(sum(factors[at] * (fit$coefficients[at] - bounds$lower[at])), 12L)
    if (all(factors >= 0) && is.finite(spare)) {
      upper[at] <- pmin(upper[at], bounds$lower[at] + spare / factors[at])
    }
  }
  upper
}

#' A joint confidence region for two coefficients
#'
#' An ellipse about the estimates. For a fit it comes from `vcov()`. For a bootstrap it has the
#' shape of the replicates' covariance, and holds the share `level` of them, or more if the two
#' rest on a sparsely measured variable.
#'
#' The ellipse is symmetric on the coefficients' own scale and ignores their bounds. So for an
#' imprecise coefficient that must be positive, such as an initial value, it can reach below zero
#' where the interval of [confint.de_fit()] does not.
#'
#' @param object A [de_fit()] or a [de_bootstrap()].
#' @param parm Character or integer vector: two coefficients.
#' @param level Number between 0 and 1.
#' @return A data frame of points around the boundary, with a column for each coefficient.
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' plot(de_region(fit, c("r", "tau")), type = "l")
de_region <- function(object, parm = 1:2, level = 0.95) {
  is_bootstrap <- inherits(object, "de_bootstrap")
  fit <- if (is_bootstrap) check_bootstrap(object, "object")$fit else check_fit(object, "object")
  parm <- choose_coefficients(fit, parm)
  if (length(parm) != 2L) abort_argument("parm", "two coefficients", parm)
  covariance <- stats::vcov(object)[parm, parm]
  size <- sqrt(diag(covariance))
  correlation <- covariance[1L, 2L] / prod(size)
  if (!isTRUE(abs(correlation) < 1 - 1e-10)) {
    abort_lagfit("value", sprintf("%s have no region, as one is not free to vary by itself.",
                                  quote_names(names(size))))
  }
  centre <- fit$coefficients[parm]
  squared <- 2 * stats::qf(check_level(level), 2, joint_df(fit$inference, diag(2L), parm))
  if (is_bootstrap) {
    drawn <- object$estimates[object$converged, parm]
    standard <- scale(drawn, centre, apply(drawn, 2L, stats::sd))
    distances <- stats::mahalanobis(standard, c(0, 0), stats::cor(drawn))
    squared <- stats::quantile(distances, level, names = FALSE) *
      max(squared / (2 * stats::qf(level, 2, fit$inference$df_t)), 1, na.rm = TRUE)
  }
  angle <- seq(0, 2 * pi, length.out = 101L)
  turns <- list(cos(angle), cos(angle - acos(correlation)))
  new_table(Map(function(at, by, turn) at + sqrt(squared) * by * turn, centre, size, turns))
}
