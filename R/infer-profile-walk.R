# Profiles of coefficients, which src/search/profile_walk.h walks, and the limits that they give.

# The profile of the coefficient `j`, out to where its z is `reach`. Each side may take this much
# `work`.
profile_coefficient <- function(fit, j, reach, work = Inf, secant = secant_of(fit)) {
  route <- list(j = j, covariance = fit$inference$covariance[, j], reach = reach, work = work,
                is_determined = fit$inference$determined[[j]])
  route$secant <- as.list(relative_secant(secant, fit, 1 * (seq_along(fit$coefficients) == j)))
  join_walks(run_walks(fit, c(route, profile_scale(fit, j))), fit)
}

# `value` ascends, with `z` beside it. `ends` says what lies beyond on each side if the likelihood
# has gone level, and `gain` by how much any refit's log-likelihood beat the fit's.
join_walks <- function(walks, fit) {
  down <- walks$down
  up <- walks$up
  z <- function(walk) profile_z(profile_scale(fit, walks$j), walk$fall) / sqrt(walk$widening)
  list(value = c(rev(down$value), fit$estimate$theta[[walks$j]], up$value),
       z = c(-rev(z(down)), 0, z(up)), centre = length(down$fall) + 1L,
       ends = c(down$end, up$end), gain = max(0, -down$fall, -up$fall))
}

profile_scale <- function(fit, j, widening = coefficient_widening(fit)[[j]]) {
  calibration <- if (has_true_curvature(fit)) 1 else
    plausible_calibration(fit, fit$inference$calibration[[j]])
  widen_scale(calibration, stated_coefficient_df(fit)[[j]], coefficient_nobs(fit, j), widening)
}

# Whether the curvature of the criterion is the information, with no splines or smoothing in it.
has_true_curvature <- function(fit) {
  method_of(fit)$is_solved && is.null(fit$inference[["smoothing"]])
}

# The bias of smoothing may be of any size. Otherwise a far ratio is one of two rounding errors.
plausible_calibration <- function(fit, ratio) {
  least <- if (is.null(fit$inference[["smoothing"]])) 0.01 else 0
  if (isTRUE(ratio > least && ratio < 100)) ratio else 1
}

# For profile_z(), under the stated model but with the square of z divided by the `widening`.
widen_scale <- function(calibration, df, n, widening) {
  list(calibration = calibration / if (is.finite(df)) 1 else widening, df = df / widening, n = n)
}

# The root of the likelihood-ratio statistic for a fall in the log-likelihood, scaled to be like a t
# statistic.
profile_z <- function(scale, fall) {
  ratio <- pmax(2 * fall, 0) * scale$calibration
  sqrt(if (is.finite(scale$df)) scale$df * expm1(pmin(ratio / scale$n, 100)) else ratio)
}

# The limits of a coefficient that the fit found to be bounded on one side only. The profile that it
# kept may end short of this level.
one_sided_limits <- function(fit, name, level) {
  j <- match(name, names(fit$coefficients))
  df <- coefficient_df(fit)[[j]]
  limits <- profile_limits(fit$inference$one_sided[[name]], level, df)
  if (level <= 0.95 && !anyNA(limits)) limits else
    profile_limits(profile_coefficient(fit, j, coefficient_reach(fit, level)[[j]]), level, df)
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
    value <- profile$value[sides[[side]]]
    ends <- range(value[which.max(z >= reach) - 0:1])
    min(max(interpolate_limit(z[rising], value[rising], reach), ends[[1L]]), ends[[2L]])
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
