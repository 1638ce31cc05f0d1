# Pointwise standard errors and intervals for curves.

# By the delta method, the `errors` of the curves, as a matrix like their values. With several
# sigmas, `parts` has each output's variances, with a column per variable. `shared` is the variance
# from the coefficients, along the rows of `gradient` at `index`.
delta_errors <- function(fit, curves) {
  gradient <- curves$gradient
  as_curves <- function(x) matrix(x[curves$index], ncol = ncol(curves$values))
  shared <- as_curves(quadratic_forms(gradient, fit$inference$covariance))
  own <- as_curves(curves$own_variance)
  found <- c(curves[c("gradient", "index")],
             list(shared = shared, widening = widen_own(fit, curves$values, own)))
  own <- found$widening * own
  inflation <- noise_excess(fit$estimate) * variance_inflation(fit)
  sigmas <- fit$inference$sigmas
  if (is.null(sigmas)) {
    return(c(found, list(errors = sqrt(pmax(shared + mean(inflation) * own, 0)))))
  }
  all_parts <- variance_parts(sigmas, gradient)
  parts <- lapply(seq_len(ncol(own)), function(output) {
    part <- all_parts[curves$index[, output], , drop = FALSE]
    part + own[, output] * own_shares(fit, output, part) *
      rep(rep_len(inflation, ncol(part)), each = nrow(part))
  })
  added <- unlist(lapply(parts, rowSums)) - as_curves(rowSums(all_parts))
  c(found, list(errors = sqrt(pmax(shared + added, 0)), parts = parts))
}

# For each time, the allowance's factor on the variance from a unit's `own` unknowns or splines.
# However alike the errors are, their mean varies no more than one of them does. So where a spline
# follows single observations, as in an unknown history, there is nothing to widen.
widen_own <- function(fit, values, own) {
  widening <- rep(own_widening(fit$inference), nrow(own))
  noise <- noise_of(fit)
  for (v in which(noise$has_scale & !method_of(fit)$is_solved)) {
    output <- observed_outputs(fit)[[v]]
    single <- observation_sigma(fit, v, values[, output], 1) *
      if (ask_noise(noise, "is_logged")[[v]]) values[, output] else 1
    widening <- pmin(widening, pmax(single^2 / own[, output], 1), na.rm = TRUE)
  }
  widening
}

# Whose sigma is behind the variance from a unit's own unknowns or splines: that of the output if it
# is observed, and otherwise those behind its variance `part` from the shared unknowns.
own_shares <- function(fit, output, part) {
  pool <- spread_pools(noise_of(fit))
  v <- output_variable(fit, output)
  if (!is.na(v)) {
    return(1 * (col(part) == pool[[v]]))
  }
  part[rowSums(part) == 0, unique(pool)] <- 1
  part / rowSums(part)
}

# The degrees of freedom of an output's interval. `noise` is the variance of a new observation of
# the variable `v`, on the output's own scale. Without the delta method, they are the variable's.
band_df <- function(fit, delta, output, v, noise = NULL) {
  df <- stated_band_df(fit, delta, output, v, noise)
  if (is.null(delta$gradient)) {
    return(df)
  }
  allowed_df(fit$inference, delta$gradient[delta$index[, output], , drop = FALSE], df,
             share = delta$shared[, output] / (delta$errors[, output]^2 + (noise %||% 0)))
}

stated_band_df <- function(fit, delta, output, v, noise) {
  sigmas <- fit$inference$sigmas
  if (is.null(sigmas) || is.null(delta)) {
    return(if (is.null(sigmas) || is.na(v)) fit$inference$df_t else sigmas$df[[v]])
  }
  part <- delta$parts[[output]]
  if (!is.null(noise)) {
    pool <- spread_pools(noise_of(fit))[[v]]
    part[, pool] <- part[, pool] + noise
  }
  satterthwaite(part, part_df(sigmas))
}

# What must be positive gets its interval on the log scale.
has_log_band <- function(fit, v, value) {
  ask_noise(noise_of(fit), "is_positive")[v] %in% TRUE & value > 0
}

# Columns of lower and upper limits for each output or, for prediction intervals, each observed one.
# For those, `given` is from new_given().
limit_columns <- function(fit, curves, delta, replicates, interval, level, given = NULL) {
  outputs <- c(model_of(fit)$states, model_of(fit)$quantities)
  wanted <- if (interval == "prediction") names(fit$columns) else outputs
  limits <- lapply(match(wanted, outputs), function(output) {
    v <- output_variable(fit, output)
    value <- curves$values[, output]
    own <- if (interval == "prediction") given[[v]] * formula_sd(fit, v, curves)
    if (is.null(replicates)) delta_limits(fit, value, delta, output, v, own, level) else
      simulated_limits(fit, replicates[[output]], value, delta, output, v, own, level)
  })
  stats::setNames(do.call(c, limits), paste0(rep(wanted, each = 2L), c("_lower", "_upper")))
}

# The values of a variable's formula of `sd`, or one if it has none.
formula_sd <- function(fit, v, curves) {
  output <- noise_of(fit)$sd_output[[v]]
  if (output == 0L) 1 else replace(curves$values[, output], curves$values[, output] < 0, NA)
}

# `given` is NULL for a confidence interval. For a prediction interval it has each new observation's
# trials, or what multiplies its standard deviation.
delta_limits <- function(fit, value, delta, output, v, given, level) {
  is_new <- !is.null(given)
  logged <- has_log_band(fit, v, value)
  unit <- ifelse(logged, value, 1)
  error <- delta$errors[, output] / unit
  shifted <- function(by) ifelse(logged, value * exp(by), value + by)
  if (isTRUE(ask_noise(noise_of(fit), "has_trials")[v])) shifted <- shift_odds(value)
  if (is_new && !ask_noise(noise_of(fit), "is_gaussian")[[v]]) {
    z <- stats::qnorm(stats::ppoints(least_draws))
    means <- matrix(vapply(z, function(z) shifted(z * error), value), length(value))
    return(simulated_limits(fit, means, value, delta, output, v, given, level))
  }
  sigma <- if (is_new) observation_sigma(fit, v, value, given) else 0
  df <- band_df(fit, delta, output, v, if (is_new) (sigma * unit)^2)
  reach <- stats::qt((1 + level) / 2, df) * sqrt(error^2 + sigma^2)
  list(shifted(-reach), shifted(reach))
}

# Shifts probabilities along their log odds, by the first-order equal of `by` in their logarithms.
shift_odds <- function(value) {
  p <- pmin(pmax(value, 0), 1)
  function(by) ifelse(p > 0 & p < 1, stats::plogis(stats::qlogis(p) + by / (1 - p)), value)
}

least_draws <- 2000L

# The limits of an output, from `means` that are drawn about its `value`.
simulated_limits <- function(fit, means, value, delta, output, v, given, level) {
  limits <- row_quantiles(if (is.null(given)) means else add_noise(fit, v, means, given), level)
  logged <- has_log_band(fit, v, value) | is_mixed(fit) & pmin(value, limits[[1L]]) > 0
  noise <- NULL
  if (!is.null(given)) {
    if (!noise_of(fit)$has_scale[[v]]) {
      return(limits)
    }
    noise <- (observation_sigma(fit, v, value, given) * ifelse(logged, value, 1))^2
    logged <- logged | !is.na(ask_noise(noise_of(fit), "truncates")[[v]]) & value > 0
  }
  stretch_limits(fit, limits, value, band_df(fit, delta, output, v, noise), level, logged,
                 band_shortfall(fit, delta, output, noise))
}

# That of replicate_shortfall(), if the curves are a bootstrap's.
band_shortfall <- function(fit, delta, output, noise = NULL) {
  if (!isTRUE(delta$is_resampled)) 1 else
    replicate_shortfall(fit, delta$gradient[delta$index[, output], , drop = FALSE],
                        delta$errors[, output]^2, noise %||% 0, delta$widening)
}

# For each output, its values in the replicates that can be solved: a row per time.
bootstrap_curves <- function(fit, bootstrap, target, days) {
  estimates <- lapply(bootstrap$states[bootstrap$converged], function(state) {
    own <- intersect(c("theta", "tail"), names(state))
    with_warm(replace(fit$estimate, own, state[own]), coefficients = state$coefficients,
              knots = state[["knots"]] %||% splines_of(fit$estimate)$knots)
  })
  traced <- trace_curves(fit, estimates, target$unit, days, target$new, seed = bootstrap[["seed"]])
  solved <- !nzchar(vapply(traced, `[[`, "", "obstacle"))
  if (!any(solved)) abort_lagfit("solve", "No bootstrap replicate can be solved at these times.")
  if (!all(solved)) {
    warn_lagfit("replicates", sprintf("%d of %d replicates cannot be solved at these times.",
                                      sum(!solved), length(solved)),
                "The intervals leave them out.")
  }
  lapply(seq_len(ncol(traced[solved][[1L]]$values)), function(output) {
    matrix(vapply(traced[solved], function(x) x$values[, output], days), length(days))
  })
}

observation_sigma <- function(fit, v, mean, given) {
  noise <- noise_of(fit)
  given * if (noise$has_scale[[v]]) noise_scale(fit)[[v]] * abs(mean)^noise$power[[v]] else
    sqrt(variance_inflation(fit)[[v]])
}

add_noise <- function(fit, v, means, given) {
  means <- means[, rep_len(seq_len(ncol(means)), max(least_draws, ncol(means))), drop = FALSE]
  with_noise_of(fit, v, means, given, observation_sigma(fit, v, means, given),
                fit$estimate$shape[[v]])
}

# Pairs each column of means with a quantile of the noise of the variable `v`.
with_noise_of <- function(fit, v, means, given, sigma, shape) {
  family <- noise_families[[noise_of(fit)$family[[v]]]]
  draws <- family$quantile(even_shares(ncol(means))[col(means)], means, sigma,
                           if (family$has_trials) given else shape)
  matrix(draws, nrow(means)) / if (family$has_trials) given else 1
}

row_quantiles <- function(values, level) {
  limits <- apply(values, 1L, stats::quantile, tails(level), names = FALSE, type = 6L, na.rm = TRUE)
  list(limits[1L, ], limits[2L, ])
}
