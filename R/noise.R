#' Noise families
#'
#' How observations scatter about the model's value. Every estimator maximises the likelihood of
#' the family, and estimates its sigma or shape along with the model's parameters. In [de_fit()],
#' `noise` is one of these, its name as a string (`"lognormal"`), or a list of either, named by
#' observed variable.
#'
#' * `noise_normal()`: the standard deviation is `sigma * abs(mean)^power`. With a `power` other
#'   than zero a plain fit is generalised least squares, by iterated reweighting. Beside random
#'   effects or process noise, and in [de_sample()], the power is part of the density.
#' * `noise_lognormal()`: the logarithm is normal, and the model's value is the median.
#' * `noise_poisson()` and `noise_negbin()`: counts. The negative binomial's variance is
#'   `mean + mean^2 / size`.
#' * Successes, survivors and counts by stage have [families of their own][noise_trials].
#' * `noise_truncnormal()`: a normal about the model's value, cut off below zero.
#' * `noise_student()`: Student's t, which resists outliers.
#' * `noise_laplace()` and `noise_loglaplace()`: least absolute deviations, of the values or of
#'   their logarithms. Their sigma is the `scale`, the mean absolute error, which is given like
#'   `sd`. The density has a corner, so splines, random effects and `process` refuse it.
#'
#' @section Standard deviations:
#' `sd` takes the place of sigma. Under `noise_lognormal()` it is that of the logarithm.
#'
#' A number, or the name of a column, is known. Nothing is then estimated for the noise: standard
#' errors are not scaled by the residuals, intervals use normal quantiles, tests use chi-square, and
#' [de_diagnose()] says if the residuals are too large for it.
#'
#' A one-sided formula is read like an equation of [de_model()], and may use states, named
#' quantities, parameters and `t`. In `~ sqrt(a^2 + (b * conc)^2)`, `conc` is the model's value. The
#' new names `a` and `b` are parameters like any other, estimated by maximum likelihood: they are in
#' `coef()`, and may be in `start`, `fixed`, the bounds and `effects`. One whose sign makes no
#' difference has a lower bound just above zero. Standard errors and intervals allow for the degrees
#' of freedom that the fit takes, as they do with a sigma. `predict()` gives the formula's value as
#' `conc_sd`. [two_step()] and [de_aggregate()] take no formula.
#'
#' Where the spread follows the model, by a formula or a `power`, a zero that the model fixes, such
#' as a sample before the dose, would pass for a perfect measurement. Such rows are left out, and
#' `summary()` counts them. At every other row the standard deviation must be above zero.
#'
#' The `weights` of [de_fit()] divide any standard deviation by their square root.
#'
#' @section Censoring:
#' A value at or below `limit`, such as a zero, only says that the truth was below that limit. One
#' at or above `upper_limit` says that it was above. A column gives each row its own limit, and `NA`
#' in it means none. Lognormal limits are positive.
#'
#' The Pearson and response residuals of a censored value are those to be expected, given the side
#' of the limit that it is on. They are near zero where the model is far beyond the limit too.
#'
#' @param power Numeric: one number, or one for each observed variable, by name. 0 is a constant
#'   error and 1 a relative one.
#' @param pooled Logical: do the variables share one sigma? By default each has its own.
#' @param limit,upper_limit Number, string (a column's name) or `NULL`: see Censoring. A vector or
#'   list gives one for each variable, by name.
#' @param sd,scale Positive number, string (a column's name), one-sided formula, or `NULL` to
#'   estimate sigma. A vector or list gives one for each variable, by name.
#' @param size Positive number, or `NULL` to estimate it.
#' @param ar1 Logical: are the errors of a unit and variable correlated, by `phi^abs(time apart)`?
#'   See [de_process].
#' @param df Positive number: the degrees of freedom. `NULL` estimates them.
#' @return An object of class `de_noise`.
#' @name noise
#' @examples
#' noise_normal(power = 1)
#' noise_normal(sd = ~ sqrt(a^2 + (b * conc)^2), limit = 0.1)
#' noise_lognormal(limit = "LOD", upper_limit = 1e6)
#' list(cases = noise_negbin(), temperature = "normal")
NULL

#' @rdname noise
#' @export
noise_normal <- function(power = 0, pooled = FALSE, sd = NULL, limit = NULL, ar1 = FALSE,
                         upper_limit = NULL) {
  check_finite(power, "power")
  if (!is.null(sd) && any(power != 0)) {
    abort_lagfit("argument", "Give `sd` or `power`, not both.",
                 "Write the power in a formula, as in `sd = ~ b * X^0.5`.")
  }
  with_ar1(new_noise("normal", pooled, power = power, limit = check_limit(limit, "limit"),
                     upper_limit = check_limit(upper_limit, "upper_limit"),
                     given = check_sd(sd, pooled)), ar1)
}

#' @rdname noise
#' @export
noise_lognormal <- function(limit = NULL, pooled = FALSE, sd = NULL, ar1 = FALSE,
                            upper_limit = NULL) {
  with_ar1(new_noise("lognormal", pooled, limit = check_limit(limit, "limit", 0),
                     upper_limit = check_limit(upper_limit, "upper_limit", 0),
                     given = check_sd(sd, pooled)), ar1)
}

#' @rdname noise
#' @export
noise_poisson <- function() {
  new_noise("poisson")
}

#' @rdname noise
#' @export
noise_negbin <- function(size = NULL) {
  new_noise("negbin", shape = check_shape(size, "size"))
}

#' @rdname noise
#' @export
noise_truncnormal <- function(pooled = FALSE) {
  new_noise("truncnormal", pooled)
}

#' @rdname noise
#' @export
noise_student <- function(df = 4, pooled = FALSE) {
  new_noise("student", pooled, shape = check_shape(df, "df"))
}

#' @rdname noise
#' @export
noise_laplace <- function(pooled = FALSE, scale = NULL) {
  new_noise("laplace", pooled, given = check_sd(scale, pooled, "scale"))
}

#' @rdname noise
#' @export
noise_loglaplace <- function(pooled = FALSE, scale = NULL) {
  new_noise("loglaplace", pooled, given = check_sd(scale, pooled, "scale"))
}

with_ar1 <- function(noise, ar1) {
  if (!check_flag(ar1, "ar1")) {
    return(noise)
  }
  if (has_limits(noise)) abort_lagfit("argument", "`ar1` cannot be combined with a `limit`.")
  replace(noise, c("ar1", "shape"), list(TRUE, NA_real_))
}

check_limit <- function(limit, name, above = -Inf) {
  if (is.null(limit)) {
    return(noise_settings$limit)
  }
  check_given(limit, name,
              sprintf("a %snumber or the name of a column", if (above == 0) "positive " else ""),
              function(one) is_number(one) && one > above)
}

has_limits <- function(noise) !all(is.na(noise$limit), is.na(noise[["upper_limit"]]))

check_sd <- function(sd, pooled, name = "sd") {
  if (is.null(sd)) {
    return(noise_settings$given)
  }
  if (check_flag(pooled, "pooled")) {
    abort_lagfit("argument", sprintf("Give `%s` or `pooled`, not both.", name), sprintf(
      "Variables share an estimate if their formulas share a name, as in `%s = ~ s`.", name
    ))
  }
  check_given(sd, name, "a positive number, the name of a column or a one-sided formula",
              function(one) is_number(one) && one > 0 || rlang::is_formula(one, lhs = FALSE))
}

# A list of strings and of what `allows` accepts: one entry, or one for each variable by name. A
# formula is kept as a bare call, which holds on to no environment.
check_given <- function(x, name, expected, allows) {
  each <- if (is.vector(x)) as.list(x) else list(x)
  if (length(each) != 1L && !rlang::is_named(each)) {
    abort_argument(name, paste0(expected, ", or one for each variable by name"), x)
  }
  lapply(each, function(one) {
    if (!is_string(one) && !allows(one)) abort_argument(name, expected, one)
    `attributes<-`(if (is.numeric(one)) as.double(one) else one, NULL)
  })
}

check_shape <- function(shape, name) {
  if (is.null(shape)) NA_real_ else stats::setNames(check_positive(shape, name), names(shape))
}

# What a family may be given, with the value that stands for none. `shape` is NA where it is
# estimated, and `given` is an `sd` or a number of trials. Each becomes a column, with an entry per
# observed variable.
noise_settings <- list(power = 0, limit = list(NA_real_), upper_limit = list(NA_real_), shape = 0,
                       given = list(NULL), ar1 = FALSE)

new_noise <- function(family, pooled = FALSE, ...) {
  structure(c(list(family = family, pooled = check_flag(pooled, "pooled")),
              replace(noise_settings, ...names(), list(...))), class = "de_noise")
}

#' @export
print.de_noise <- function(x, ...) {
  cat("<de_noise> ", toString(c(
    x$family, if (any(x$power != 0)) paste("power", toString(x$power)),
    if (!anyNA(x$limit)) paste("limit", toString(x$limit)),
    if (!all(is.na(x[["upper_limit"]]))) paste("upper limit", toString(x$upper_limit)),
    if (!is.null(x[["variables"]])) paste("of", enumerate(x$variables)),
    if (length(x$given[[1L]]) > 0L) {
      paste(ask_noise(x, "given"), toString(vapply(x$given, deparse1, "")))
    },
    if (isTRUE(x$shape > 0)) paste(ask_noise(x, "shape"), x$shape), if (x$pooled) "pooled",
    if (isTRUE(x$ar1)) "ar1"
  )), "\n", sep = "")
  invisible(x)
}
