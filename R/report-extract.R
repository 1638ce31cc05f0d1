#' Extract the results of a fit
#'
#' `fitted()`, `residuals()` and `simulate()` have one entry per observation: variable by variable,
#' in the order of the data's rows, without the missing ones. [augment.de_fit()] sets them beside
#' the data.
#'
#' `vcov()` is the first-order covariance, within any constraints. Under profiling it allows for the
#' estimated splines. It is `NA` for a coefficient that the data do not determine, and for one on a
#' bound unless that is the node of a rate or kernel.
#'
#' The degrees of freedom of `logLik()` count the parameters that the data determine, each unit's
#' initial values, the noise's own parameters and, under profiling, what the splines take for
#' themselves. So they need not be whole. `AIC()` and `BIC()` warn when they are given fits that
#' cannot be compared.
#'
#' With `newdata`, `logLik()` is the likelihood of those data at the fit's estimates, its sigmas
#' included. They count as data of their own, so their random effects and noisy paths are integrated
#' out afresh. A unit that was fitted keeps its start and its initial values. A new unit starts when
#' most of the fitted ones do, or else at its first row. Initial values that it has of its own are
#' estimated, as is an unknown history, and the degrees of freedom count only these. To score
#' forecasts with all their uncertainty, use [de_validate()].
#'
#' @param object A [de_fit()].
#' @param by `NULL` for the coefficients, or `"unit"` for a data frame of each unit's parameters and
#'   initial values.
#' @param type String. `"deviance"` residuals are observed minus fitted on the noise family's scale
#'   (the logarithm, for lognormal noise), and their squares sum to `deviance()`. `"pearson"` ones
#'   are divided by the standard deviation (by sigma, for Student or truncated noise). `"response"`
#'   ones are plain differences. Deviance residuals are multiplied by the root of any `weights`, and
#'   divided by any `sd` of the [noise]. With [process noise][de_process], and for survivors, all
#'   are of forecasts one step ahead.
#' @param re.form `NULL` for each unit's own curve, or `NA` for the population's, with no
#'   [random effects][de_random].
#' @param newdata Data frame like the fit's data, or `NULL`: other observations to score.
#' @param events Data frame or `NULL`: the events of `newdata`, in place of the fit's.
#' @param t0 When the new units of `newdata` start, as in [predict.de_fit()].
#' @param k Number: the penalty per degree of freedom.
#' @param ... More fits for `AIC()` and `BIC()`; otherwise ignored, with a warning.
#' @return As for the generics. `sigma()` has an entry for each observed variable, corrected for the
#'   degrees of freedom that the fit takes from that variable, and is `NA` for counts and where
#'   the [noise] has an `sd`.
#'   `df.residual()` is the total that it leaves, over all variables.
#' @name de_fit_methods
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' coef(fit)
#' sigma(fit)
#' AIC(fit)
NULL

#' @rdname de_fit_methods
#' @export
coef.de_fit <- function(object, by = NULL, ...) {
  warn_dots(...)
  object <- check_fit(object, "object")
  if (is.null(by)) {
    return(object$coefficients)
  }
  check_choice(by, "by", "unit")
  new_table(c(as.list(object$units), as.data.frame(unit_values(object), optional = TRUE)))
}

#' @rdname de_fit_methods
#' @importFrom stats vcov
#' @export
vcov.de_fit <- function(object, ...) {
  warn_dots(...)
  object <- check_fit(object, "object")
  covariance <- object$inference$covariance
  unknown <- has_no_error(object)
  covariance[unknown, ] <- NA
  covariance[, unknown] <- NA
  dimnames(covariance) <- rep(list(names(object$coefficients)), 2L)
  covariance
}

#' @rdname de_fit_methods
#' @export
fitted.de_fit <- function(object, ..., re.form = NULL) { # nolint: object_name_linter.
  warn_dots(...)
  object <- with_re_form(check_fit(object, "object"), re.form)
  natural_mean(object)[data_order(object)]
}

#' @rdname de_fit_methods
#' @export
residuals.de_fit <- function(object, type = c("deviance", "pearson", "response"), ...,
                             re.form = NULL) { # nolint: object_name_linter.
  warn_dots(...)
  type <- check_choice(type, "type", c("deviance", "pearson", "response"))
  object <- with_re_form(check_fit(object, "object"), re.form)
  fit_residuals(object, type)[data_order(object)]
}

#' @rdname de_fit_methods
#' @export
deviance.de_fit <- function(object, ...) {
  warn_dots(...)
  sum(fit_residuals(check_fit(object, "object"), "deviance")^2)
}

#' @rdname de_fit_methods
#' @importFrom stats nobs
#' @export
nobs.de_fit <- function(object, ...) {
  warn_dots(...)
  count_informative(check_fit(object, "object"))
}

#' @rdname de_fit_methods
#' @importFrom stats df.residual
#' @export
df.residual.de_fit <- function(object, ...) {
  warn_dots(...)
  object <- check_fit(object, "object")$inference$df_residual
}

#' @rdname de_fit_methods
#' @importFrom stats sigma
#' @export
sigma.de_fit <- function(object, ...) {
  warn_dots(...)
  object <- check_fit(object, "object")
  sigma <- replace(noise_scale(object), !noise_of(object)$has_scale, NA)
  if (length(sigma) > 1L) stats::setNames(sigma, names(object$columns)) else sigma
}

#' @rdname de_fit_methods
#' @export
logLik.de_fit <- function(object, ..., newdata = NULL, events = NULL, t0 = NULL) {
  warn_dots(...)
  object <- check_fit(object, "object")
  check_likelihood(object, "logLik()")
  if (!is.null(newdata)) {
    return(score_data(object, newdata, events, t0))
  }
  refuse_unused(c("events"[!is.null(events)], "t0"[!is.null(t0)]), "It goes with `newdata`.")
  structure(object$estimate$log_likelihood + object$estimate$penalty,
            nobs = count_informative(object),
            df = object$inference$df + count_spreads(object), class = "logLik")
}

#' @rdname de_fit_methods
#' @importFrom stats AIC
#' @export
AIC.de_fit <- function(object, ..., k = 2) {
  warn_incomparable(list(object, ...))
  NextMethod()
}

#' @rdname de_fit_methods
#' @importFrom stats BIC
#' @export
BIC.de_fit <- function(object, ...) {
  warn_incomparable(list(object, ...))
  NextMethod()
}

check_likelihood <- function(fit, what) {
  if (method_of(fit)$is_smooth) {
    abort_lagfit("method", sprintf("%s needs a likelihood, which a two-step fit lacks.", what),
                 "Use `update(fit, method = \"profiling\")`.")
  }
}

warn_incomparable <- function(fits) {
  fits <- lapply(Filter(function(fit) inherits(fit, "de_fit"), fits), check_fit)
  loose <- any(vapply(fits, function(fit) uncertainty_of(fit$estimate)$share < 0.9, NA))
  problem <- if (differ_in(fits, function(fit) sort(observations_of(fit)$y))) {
    "are of different data"
  } else if (mixes_methods(fits)) {
    "use different methods, which assume different things about the history and the equations"
  } else if (loose && differ_in(fits, function(fit) fit$weight)) {
    "use different penalty weights, and at least one is too low to bind the splines"
  } else if (differ_in(fits, function(fit) is_count(noise_of(fit))[variable_order(fit)])) {
    "mix probabilities of counts with densities"
  }
  if (!is.null(problem)) {
    warn_lagfit("comparison", sprintf("These fits cannot be compared: they %s.", problem),
                "Refit them alike with update().")
  }
}

# Where each observation, in the order that users see, stands in the engine's order.
data_order <- function(fit) {
  observations <- observations_of(fit)
  if (is.null(row_variables(fit))) order(observations$variable, observations$row) else
    order(observations$row)
}

natural_mean <- function(fit) {
  ifelse(takes_log(fit), exp(fit$estimate$mean), fit$estimate$mean)
}

# Each variable's sigma, corrected for its degrees of freedom.
noise_scale <- function(fit) {
  fit$estimate$scale * sqrt(variance_inflation(fit))
}

# The noise of each observation, with those sigmas. draw_from() simulates from it.
fitted_noise <- function(fit, mean = natural_mean(fit), scale = noise_scale(fit)) {
  observation_noise(fit, replace(fit$estimate, "scale", list(scale)), mean)
}

# On the family's scale, what each observation was expected to be: given those before it, if they
# depend on each other in time.
expected_values <- function(fit) {
  if (length(fit$estimate$forecast) > 0L) fit$estimate$forecast else fit$estimate$mean
}

fit_residuals <- function(fit, type) {
  estimate <- fit$estimate
  variable <- observations_of(fit)$variable
  mean <- expected_values(fit)
  gap <- family_values(fit) - mean
  side <- censored_side(fit)
  spread <- estimate$forecast_sd
  if (type == "deviance") {
    scale <- (if (length(spread) > 0L) ask_parts(fit, "residual_scale")) %||%
      ifelse(noise_of(fit)$has_scale, estimate$scale, 1)
    return(ifelse(side == 0L, sign(gap), side) * sqrt(2 * pmax(estimate$loss, 0)) * scale[variable])
  }
  if (length(spread) == 0L) spread <- by_family(fitted_noise(fit, mean), "sd")
  standard <- gap / spread
  at <- which(side != 0L)
  standard[at] <- censored_error(standard[at], side[at])
  gap[at] <- (standard * spread)[at]
  if (type == "pearson") standard else ifelse(takes_log(fit), exp(mean + gap) - exp(mean), gap)
}
