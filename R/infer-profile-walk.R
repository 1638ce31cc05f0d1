# Follows the likelihood of one coefficient away from its estimate, refitting the others.

# `value` ascends, with `z` beside it. `ends` says what lies beyond on each side, and `gain` by how
# much any refit's log-likelihood beat the fit's.
profile_coefficient <- function(fit, j, reach, most_steps = 40L) {
  fit$spec$control$tolerance <- max(fit$spec$control$tolerance, 0.01)
  fit$spec$control$max_iterations <- min(fit$spec$control$max_iterations, 40L)
  sides <- lapply(c(-1, 1), function(side) walk_profile(fit, j, side, reach, most_steps))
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
  if (!isTRUE(calibration > 0.01 && calibration < 100) || fit$spec$method$name == "trajectory") {
    calibration <- 1
  }
  ratio <- max(2 * (fit$estimate$log_likelihood - estimate$log_likelihood), 0) * calibration
  df <- fit$inference$df_t
  sqrt(if (is.finite(df)) df * expm1(min(ratio / length(fit$task$y), 100)) else ratio)
}

# Steps away from the estimate, aiming for z to rise by the same amount each time. It gives up, and
# calls that side open, once the profile has gone flat over a wide range.
walk_profile <- function(fit, j, side, reach, most_steps) {
  origin <- fit$estimate$theta[[j]]
  limits <- c(fit$task$lower[[j]], fit$task$upper[[j]])
  walk <- list(value = double(), z = double(), end = limits[[(3 + side) / 2]], gain = 0)
  here <- list(estimate = fit$estimate, z = 0)
  before <- NULL
  step <- first_step(fit, j)
  misses <- 0L
  zero_is_barred <- FALSE
  while (here$z < reach && here$estimate$theta[[j]] != walk$end) {
    if (any(misses > 10L, length(walk$z) >= most_steps, is_flat(walk, origin))) {
      walk$end <- unreached_end(walk, origin, here$estimate$theta[[j]])
      break
    }
    from <- here$estimate$theta[[j]]
    value <- min(max(next_value(from, side * step, zero_is_barred), limits[[1L]]), limits[[2L]])
    estimate <- refit_holding(fit, j, value, here$estimate, before)
    rise <- trusted_rise(fit, j, estimate, here$z)
    if (is.na(rise)) {
      zero_is_barred <- any(zero_is_barred, value == 0 & estimate$stop == "bad_start")
      walk$is_walled <- any(walk$is_walled, grepl("outside its bounds", estimate$obstacle))
      step <- abs(value - from) * if (value == 0) 0.9 else 0.35
      misses <- misses + 1L
      next
    }
    before <- here$estimate
    here <- list(estimate = estimate, z = here$z + rise)
    walk$value <- c(walk$value, value)
    walk$z <- c(walk$z, here$z)
    walk$gain <- max(walk$gain, estimate$log_likelihood - fit$estimate$log_likelihood)
    # The optimiser has already followed a ridge outwards for as long as that was worth while.
    if (all(fit$estimate$stop == "ridge", side * origin > 0, here$z < 0.15, length(walk$z) > 1L)) {
      break
    }
    step <- (if (value == 0) step else abs(value - from)) * min(0.7 / max(rise, 0.01), 2)
    misses <- max(misses - 2L, 0L)
  }
  walk
}

# What lies beyond a walk that stopped short at `value`. The bounds of the units can wall in a
# coefficient that has no bound of its own.
unreached_end <- function(walk, origin, value) {
  if (isTRUE(walk$is_walled)) {
    return(value)
  }
  if (is_flat(walk, origin, lenient = TRUE)) walk$end else NA_real_
}

# A walk stops at zero on its way through, as a model may have a pole there: in K, for logistic
# growth. If it has, the walk closes in on zero by factors of ten.
next_value <- function(from, step, zero_is_barred) {
  if (from == 0 || (from + step) / from > 0.1 * zero_is_barred) from + step else
    0.1 * from * zero_is_barred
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
  if (estimate$stop == "bad_start") {
    return(NA_real_)
  }
  most <- if (estimate$stop == "converged") 1.25 else if (estimate$distance < 0.3) 0.8 else 0.1
  rise <- profile_z(fit, j, estimate) - z
  if (rise > most) NA_real_ else rise
}

is_effect <- function(fit, j) {
  free <- fit$spec$free
  k <- free$source[[j]]
  free$log_link[[k]] || !is.null(free$design[[k]]) && match(k, free$source) != j
}

# Has z all but stopped rising, while the value moved by a large factor or amount?
is_flat <- function(walk, origin, lenient = FALSE) {
  n <- length(walk$z)
  if (n < 3L) {
    return(FALSE)
  }
  moved <- abs(walk$value - origin)
  earlier <- max(which(moved <= moved[[n]] / 2), 1L)
  far <- moved[[n]] > abs(origin) * if (lenient) 0.5 else 3
  far && walk$z[[n]] - walk$z[[earlier]] < if (lenient) 0.3 else 0.03
}

# The start extrapolates the last two points, in logarithms for what changes fast, or at first
# follows the covariance.
refit_holding <- function(fit, j, value, here, before) {
  theta <- here$theta
  shared <- seq_along(fit$coefficients)
  move <- value - theta[[j]]
  if (!is.null(before)) {
    ahead <- move / (theta[[j]] - before$theta[[j]])
    ratio <- theta / before$theta
    scales <- is.finite(ratio) & ratio > 0 & !fit$spec$free$log_link[fit$spec$free$source]
    theta <- ifelse(scales & ratio < 0.8, theta * ratio^ahead,
                    theta + ahead * (theta - before$theta))
  } else if (fit$inference$covariance[j, j] > 0) {
    change <- move * fit$inference$covariance[, j] / fit$inference$covariance[j, j]
    theta[shared] <- theta[shared] + change * min(1, 0.5 * abs(theta[shared] / change)[
      !vapply(shared, is_effect, NA, fit = fit)
    ], na.rm = TRUE)
  }
  hold <- function(theta) {
    task <- warm_task(fit, theta = pmin(pmax(theta, fit$task$lower), fit$task$upper),
                      estimate = here)
    task$theta[[j]] <- task$lower[[j]] <- task$upper[[j]] <- value
    if (nrow(task$equalities) == 0L) {
      return(task)
    }
    rows <- cbind(task$equalities, task$equalities %*% fit$coefficients)
    tryCatch(impose_equalities(task, rows), lagfit_error_constraint = function(error) NULL)
  }
  estimate <- list(stop = "bad_start")
  for (start in list(theta, here$theta)) {
    task <- if (estimate$stop == "bad_start") hold(start)
    if (!is.null(task)) estimate <- run_tasks(fit$spec, list(task))[[1L]]
  }
  estimate
}
