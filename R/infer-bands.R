# Pointwise standard errors and intervals for curves, by the delta method.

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

# The values of a variable's formula of `sd`, or one if it has none.
formula_sd <- function(fit, v, curves) {
  output <- noise_of(fit)$sd_output[[v]]
  if (output == 0L) 1 else replace(curves$values[, output], curves$values[, output] < 0, NA)
}

# Moves an output's `value` by so many of its own units, to first order. What must be positive moves
# along its logarithm, though no faster than at e times its value, and a probability along its odds.
shift_along <- function(fit, v, value) {
  logged <- has_log_band(fit, v, value)
  has_trials <- isTRUE(ask_noise(noise_of(fit), "has_trials")[v])
  function(by) {
    relative <- by / ifelse(logged, value, 1)
    if (has_trials) {
      return(shift_odds(value)(relative))
    }
    moved <- value + by
    at <- rep_len(logged, length(by))
    moved[at] <- (value * exp(pmin(relative, 1)) * pmax(relative, 1))[at]
    moved
  }
}

# The moves that shift_along() would need for the matrix `moved`, short of its limit on speed.
shift_back <- function(fit, v, value, moved) {
  at <- which(has_log_band(fit, v, value))
  by <- moved - value
  by[at, ] <- if (isTRUE(ask_noise(noise_of(fit), "has_trials")[v])) {
    odds <- function(p) stats::qlogis(pmin(pmax(p, 0), 1))
    (value * (1 - value) * (odds(moved) - odds(value)))[at, ]
  } else {
    value[at] * log(pmax(moved[at, ], 0) / value[at])
  }
  by
}

# The delta method's two limits of an output, as a matrix.
delta_limits <- function(fit, value, delta, output, level) {
  v <- output_variable(fit, output)
  reach <- stats::qt((1 + level) / 2, band_df(fit, delta, output, v)) * delta$errors[, output]
  shift_along(fit, v, value)(cbind(-reach, reach))
}

# Shifts probabilities along their log odds, by the first-order equal of `by` in their logarithms.
shift_odds <- function(value) {
  p <- pmin(pmax(value, 0), 1)
  function(by) {
    moved <- stats::plogis(stats::qlogis(p) + by / (1 - p))
    is_certain <- rep_len(!(p > 0 & p < 1) %in% TRUE, length(moved))
    replace(moved, is_certain, rep_len(value, length(moved))[is_certain])
  }
}

# The delta method for some of its `rows`.
delta_rows <- function(delta, rows) {
  if (is.null(delta)) {
    return(NULL)
  }
  for (part in c("index", "shared", "errors")) delta[[part]] <- delta[[part]][rows, , drop = FALSE]
  delta$widening <- delta$widening[rows]
  if (!is.null(delta[["parts"]])) {
    delta$parts <- lapply(delta$parts, function(part) part[rows, , drop = FALSE])
  }
  delta
}

# A bootstrap's `values` of an output, moved away from its `value` to the spread that the fit's
# intervals have at this `level`, or with none its standard errors. What is positive in every
# replicate stays so.
stretch_replicates <- function(fit, values, value, delta, output, level) {
  if (!has_own_df(fit)) {
    return(values)
  }
  v <- output_variable(fit, output)
  shortfall <- if (is.null(delta)) 1 else
    replicate_shortfall(fit, delta$gradient[delta$index[, output], , drop = FALSE],
                        delta$errors[, output]^2, widening = delta$widening)
  if (is.null(level)) {
    return(value + shortfall * (values - value))
  }
  stretch <- function(logged) {
    stretch_limits(fit, list(values), value, band_df(fit, delta, output, v), level, logged,
                   shortfall)[[1L]]
  }
  logged <- has_log_band(fit, v, value)
  is_crossing <- rowSums(stretch(logged) <= 0, na.rm = TRUE) > 0L
  stretch(logged | is_crossing & value > 0 & rowSums(values <= 0, na.rm = TRUE) == 0L)
}

observation_sigma <- function(fit, v, mean, given, scale = noise_scale(fit)[[v]]) {
  noise <- noise_of(fit)
  if (!noise$has_scale[[v]]) {
    return(given * sqrt(variance_inflation(fit)[[v]]))
  }
  given * scale * if (noise$power[[v]] == 0) 1 else abs(mean)^noise$power[[v]]
}
