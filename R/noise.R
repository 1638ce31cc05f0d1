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
#' * `noise_binomial()`: counts of successes in `size` trials. The model's value is the probability,
#'   and fitted values, residuals, predictions and plots are on its scale.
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
#' @param power Numeric: one number, or one for each observed variable, by name. 0 is a constant
#'   error and 1 a relative one.
#' @param pooled Logical: do the variables share one sigma? By default each has its own.
#' @param limit Number or `NULL`: the limit of detection, which is positive for lognormal noise. A
#'   value at or below it, such as a zero, only says that the truth was below it. It may be given
#'   for each variable, by name.
#' @param sd,scale Positive number, string (a column's name), one-sided formula, or `NULL` to
#'   estimate sigma. A vector or list gives one for each variable, by name.
#' @param size For `noise_negbin()`, a positive number, or `NULL` to estimate it. For
#'   `noise_binomial()`, the number of trials: a whole number or a string (a column's name), or one
#'   for each variable, by name.
#' @param ar1 Logical: are the errors of a unit and variable correlated, by `phi^abs(time apart)`?
#'   See [de_process].
#' @param df Positive number: the degrees of freedom. `NULL` estimates them.
#' @return An object of class `de_noise`.
#' @name noise
#' @examples
#' noise_normal(power = 1)
#' noise_normal(sd = ~ sqrt(a^2 + (b * conc)^2), limit = 0.1)
#' noise_binomial("tested")
#' list(cases = noise_negbin(), temperature = "normal")
NULL

#' @rdname noise
#' @export
noise_normal <- function(power = 0, pooled = FALSE, sd = NULL, limit = NULL, ar1 = FALSE) {
  check_finite(power, "power")
  for (one in limit) if (!is_number(one)) abort_argument("limit", "one number", one)
  if (!is.null(sd) && any(power != 0)) {
    abort_lagfit("argument", "Give `sd` or `power`, not both.",
                 "Write the power in a formula, as in `sd = ~ b * X^0.5`.")
  }
  with_ar1(new_noise("normal", pooled, power = power, limit = unlist(limit) %||% NA_real_,
                     given = check_sd(sd, pooled)), ar1)
}

#' @rdname noise
#' @export
noise_lognormal <- function(limit = NULL, pooled = FALSE, sd = NULL, ar1 = FALSE) {
  for (one in limit) check_positive(one, "limit")
  with_ar1(new_noise("lognormal", pooled, limit = unlist(limit) %||% NA_real_,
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
noise_binomial <- function(size) {
  if (missing(size)) {
    abort_lagfit("argument", "Binomial noise needs `size`, the number of trials.",
                 "Give a number or a column's name, as in `noise_binomial(size = \"tested\")`.")
  }
  new_noise("binomial", given = check_given(
    size, "size", "a positive whole number or the name of a column",
    function(one) is_number(one) && one >= 1 && one == round(one)
  ))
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
  if (!anyNA(noise$limit)) abort_lagfit("argument", "`ar1` cannot be combined with `limit`.")
  replace(noise, c("ar1", "shape"), list(TRUE, NA_real_))
}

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
noise_settings <- list(power = 0, limit = NA_real_, shape = 0, given = list(NULL), ar1 = FALSE)

new_noise <- function(family, pooled = FALSE, ...) {
  structure(c(list(family = family, pooled = check_flag(pooled, "pooled")),
              replace(noise_settings, ...names(), list(...))), class = "de_noise")
}

#' @export
print.de_noise <- function(x, ...) {
  cat("<de_noise> ", toString(c(
    x$family, if (any(x$power != 0)) paste("power", toString(x$power)),
    if (!anyNA(x$limit)) paste("limit", toString(x$limit)),
    if (length(x$given[[1L]]) > 0L) {
      paste(ask_noise(x, "given"), toString(vapply(x$given, deparse1, "")))
    },
    if (isTRUE(x$shape > 0)) paste(ask_noise(x, "shape"), x$shape), if (x$pooled) "pooled",
    if (isTRUE(x$ar1)) "ar1"
  )), "\n", sep = "")
  invisible(x)
}

# All that R knows of a family; its likelihood is in src/noise/family.cpp. The defaults are those of
# an error that is added to the model's value.
noise_family <- function(make, quantile, cdf, ...) {
  replace(list(
    make = make,
    quantile = quantile,                   # Of p, the model's value, sigma and the shape
    cdf = cdf,                             # Likewise, of an observed value
    draw = NULL,                           # For counts, a quicker quantile: see draw_counts()
    sd = function(mean, sigma, shape) sigma,
    has_scale = TRUE,                      # Has it a sigma? If not, its data are counts.
    shape = "",                            # The name of its shape
    given = "",                            # The name of what may be given for each observation
    has_trials = FALSE,                    # Are its data successes, and its value their chance?
    is_logged = FALSE,                     # Does it model the logarithms of the data?
    is_positive = FALSE,                   # Must the model's value be positive?
    is_gaussian = FALSE,                   # Is its deviance a sum of squares?
    has_corner = FALSE,                    # Does its density lack a slope somewhere?
    resists = FALSE,                       # Do outliers pull on its estimates less than on a mean?
    is_exchangeable = FALSE,               # Can its residuals be resampled?
    limit_of = NA_character_,              # The family that becomes this one at a limit
    truncates = NA_character_,             # The family that this one cuts off at zero
    overdispersed = NULL,                  # If its variance is fixed: its title, and what to use
    allows = NULL, needs = NULL, hint = NULL # A test of observations, what for, and a way out
  ), ...names(), list(...))
}

laplace_quantile <- function(p) -sign(p - 0.5) * log1p(-2 * abs(p - 0.5))

laplace_cdf <- function(x) 0.5 - 0.5 * sign(x) * expm1(-abs(x))

noise_families <- list(
  normal = noise_family(
    noise_normal, function(p, mean, sigma, shape) stats::qnorm(p, mean, sigma),
    function(y, mean, sigma, shape) stats::pnorm(y, mean, sigma),
    is_gaussian = TRUE, is_exchangeable = TRUE, limit_of = "student", given = "sd"
  ),
  lognormal = noise_family(
    noise_lognormal, function(p, mean, sigma, shape) mean * stats::qlnorm(p, 0, sigma),
    function(y, mean, sigma, shape) stats::plnorm(y / mean, 0, sigma),
    is_logged = TRUE, is_positive = TRUE, is_gaussian = TRUE, is_exchangeable = TRUE, given = "sd",
    allows = function(y) y > 0, needs = "positive values",
    hint = c("If these are below a limit of detection, use `noise_lognormal(limit = )`.",
             "If they are counts, use `noise_negbin()` or `noise_poisson()`. Or set them to NA.")
  ),
  poisson = noise_family(
    noise_poisson, function(p, mean, sigma, shape) stats::qpois(p, pmax(mean, 0)),
    function(y, mean, sigma, shape) stats::ppois(y, pmax(mean, 0)),
    draw = function(p, q, mean, shape) draw_counts(p, mean),
    sd = function(mean, sigma, shape) sqrt(pmax(mean, 1e-6)), has_scale = FALSE, is_positive = TRUE,
    limit_of = "negbin", overdispersed = c("Poisson", "Use `noise = \"negbin\"`."),
    allows = function(y) y >= 0, needs = "counts, which cannot be negative"
  ),
  negbin = noise_family(
    noise_negbin, function(p, mean, sigma, shape) stats::qnbinom(p, shape, mu = pmax(mean, 0)),
    function(y, mean, sigma, shape) stats::pnbinom(y, shape, mu = pmax(mean, 0)),
    draw = function(p, q, mean, shape) {
      draw_counts(p, mean * by_draw(stats::qgamma(q, shape, shape), mean))
    },
    sd = function(mean, sigma, shape) sqrt(pmax(mean, 1e-6) + mean^2 / shape),
    has_scale = FALSE, is_positive = TRUE, shape = "size",
    allows = function(y) y >= 0, needs = "counts, which cannot be negative"
  ),
  binomial = noise_family(
    noise_binomial, function(p, mean, sigma, shape) stats::qbinom(p, shape, pmin(pmax(mean, 0), 1)),
    function(y, mean, sigma, shape) stats::pbinom(y, shape, pmin(pmax(mean, 0), 1)),
    sd = function(mean, sigma, shape) sqrt(pmax(mean * (1 - mean), 1e-6 / shape) / shape),
    has_scale = FALSE, is_positive = TRUE, has_trials = TRUE, given = "size",
    overdispersed = c("binomial", "The model misses something, or the trials are not independent."),
    allows = function(y) y >= 0, needs = "counts, which cannot be negative"
  ),
  truncnormal = noise_family(
    noise_truncnormal, function(p, mean, sigma, shape) {
      above <- log1p(-p) + stats::pnorm(mean / sigma, log.p = TRUE)
      pmax(mean - sigma * stats::qnorm(above, log.p = TRUE), 0)
    },
    function(y, mean, sigma, shape) {
      above <- function(x) stats::pnorm((mean - x) / sigma, log.p = TRUE)
      -expm1(above(pmax(y, 0)) - above(0))
    },
    truncates = "normal", allows = function(y) y >= 0, needs = "values that are not negative"
  ),
  student = noise_family(
    noise_student, function(p, mean, sigma, shape) mean + sigma * stats::qt(p, shape),
    function(y, mean, sigma, shape) stats::pt((y - mean) / sigma, shape),
    shape = "df", is_exchangeable = TRUE, resists = TRUE
  ),
  laplace = noise_family(
    noise_laplace, function(p, mean, sigma, shape) mean + sigma * laplace_quantile(p),
    function(y, mean, sigma, shape) laplace_cdf((y - mean) / sigma),
    sd = function(mean, sigma, shape) sqrt(2) * sigma, has_corner = TRUE, is_exchangeable = TRUE,
    resists = TRUE, given = "scale"
  ),
  loglaplace = noise_family(
    noise_loglaplace, function(p, mean, sigma, shape) mean * exp(sigma * laplace_quantile(p)),
    function(y, mean, sigma, shape) laplace_cdf(log(pmax(y, 0) / mean) / sigma),
    sd = function(mean, sigma, shape) sqrt(2) * sigma, has_corner = TRUE, is_exchangeable = TRUE,
    resists = TRUE, given = "scale", is_logged = TRUE, is_positive = TRUE,
    allows = function(y) y > 0,
    needs = "positive values", hint = "Set the others to NA, or use `noise_laplace()`."
  )
)

# The families' properties that are single values, each as a vector over the families.
noise_answers <- lapply(
  stats::setNames(nm = names(Filter(function(x) is.character(x) || is.logical(x),
                                    noise_family(0, 0, 0)))),
  function(question) unlist(lapply(noise_families, `[[`, question), use.names = FALSE)
)

# The answer of each variable's family to a `question`, which is a part of noise_family().
ask_noise <- function(noise, question) {
  noise_answers[[question]][match(noise$family, names(noise_families))]
}

is_count <- function(noise) !ask_noise(noise, "has_scale")

# The family that is the answer to such a question, or else each variable's own.
related_family <- function(noise, question) {
  other <- ask_noise(noise, question)
  ifelse(is.na(other), noise$family, other)
}
