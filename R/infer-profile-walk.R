# Follows the likelihood of one coefficient away from its estimate, refitting the others.

# `value` ascends, with `z` beside it. `ends` says what lies beyond on each side, and `gain` by how
# much any refit's log-likelihood beat the fit's.
profile_coefficient <- function(fit, j, reach) {
  join_walks(fit, j, lapply(c(-1, 1), walk_profile, fit = fit, j = j, reach = reach))
}

join_walks <- function(fit, j, sides) {
  list(
    value = c(rev(sides[[1L]]$value), fit$estimate$theta[[j]], sides[[2L]]$value),
    z = c(-rev(sides[[1L]]$z), 0, sides[[2L]]$z), centre = length(sides[[1L]]$z) + 1L,
    ends = c(sides[[1L]]$end, sides[[2L]]$end), gain = max(sides[[1L]]$gain, sides[[2L]]$gain)
  )
}

profile_limits <- function(profile, level, df) {
  reach <- stats::qt((1 + level) / 2, df)
  sides <- list(rev(seq_len(profile$centre)), seq(profile$centre, length(profile$z)))
  vapply(1:2, function(side) {
    z <- abs(profile$z[sides[[side]]])
    if (max(z) < reach) {
      return(profile$ends[[side]])
    }
    rising <- z > cummax(c(-1, z[-length(z)])) + 1e-6
    interpolate_limit(z[rising], profile$value[sides[[side]]][rising], reach)
  }, 1)
}

# Interpolates the values, their logarithms or their reciprocals: whichever is straightest in z.
interpolate_limit <- function(z, value, reach) {
  scales <- list(c(identity, identity), c(log, exp), c(function(x) 1 / x, function(x) 1 / x))
  unit <- value[[1L]]
  if (length(z) < 3L || !all(sign(value) * sign(unit) > 0)) {
    return(stats::splinefun(z, value, method = "monoH.FC")(reach))
  }
  straightness <- vapply(scales, function(scale) abs(stats::cor(z, scale[[1L]](value / unit))), 1)
  scale <- scales[[which.max(straightness)]]
  unit * scale[[2L]](stats::splinefun(z, scale[[1L]](value / unit), method = "monoH.FC")(reach))
}

# The root of the likelihood-ratio statistic of a refit, scaled to be like a t statistic.
profile_z <- function(fit, j, estimate) {
  calibration <- fit$inference$calibration[[j]]
  is_solved <- method_of(fit)$is_solved
  if (is_solved || !isTRUE(calibration > 0.01 && calibration < 100)) calibration <- 1
  ratio <- max(2 * (fit$estimate$log_likelihood - estimate$log_likelihood), 0) * calibration
  df <- coefficient_df(fit)[[j]]
  sqrt(if (is.finite(df)) df * expm1(min(ratio / coefficient_nobs(fit, j), 100)) else ratio)
}

# Steps away from the estimate, aiming for z to rise by the same amount each time. `end` is the
# bound on that side if the profile has gone flat on the way there, and NA if the walk could not
# tell. `best` is the likeliest refit, and ends the walk if it gains over `most_gain`.
walk_profile <- function(fit, j, side, reach, purse = new_purse(Inf), tolerance = 0.01,
                         most_gain = Inf) {
  fit <- with_control(fit, tolerance = max(control_of(fit)$tolerance, tolerance),
                      max_iterations = min(control_of(fit)$max_iterations, 40L))
  bound <- constraints_of(fit)[[if (side < 0) "lower" else "upper"]][[j]]
  walk <- list(value = double(), z = double(), end = bound, gain = 0)
  at <- list(estimate = fit$estimate, value = fit$estimate$theta[[j]], z = 0, misses = 0L,
             step = first_step(fit, j), z_at_zero = 0)
  while (!any(at$z >= reach, at$value == bound, is_open(fit, j, walk, at))) {
    if (any(at$misses > 10L, length(walk$z) >= 40L, purse$left <= 0, walk$gain > most_gain,
            is_as_good_as_zero(fit, j, at))) {
      return(replace(walk, "end", unreached_end(fit, j, walk, at)))
    }
    from <- at$value
    at <- step_along(fit, j, at, side, bound, purse)
    if (at$value != from) walk <- extend_walk(walk, at, fit)
  }
  walk
}

extend_walk <- function(walk, at, fit) {
  walk$value <- c(walk$value, at$value)
  walk$z <- c(walk$z, at$z)
  gain <- at$estimate$log_likelihood - fit$estimate$log_likelihood
  if (gain > walk$gain) walk[c("gain", "best")] <- list(gain, at$estimate)
  walk
}

# The walk's position after one more refit, which stays as it was if the step proves too long. A
# walk stops at zero on its way through, as a model may have a pole there: in K, for logistic
# growth. If z is far higher at zero, the walk closes in by factors, and `step` is then the
# logarithm of the factor times the value.
step_along <- function(fit, j, at, side, bound, purse) {
  from <- at$value
  is_inward <- side * from < 0
  by_factors <- all(is_inward, at$z_at_zero > at$z + most_rise)
  value <- if (by_factors) from * exp(-min(at$step / abs(from), 20)) else from + side * at$step
  if (is_inward && value / from < 0) value <- 0
  if (side * (value - bound) > 0) value <- bound
  estimate <- refit_holding(fit, j, value, at$estimate, at$before, purse)
  rise <- trusted_rise(fit, j, estimate, at$z)
  taken <- if (by_factors) abs(from * log(value / from)) else abs(value - from)
  if (is.na(rise)) {
    return(step_back(fit, j, at, value, estimate, taken))
  }
  growth <- min(0.7 / max(rise, 0.01), if (rise < 0.05) 8 else 2)
  step <- growth * if (value == 0) at$step else if (by_factors) taken * value / from else taken
  replace(at, c("before", "estimate", "value", "z", "step", "misses"),
          list(at$estimate, estimate, value, at$z + rise, step, max(at$misses - 2L, 0L)))
}

step_back <- function(fit, j, at, value, estimate, taken) {
  if (value == 0) {
    at$z_at_zero <- if (estimate$stop == "converged") profile_z(fit, j, estimate) else Inf
  }
  at$is_walled <- any(at$is_walled, grepl("outside its bounds", estimate$obstacle))
  replace(at, c("step", "misses"), list(taken * if (value == 0) 1 else 0.35, at$misses + 1L))
}

# The most by which z may rise in one step.
most_rise <- 1.25

# A side is open once refits have shown the likelihood to stay level far beyond both the estimate's
# own size and its standard error. Some ridges cannot be followed that far, as that of an exponent.
# One is open if the optimiser was drifting along it, and the likelihood is still rising where the
# refits begin to fail.
is_open <- function(fit, j, walk, at) {
  error <- sqrt(max(fit$inference$covariance[j, j], 0))
  origin <- fit$estimate$theta[[j]]
  is_rising <- fit$estimate$stop == "ridge" && at$misses > 0L && length(walk$z) >= 2L &&
    identical(walk$best, at$estimate) && at$value / origin > 1.2
  is_rising || is_level(walk, origin, 3 * max(abs(origin), error), 0.03)
}

# Has the walk gone over `distance`, with z rising by under `rise` in the later half of its way?
is_level <- function(walk, origin, distance, rise) {
  n <- length(walk$z)
  moved <- abs(walk$value - origin)
  n >= 3L && moved[[n]] > distance &&
    walk$z[[n]] - walk$z[[max(which(moved <= moved[[n]] / 2), 1L)]] < rise
}

is_as_good_as_zero <- function(fit, j, at) {
  at$z_at_zero > 0 &&
    abs(at$value) < 1e-12 * min(abs(fit$estimate$theta[[j]]), coefficient_table(fit)$typical[[j]])
}

# What lies beyond a walk that stopped short. The bounds of the units can wall in a coefficient that
# has no bound of its own. A side is open too if the likelihood is level as far out as the model can
# be evaluated.
unreached_end <- function(fit, j, walk, at) {
  origin <- fit$estimate$theta[[j]]
  if (is_as_good_as_zero(fit, j, at)) {
    return(0)
  }
  if (isTRUE(at$is_walled)) {
    return(at$value)
  }
  is_outward <- abs(at$value) > abs(origin) || is_effect(fit, j)
  if (at$misses > 10L && is_outward && is_level(walk, origin, abs(origin) / 2, 0.1)) walk$end else
    NA_real_
}

first_step <- function(fit, j) {
  error <- sqrt(max(fit$inference$covariance[j, j], 0))
  size <- abs(fit$estimate$theta[[j]])
  if (size == 0) size <- 1
  is_plain <- isTRUE(error > 0) && fit$inference$determined[[j]]
  if (is_plain && (error < 0.3 * size || is_effect(fit, j))) 0.8 * error else 0.15 * size
}

# How far a refit's z lies above `z`, or NA if the step was too long. A refit that did not converge
# overstates z, so it counts only if z is low all the same.
trusted_rise <- function(fit, j, estimate, z) {
  if (has_failed(estimate)) {
    return(NA_real_)
  }
  most <- if (estimate$stop == "converged") most_rise else if (estimate$distance < 0.3) 0.8 else 0.1
  rise <- profile_z(fit, j, estimate) - z
  if (rise > most) NA_real_ else rise
}

is_effect <- function(fit, j) {
  table <- coefficient_table(fit)
  table$log_link[j] | !table$is_first[j]
}

# The start extrapolates the last two points, in logarithms for what changes fast, or at first
# follows the covariance.
refit_holding <- function(fit, j, value, here, before, purse, share = 1 / 16) {
  theta <- here$theta
  shared <- seq_along(fit$coefficients)
  move <- value - theta[[j]]
  if (!is.null(before)) {
    ahead <- move / (theta[[j]] - before$theta[[j]])
    ratio <- theta / before$theta
    scales <- is.finite(ratio) & ratio > 0 & !free_of(fit)$log_link[free_of(fit)$source]
    theta <- ifelse(scales & ratio < 0.8, theta * ratio^ahead,
                    theta + ahead * (theta - before$theta))
  } else if (fit$inference$covariance[j, j] > 0) {
    change <- move * fit$inference$covariance[, j] / fit$inference$covariance[j, j]
    room <- abs(theta[shared] / change)[!is_effect(fit, shared)]
    theta[shared] <- theta[shared] + change * min(1, 0.5 * room, na.rm = TRUE)
  }
  estimate <- list(stop = "bad_start")
  for (start in list(theta, here$theta)) {
    task <- make_feasible(pin_task(warm_task(fit, theta = start, estimate = here), j, value), fit)
    if (!is.null(task)) estimate <- run_paid(fit, task, purse, share)
    if (!has_failed(estimate)) break
  }
  estimate
}
