#' Noise families
#'
#' How observations scatter about the model's value. Every estimator maximises the likelihood of
#' the family, and estimates its sigma or shape along with the model's parameters. In [de_fit()],
#' `noise` is one of these, its name as a string (`"lognormal"`), or a list of either, named by
#' observed variable.
#'
#' * `noise_normal()`: the standard deviation is `sigma * abs(mean)^power`. With a `power` other
#'   than zero the fit is generalised least squares, by iterated reweighting.
#' * `noise_lognormal()`: the logarithm is normal, and the model's value is the median.
#' * `noise_poisson()` and `noise_negbin()`: counts. The negative binomial's variance is
#'   `mean + mean^2 / size`.
#' * `noise_truncnormal()`: a normal about the model's value, cut off below zero.
#' * `noise_student()`: Student's t, which resists outliers.
#'
#' @param power Numeric: one number, or one for each observed variable, by name. 0 is a constant
#'   error and 1 a relative one.
#' @param pooled Logical: do the variables share one sigma? By default each has its own.
#' @param limit Positive number or `NULL`: the limit of detection. A value below it, such as a zero,
#'   only says that the truth was below it. It may be given for each variable, by name.
#' @param size Positive number, or `NULL` to estimate it.
#' @param df Positive number: the degrees of freedom. `NULL` estimates them.
#' @return An object of class `de_noise`.
#' @name noise
#' @examples
#' noise_normal(power = 1)
#' list(cases = noise_negbin(), temperature = "normal")
NULL

#' @rdname noise
#' @export
noise_normal <- function(power = 0, pooled = FALSE) {
  check_finite(power, "power")
  new_noise("normal", pooled, power = power)
}

#' @rdname noise
#' @export
noise_lognormal <- function(limit = NULL, pooled = FALSE) {
  for (one in limit) check_positive(one, "limit")
  new_noise("lognormal", pooled, limit = unlist(limit) %||% NA_real_)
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

check_shape <- function(shape, name) {
  if (is.null(shape)) NA_real_ else stats::setNames(check_positive(shape, name), names(shape))
}

# `shape` is NA where it is estimated, and 0 where the family has none.
new_noise <- function(family, pooled = FALSE, power = 0, limit = NA_real_, shape = 0) {
  noise <- list(family = family, pooled = check_flag(pooled, "pooled"), power = power,
                limit = limit, shape = shape)
  class(noise) <- "de_noise"
  noise
}

#' @export
print.de_noise <- function(x, ...) {
  cat("<de_noise> ", describe_noise(x), if (x$pooled) ", pooled", "\n", sep = "")
  invisible(x)
}

describe_noise <- function(noise) {
  shape_name <- noise_families[[noise$family]]$shape
  toString(c(
    noise$family,
    if (any(noise$power != 0)) paste("power", toString(noise$power)),
    if (!anyNA(noise$limit)) paste("limit", toString(noise$limit)),
    if (isTRUE(noise$shape > 0)) paste(shape_name, noise$shape)
  ))
}

# What R needs of each family; its likelihood is in src/noise/family.cpp. `quantile` and `sd` take
# the model's value, sigma and the shape. `allows` tests observations, and `needs` says what for.
noise_families <- list(
  normal = list(
    make = noise_normal, has_scale = TRUE,
    quantile = function(p, mean, sigma, shape) stats::qnorm(p, mean, sigma),
    sd = function(mean, sigma, shape) sigma
  ),
  lognormal = list(
    make = noise_lognormal, has_scale = TRUE,
    quantile = function(p, mean, sigma, shape) mean * stats::qlnorm(p, 0, sigma),
    sd = function(mean, sigma, shape) sigma,
    allows = function(y) y > 0, needs = "positive values",
    hint = c("If these are below a limit of detection, use `noise_lognormal(limit = )`.",
             "If they are counts, use `noise_negbin()` or `noise_poisson()`. Or set them to NA.")
  ),
  poisson = list(
    make = noise_poisson, has_scale = FALSE,
    quantile = function(p, mean, sigma, shape) stats::qpois(p, pmax(mean, 0)),
    sd = function(mean, sigma, shape) sqrt(pmax(mean, 1e-6)),
    allows = function(y) y >= 0, needs = "counts, which cannot be negative"
  ),
  negbin = list(
    make = noise_negbin, has_scale = FALSE, shape = "size",
    quantile = function(p, mean, sigma, shape) stats::qnbinom(p, shape, mu = pmax(mean, 0)),
    sd = function(mean, sigma, shape) sqrt(pmax(mean, 1e-6) + mean^2 / shape),
    allows = function(y) y >= 0, needs = "counts, which cannot be negative"
  ),
  truncnormal = list(
    make = noise_truncnormal, has_scale = TRUE,
    quantile = function(p, mean, sigma, shape) {
      above <- log1p(-p) + stats::pnorm(mean / sigma, log.p = TRUE)
      pmax(mean - sigma * stats::qnorm(above, log.p = TRUE), 0)
    },
    sd = function(mean, sigma, shape) sigma,
    allows = function(y) y >= 0, needs = "values that are not negative"
  ),
  student = list(
    make = noise_student, has_scale = TRUE, shape = "df",
    quantile = function(p, mean, sigma, shape) mean + sigma * stats::qt(p, shape),
    sd = function(mean, sigma, shape) sigma
  )
)

as_noise <- function(noise) {
  if (inherits(noise, "de_noise")) {
    check_intact("noise", "Create it again.", all(
      isTRUE(noise$family %in% names(noise_families)), is.logical(noise$pooled),
      is.numeric(noise$power), is.numeric(noise$limit), is.numeric(noise$shape)
    ))
    return(noise)
  }
  if (inherits(noise, "family")) {
    abort_lagfit("argument", "`noise` does not take the families of glm().",
                 "Use a name such as \"poisson\", or a call such as noise_poisson().")
  }
  if (!is.character(noise)) abort_argument("noise", "a noise family, such as noise_normal()", noise)
  noise_families[[check_choice(noise, "noise", names(noise_families))]]$make()
}

# The `noise` argument as vectors with an entry per observed variable. `pool` is the first variable
# that shares its sigma, and `has_scale` says whether there is one.
resolve_noise <- function(noise, variables) {
  if (is.function(noise)) abort_argument("noise", "a call, such as noise_normal()", noise)
  if (inherits(noise, c("de_noise", "family"))) noise <- list(noise)
  noise <- by_variable(lapply(noise, as_noise), "noise", variables)
  family <- pools <- character(length(variables))
  power <- limit <- shape <- double(length(variables))
  has_scale <- logical(length(variables))
  for (one in lapply(unique(noise), unclass)) {
    at <- which(vapply(noise, function(other) identical(unclass(other), one), NA))
    family[at] <- one$family
    pools[at] <- if (one$pooled) one$family else at
    power[at] <- noise_setting(one$power, "power", variables, at)
    limit[at] <- noise_setting(one$limit, "limit", variables, at)
    shape[at] <- noise_shape(one, variables, at)
    has_scale[at] <- noise_families[[one$family]]$has_scale
  }
  list(family = family, power = power, limit = limit, shape = shape, pool = match(pools, pools),
       has_scale = has_scale)
}

# A setting of the family that the variables at the positions `at` have. It may name only those.
noise_setting <- function(values, argument, variables, at) {
  if (!is.null(names(values))) {
    return(by_variable(values[!names(values) %in% variables[-at]], argument, variables[at]))
  }
  by_variable(values, argument, variables)[at]
}

noise_shape <- function(noise, variables, at) {
  if (isTRUE(names(noise$shape) %in% variables) && !identical(names(noise$shape), variables[at])) {
    warn_lagfit("argument", sprintf(
      "`%s` is named `%s`, but holds for %s.", noise_families[[noise$family]]$shape,
      names(noise$shape), quote_names(variables[at])
    ), "Give `noise` as a list of families, named by variable.")
  }
  noise$shape
}

# Calls one of the families' functions for values of the observed variables `variable`. Each further
# argument has an entry per value.
by_family <- function(noise, variable, what, ...) {
  arguments <- list(...)
  family <- noise$family[variable]
  result <- double(length(variable))
  for (name in unique(family)) {
    at <- family == name
    result[at] <- do.call(noise_families[[name]][[what]], lapply(arguments, `[`, at))
  }
  result
}
